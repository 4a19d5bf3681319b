"""From observed brightness temperatures and a background to retrieved columns. Knows nothing of files."""
