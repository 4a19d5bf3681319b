"""The Planck function of a channel. Radiances are in mW m-2 sr-1 (cm-1)-1.

`band` is (..., 3): the central wavenumber in cm-1, and the offset (K) and slope that turn a temperature into the one at
which that single wavenumber radiates as the whole channel does.
"""

import numpy as np

from geo_ishai.core.arrays import Floats

FIRST_CONSTANT = 1.191042972e-5  # mW m-2 sr-1 cm4
SECOND_CONSTANT = 1.438776877  # K cm


def radiance(temperature: Floats, band: Floats) -> Floats:
    """Of a black body."""
    wavenumber, offset, slope = np.moveaxis(band, -1, 0)
    return FIRST_CONSTANT * wavenumber**3 / np.expm1(SECOND_CONSTANT * wavenumber / (offset + slope * temperature))


def radiance_slope(temperature: Floats, band: Floats) -> Floats:
    """The derivative of `radiance`, per K."""
    wavenumber, offset, slope = np.moveaxis(band, -1, 0)
    effective = offset + slope * temperature
    exponent = SECOND_CONSTANT * wavenumber / effective
    return radiance(temperature, band) * slope * exponent / effective / -np.expm1(-exponent)


def brightness_temperature(emitted: Floats, band: Floats) -> Floats:
    """The inverse of `radiance`."""
    wavenumber, offset, slope = np.moveaxis(band, -1, 0)
    return (SECOND_CONSTANT * wavenumber / np.log1p(FIRST_CONSTANT * wavenumber**3 / emitted) - offset) / slope
