"""Writers of netCDF and BUFR files."""
