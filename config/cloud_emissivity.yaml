# Emissivity of opaque cloud for GII's ozone over cloud: a0 + a1 / cos(zenith) + a2 / cos(zenith)^2, by channel role.
#
# The specification gives the formula but no coefficients. These are assumptions for thick water cloud, not a fit:
# it reflects about 0.5 % at nadir where its droplets absorb strongly, twice that near 9 um, and twice as much at 60
# degrees.
default: [1.002, -0.008, 0.0005]
ozone: [1.003, -0.016, 0.001]
window_short: [1.003, -0.016, 0.001]
