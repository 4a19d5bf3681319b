# Typical infrared emissivity by land cover, used where there is no atlas.
#
# These are approximate, round figures for each kind of surface, not measurements: they know neither the season nor
# the soil. Deserts vary most (about 0.70 to 0.95 at 8.6 um), so use an atlas there.
#
# classes   IGBP classes, as in the shipped map. Each of 0 to 16 appears once.
# spectrum  at each of `wavelengths` (um). A channel takes the value interpolated to its central wavelength.

wavelengths:   [5.8,   7.6,   8.3,   8.6,   9.1,   9.7,   10.8,  11.3,  12.1,  14.3]

surfaces:
  water:  # only for a place that is called land although the map has water; the forward model computes the sea
    classes: [0]
    spectrum:  [0.978, 0.982, 0.984, 0.985, 0.986, 0.989, 0.992, 0.991, 0.985, 0.955]
  evergreen forest:
    classes: [1, 2]
    spectrum:  [0.982, 0.982, 0.976, 0.976, 0.975, 0.977, 0.981, 0.982, 0.984, 0.984]
  deciduous and mixed forest:
    classes: [3, 4, 5]
    spectrum:  [0.980, 0.980, 0.972, 0.972, 0.971, 0.973, 0.978, 0.979, 0.981, 0.982]
  closed shrubland and savanna:
    classes: [6, 8, 9]
    spectrum:  [0.980, 0.980, 0.962, 0.962, 0.960, 0.967, 0.975, 0.977, 0.980, 0.981]
  open shrubland:
    classes: [7]
    spectrum:  [0.976, 0.978, 0.925, 0.925, 0.920, 0.942, 0.966, 0.970, 0.975, 0.978]
  grassland:
    classes: [10]
    spectrum:  [0.978, 0.980, 0.952, 0.952, 0.950, 0.960, 0.972, 0.975, 0.979, 0.980]
  wetland:
    classes: [11]
    spectrum:  [0.980, 0.982, 0.978, 0.978, 0.978, 0.980, 0.985, 0.985, 0.984, 0.975]
  cropland:
    classes: [12, 14]
    spectrum:  [0.980, 0.981, 0.964, 0.964, 0.962, 0.968, 0.976, 0.978, 0.981, 0.982]
  urban:
    classes: [13]
    spectrum:  [0.972, 0.974, 0.950, 0.950, 0.948, 0.957, 0.968, 0.971, 0.975, 0.975]
  snow and ice:
    classes: [15]
    spectrum:  [0.985, 0.985, 0.986, 0.987, 0.989, 0.992, 0.992, 0.985, 0.975, 0.972]
  barren:
    classes: [16]
    spectrum:  [0.965, 0.975, 0.830, 0.835, 0.820, 0.895, 0.952, 0.961, 0.972, 0.976]
