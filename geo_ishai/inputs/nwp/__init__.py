"""The forecast background: finding GRIB and ERA5 files, and interpolating them to places and a time."""
