# iSHAI from an image alone, for any imager: a first look, far less accurate than with a forecast and a real mask.
# Keywords that are left out have their defaults; `geo-ishai doctor SLOT REGION MODEL` prints them all.

NWP_EXEC_MODE           CLIM          # the shipped climatology in place of a forecast
CLOUD_MASK              BUILTIN       # a conservative infrared screen
WRITE_OVERVIEW          1             # draw a picture too
