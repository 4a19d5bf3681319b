"""What an image must satisfy, whether it came from files or from a Scene."""

import math
from collections.abc import Mapping

import numpy as np

from geo_ishai.core.errors import ConfigurationError, DamagedInputError
from geo_ishai.core.grid import Grid
from geo_ishai.core.imagery import Image
from geo_ishai.core.threads import blocks
from geo_ishai.core.times import iso_time
from geo_ishai.inputs.imagery.geometry import in_space
from geo_ishai.inputs.imagery.slots import spell_folders

# K. The coldest cloud tops seen are near 162 K and the hottest deserts near 345 K.
COLDEST, WARMEST = 150.0, 350.0

_FARTHEST_FROM_GRID = 20.0  # degrees; rapid scans have been made from 6 degrees beside their grid's centre


def satellite_longitude(orbit: Mapping[str, float], grid: Grid) -> float:
    """Degrees east, from satpy's orbital parameters: the nominal position, else the actual, else the grid's centre."""
    stated = (float(orbit.get(f"satellite_{kind}_longitude", math.nan)) for kind in ("nominal", "actual"))
    longitude = next((value for value in stated if abs(value) <= 360), grid.longitude)
    if abs((longitude - grid.longitude + 180) % 360 - 180) > _FARTHEST_FROM_GRID:
        raise ValueError(f"it puts the satellite at longitude {longitude:g}, but its grid at {grid.longitude:g}")
    return round(longitude, 4)


def blank_invalid(image: Image) -> None:
    """Set space and unphysical values to NaN, in place, and refuse a channel of which nothing is left."""
    space = in_space(image.grid)
    if space.all():
        raise ConfigurationError("the region lies wholly in space")
    for channel, values in image.brightness_temperature.items():
        anything = False
        for lines in blocks(len(values), 64):
            invalid = ~((values[lines] >= COLDEST) & (values[lines] <= WARMEST)) | space[lines]
            np.copyto(values[lines], np.nan, where=invalid)
            anything = anything or not invalid.all()
        if not anything:
            source = spell_folders(path.parent for path in image.files) if image.files else "the Scene"
            raise DamagedInputError(
                f"channel {channel} of {iso_time(image.start)} in {source} has no usable pixel in the region: all are "
                f"absent, flagged as bad or outside {COLDEST:g} to {WARMEST:g} K"
            )
