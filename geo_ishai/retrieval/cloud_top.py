"""An opaque cloud's top as the surface of a clear column."""

from dataclasses import replace

import numpy as np

from geo_ishai.atmosphere.columns import LEVELS, Columns
from geo_ishai.atmosphere.weights import level_weights, weighted_sum
from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.compiled import kernel

HIGHEST_TOP = 300.0  # hPa: the limit of the forward model

_LEVELS = LEVELS.astype(np.float32)
_FIRST_LEVEL = int(np.searchsorted(_LEVELS, HIGHEST_TOP))


def above(columns: Columns, top: Floats) -> Columns:
    """The columns ending at `top` (column,) hPa, on a surface as warm as the air there."""
    temperature = weighted_sum(level_weights(_LEVELS[None], top), columns.temperature)
    return replace(columns, surface_pressure=top, skin_temperature=temperature)


def level_nearest(columns: Columns, temperature: Floats) -> tuple[Floats, Floats]:
    """Pressure and temperature of the level above ground whose air is nearest to `temperature`."""
    pressure, air = _nearest(columns.temperature, columns.surface_pressure, np.array(temperature, np.float32))
    return pressure, air


@kernel
def _nearest(air: Floats, ground: Floats, temperature: Floats) -> Floats:
    found = np.empty((2, len(air)), np.float32)
    for column in range(len(air)):
        best, least = _FIRST_LEVEL, np.float32(np.inf)
        for level in range(_FIRST_LEVEL, len(_LEVELS)):
            miss = abs(air[column, level] - temperature[column])
            is_nearer = (miss < least) & (_LEVELS[level] <= ground[column])
            best, least = level if is_nearer else best, miss if is_nearer else least
        found[0, column], found[1, column] = _LEVELS[best], air[column, best]
    return found
