# GII for SEVIRI (Meteosat-8 to 11): run it with `geo-ishai gii`.
# Keywords that are left out have their defaults; `geo-ishai doctor SLOT REGION MODEL` prints them all.

NWP_EXEC_MODE           P             # pressure levels; HYB for model levels
CLOUD_MASK              CMA           # NWC SAF's; or CLM (EUMETSAT's), or BUILTIN (needs only the image)
LSIZE_FOR               3             # lines in a field of regard (FOR)
CSIZE_FOR               3             # columns; 1 and 1 retrieve every pixel
GII_MIN_CLEAR_PERCENT   50            # a FOR with less clear sky counts as cloudy

GII_RMS_THRESHOLD       1.0           # K: a FOR that cannot fit better than this has failed
MAX_ITERATIONS          5             # a FOR that is then beyond the threshold has failed
GII_LAYER_BOUNDS        850 500       # hPa, between the three layers of water
COMPUTE_TOZ             1             # total ozone, over low and middle cloud too
GII_MIN_CLOUD_PRESSURE  400           # hPa: no ozone over higher cloud
GII_WRITE_BUFR          0             # 1 writes BUFR too

# BIAS_FILE             bias.yaml     # from `geo-ishai bias`
# COEFFICIENT_FILE      trained.nc    # from `geo-ishai train`
