"""For kernels: a profile as two vectors of levels, an upper and a lower, which overlap.

The lower one reaches from 68 hPa down, and so holds all of the weather. Arrays are C-ordered float32 (row, level).
"""

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT, LEVELS
from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.compiled import formula
from geo_ishai.kernels.lanes import LANES, Lanes, load_run, store_run

_FIRST_LOWER = LEVEL_COUNT - LANES
ONLY_UPPER = (np.arange(LEVEL_COUNT) < _FIRST_LOWER).astype(np.float32)[None]  # so that a sum counts no level twice
PRESSURE = LEVELS.astype(np.float32)[None]


@formula
def upper(profiles: Floats, row: int) -> Lanes:
    return load_run(profiles, row, 0)


@formula
def lower(profiles: Floats, row: int) -> Lanes:
    return load_run(profiles, row, _FIRST_LOWER)


@formula
def put(profiles: Floats, row: int, above: Lanes, below: Lanes) -> None:
    """Where the two overlap, `below` counts."""
    store_run(profiles, row, 0, above)
    store_run(profiles, row, _FIRST_LOWER, below)
