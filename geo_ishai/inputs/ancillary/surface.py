"""Land cover, water and elevation, from the shipped maps. Every function here may be called from several threads."""

import threading
from dataclasses import dataclass
from functools import cache

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.core.netcdf import open_versioned
from geo_ishai.core.resources import DATA
from geo_ishai.inputs.imagery.chunks import Chunks
from geo_ishai.kernels.compiled import formula, kernel

SURFACE_FILE = DATA / "surface.nc"
WATER = 0  # the IGBP class of seas and lakes

_loading = threading.Lock()


@dataclass(frozen=True)
class Surface:
    """The ground at some places, in their shape. A place that is not on the Earth, such as NaN, is open sea."""

    cover: NDArray[np.uint8]  # IGBP class, 0 to 16
    land: Booleans  # lakes are not land
    coast: Booleans  # the 0.05 degree cell and its eight neighbours hold both land and water
    elevation: Floats  # m, float32


@dataclass(frozen=True)
class GlobalMap:
    """Bytes (row, column) that stand for `offset + step * byte`, on equal cells from 90 N and 180 W."""

    codes: NDArray[np.uint8]
    offset: float
    step: float

    def at(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """Values interpolated bilinearly between cell centres, as float32; 0 at places that are not on the Earth."""
        shape, latitude, longitude = flat_places(latitude, longitude)
        values = np.empty(latitude.size, np.float32)
        _interpolate(self.codes, self.offset, self.step, latitude, longitude, values)
        return values.reshape(shape)


def surface_at(latitude: ArrayLike, longitude: ArrayLike) -> Surface:
    """The surface at places in degrees north and east. The arguments broadcast; longitude may have any range."""
    cover, coast = _cover_and_coast(latitude, longitude)
    return Surface(cover, cover != WATER, coast, elevation_at(latitude, longitude))


def land_and_coast(latitude: ArrayLike, longitude: ArrayLike) -> tuple[Booleans, Booleans]:
    """Only `land` and `coast` of `surface_at`."""
    cover, coast = _cover_and_coast(latitude, longitude)
    return cover != WATER, coast


def elevation_at(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Only `elevation` of `surface_at`."""
    return surface_maps()[1].at(latitude, longitude)


def surface_maps() -> tuple[NDArray[np.uint8], GlobalMap]:
    """The cover and elevation maps, read once. Call this before threads start if they use netCDF in other ways."""
    with _loading:
        return _read_maps()


def flat_places(latitude: ArrayLike, longitude: ArrayLike) -> tuple[tuple[int, ...], Floats, Floats]:
    """The common shape of places, and fresh, flat float32 coordinates, so that a kernel has one signature."""
    north, east = np.broadcast_arrays(latitude, longitude)
    return north.shape, north.astype(np.float32, order="C").ravel(), east.astype(np.float32, order="C").ravel()


@cache
def _read_maps() -> tuple[NDArray[np.uint8], GlobalMap]:
    with open_versioned(SURFACE_FILE, "surface", 1) as dataset, h5py.File(SURFACE_FILE, "r") as file:
        offset, step = float(dataset["elevation"].add_offset), float(dataset["elevation"].scale_factor)
        return _inflated(file["cover"]), GlobalMap(_inflated(file["elevation"]), offset, step)


def _inflated(stored: h5py.Dataset) -> NDArray[np.uint8]:
    rows, columns = (slice(0, length) for length in stored.shape)
    return Chunks(stored, rows, columns, 1).inflate(rows)


def _cover_and_coast(latitude: ArrayLike, longitude: ArrayLike) -> tuple[NDArray[np.uint8], Booleans]:
    shape, latitude, longitude = flat_places(latitude, longitude)
    cover, coast = np.zeros(latitude.size, np.uint8), np.zeros(latitude.size, np.bool_)
    _look_up_cover(surface_maps()[0], latitude, longitude, cover, coast)
    return cover.reshape(shape), coast.reshape(shape)


@formula
def _position(latitude: float, longitude: float, rows: int, columns: int) -> tuple[float, float]:
    """Distance from the map's north and west edges, in cells; -1 for a place that is not on the Earth."""
    if not (abs(latitude) <= 90.0 and abs(longitude) <= 1e4):
        return -1.0, -1.0
    turns = (longitude + 180.0) / 360.0
    return max((90.0 - latitude) / 180.0 * rows, 0.0), (turns - np.floor(turns)) * columns


@kernel
def _look_up_cover(
    classes: NDArray[np.uint8], latitude: Floats, longitude: Floats, cover: NDArray[np.uint8], coast: Booleans
) -> None:
    rows, columns = classes.shape
    for place in range(latitude.size):
        south, east = _position(latitude[place], longitude[place], rows, columns)
        if south < 0:
            continue
        row, column = min(int(south), rows - 1), min(int(east), columns - 1)
        right = column + 1 if column + 1 < columns else 0  # on the left, index -1 wraps by itself
        water = 0
        for near in (max(row - 1, 0), row, min(row + 1, rows - 1)):
            cells = classes[near]
            water += (cells[column - 1] == WATER) + (cells[column] == WATER) + (cells[right] == WATER)
        cover[place] = classes[row, column]
        coast[place] = 0 < water < 9


@kernel
def _interpolate(
    codes: NDArray[np.uint8], offset: float, step: float, latitude: Floats, longitude: Floats, values: Floats
) -> None:
    rows, columns = codes.shape
    for place in range(latitude.size):
        south, east = _position(latitude[place], longitude[place], rows, columns)
        if south < 0:
            values[place] = 0.0
            continue
        below, right = int(south + 0.5), int(east + 0.5)
        down, across = south + 0.5 - below, east + 0.5 - right
        above, below = max(below - 1, 0), min(below, rows - 1)
        left, right = right - 1, right if right < columns else 0
        upper = (1 - across) * codes[above, left] + across * codes[above, right]
        lower = (1 - across) * codes[below, left] + across * codes[below, right]
        values[place] = offset + step * (upper + down * (lower - upper))
