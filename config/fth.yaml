# Published adaptations to Meteosat-5's water-vapour channel: slope * BT + offset, in K
# (SAF/CM/DWD/ATBD/FTH/1.2, section 3). `error` is the scatter about the line that the forward model gives, in K.
# A platform that is not listed gets a pair fitted with the forward model.

Meteosat-5: {slope: 1.0, offset: 0.0, error: 0.0}
Meteosat-8: {slope: 1.0160, offset: -2.3498, error: 0.15}
Meteosat-9: {slope: 1.0174, offset: -2.6033, error: 0.15}
