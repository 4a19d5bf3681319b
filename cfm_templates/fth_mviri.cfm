# Free-tropospheric humidity from MVIRI on Meteosat-2 to 7, from FIDUCEO's netCDF files.
#   geo-ishai fth SLOT region.cfg fth_mviri.cfm

# BUILTIN screens with the two infrared channels; CMA reads a mask in NWC/GEO's layout.
CLOUD_MASK              BUILTIN

# Where p0 and surface pressure come from: P (pressure levels, ERA5 too), HYB (hybrid levels) or CLIM (no forecast).
NWP_EXEC_MODE           P

# 1 also keeps pixels whose cloud top is below this pressure, in hPa. It needs NWC/GEO's CTTH.
FTH_LOW_CLOUD           0
FTH_MIN_CLOUD_PRESSURE  680

# ln(FTH p0 / cos(zenith)) = FTH_A * BT + FTH_B. `geo-ishai fth-fit` refits the pair; change both or neither.
FTH_A                   -0.1248
FTH_B                   33.46

# NONE, or a table from `geo-ishai fth-homogenise`, or CMSAF, which suits only CM SAF's own archive.
FTH_HOMOGENISATION      NONE

# Added to the observed temperature, in K, before it is adapted to Meteosat-5. 1 K lowers FTH by 12 % of its value.
# BT_BIAS               WV:0.0
