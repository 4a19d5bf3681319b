# iSHAI for SEVIRI (Meteosat-8 to 11), with a forecast on pressure levels.
# Keywords that are left out have their defaults; `geo-ishai doctor SLOT REGION MODEL` prints them all.

NWP_EXEC_MODE           P             # GRIB on pressure levels
CLOUD_MASK              CMA           # NWC SAF's; or CLM (EUMETSAT's), or BUILTIN (needs only the image)
LSIZE_FOR               3             # lines in a field of regard (FOR)
CSIZE_FOR               3             # columns; 1 and 1 retrieve every pixel
FOR_METHOD              MEAN          # of its clear pixels; or WARMEST
MAX_ZENITH              70            # degrees

BT_RMS_THRESHOLD        0             # K: a first guess that fits better than this is kept
MAX_ITERATIONS          3             # of the physical step
MAX_RESIDUAL            0.16          # K2: above 0.16 it selects STOPPING_RULE MISFIT, which ignores thin cloud
COMPUTE_TOZ             0             # 1 adds total ozone, from the 9.7 um channel
COMPUTE_UNCERTAINTY     1             # one-sigma errors of each value
EXTRA_INDICES           NONE          # or some of CAPE CIN TT KO MB

POST_PROC_METHOD        1             # 1 fills the FOR's clear pixels, 0 only one
IR_BAND                 IR_108        # shown under cloud
WRITE_PROFILES          0             # 1 writes the profiles at each step
WRITE_OVERVIEW          0             # 1 draws a picture of each slot

# ALL_SKY               1             # adds fields without holes
# MISSING_CHANNELS      CONTINUE      # retrieves from the rest when a channel is lost
# BIAS_FILE             bias.yaml     # from `geo-ishai bias`
# COEFFICIENT_FILE      trained.nc    # from `geo-ishai train`
