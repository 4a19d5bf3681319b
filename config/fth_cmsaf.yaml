# FTH_HOMOGENISATION CMSAF: the pairs of CM SAF's FTH record, release 1.0 (SAF/CM/DWD/ATBD/FTH/1.2, section 4).
# They repair the calibration of that record's own archive. On other radiances they make matters worse.
geo_ishai_format: FTH homogenisation
geo_ishai_format_version: 1
breaks:
- {from: 2001-01-01, slope: 0.98908, offset: 2.10135, platforms: [Meteosat-7]}
- {from: 2006-07-01, slope: 1.01510, offset: 1.00681, platforms: [Meteosat-8]}
- {from: 2007-05-01, slope: 0.974119, offset: 5.31705, platforms: [Meteosat-9]}
