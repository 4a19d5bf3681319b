"""Cloud masks and cloud-top pressure, from files or from the image itself."""
