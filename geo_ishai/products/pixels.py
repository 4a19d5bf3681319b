"""What is known of every pixel without a retrieval: its surface, its daylight, and whether it is in view."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from pyorbital.astronomy import cos_zen

from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.core.imagery import Image
from geo_ishai.core.threads import blocks, map_in_order
from geo_ishai.inputs.surface import land_and_coast
from geo_ishai.outputs.document import Document
from geo_ishai.outputs.nwc_layout import projection_attributes
from geo_ishai.products.flags import CONDITIONS
from geo_ishai.products.slot import Slot

_PIXELS_PER_STRIP = 60_000
_COS_DAY, _COS_NIGHT = np.cos(np.radians([80.0, 90.0]))  # of the solar zenith angle; between them is twilight


@dataclass(frozen=True)
class PixelMaps:
    """Arrays (line, column)."""

    in_view: Booleans  # on the Earth and within the zenith limit
    land: Booleans
    conditions: NDArray[np.uint8]  # the bits of `CONDITIONS` for space, daylight and surface


def locate_lines(image: Image, lines: slice) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and satellite zenith angle (line, column) of some lines."""
    grid = image.grid
    return grid.locate(np.arange(grid.lines)[lines, None], np.arange(grid.columns), image.satellite_longitude)


def pixel_document(slot: Slot) -> Document:
    """An empty product on the pixel grid, in NWC/GEO's layout."""
    image, grid = slot.image, slot.image.grid
    document = Document(("ny", "nx"), grid.shape, attributes=projection_attributes(grid, image.satellite_longitude))
    document.add_projection(grid, np.arange(float(grid.lines)), np.arange(float(grid.columns)))
    if slot.job.config.write_latlon:
        document.add_places(("lat", "lon"), partial(locate_lines, image))
    return document


def map_pixels(image: Image, max_zenith: float, threads: int) -> PixelMaps:
    shape = image.grid.shape
    maps = PixelMaps(np.empty(shape, bool), np.empty(shape, bool), np.empty(shape, np.uint8))
    midway = (image.start + (image.end - image.start) / 2).replace(tzinfo=None)

    def fill(lines: slice) -> None:
        latitude, longitude, zenith = (part.astype(np.float32) for part in locate_lines(image, lines))
        land, coast = land_and_coast(latitude, longitude)
        sun = cos_zen(midway, longitude, latitude)
        light = np.where(
            sun > _COS_DAY, CONDITIONS["day"], np.where(sun < _COS_NIGHT, CONDITIONS["night"], CONDITIONS["twilight"])
        )
        surface = np.where(coast, CONDITIONS["coast"], np.where(land, CONDITIONS["land"], CONDITIONS["sea"]))
        maps.in_view[lines], maps.land[lines] = zenith <= max_zenith, land
        maps.conditions[lines] = np.where(np.isnan(zenith), CONDITIONS["space"], light | surface)

    list(map_in_order(fill, blocks(shape[0], max(_PIXELS_PER_STRIP // shape[1], 1)), threads))
    return maps
