"""Level 1 imagery: finding the files of a slot, and reading a region of them through satpy."""
