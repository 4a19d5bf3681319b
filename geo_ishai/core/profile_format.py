"""What the writer and the readers of profile files must agree on."""

FORMAT, VERSION = "profile", 1
COLUMNS_PER_CHUNK = 256  # the file is compressed in runs of this many
