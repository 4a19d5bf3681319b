"""The background: `find_forecast` chooses steps, `read_forecast` reads them, and `Forecast` gives columns anywhere."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from geo_ishai.atmosphere.columns import LEVEL_COUNT, Columns
from geo_ishai.atmosphere.vertical import Profiles
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.core.errors import DamagedInputError
from geo_ishai.core.threads import blocks, map_in_order
from geo_ishai.inputs.ancillary.climatology import Climatology
from geo_ishai.inputs.nwp.geometry import ModelGrid
from geo_ishai.inputs.nwp.ground import Ground, Points, Remarks, model_land
from geo_ishai.inputs.nwp.selection import ForecastFiles, WeightedStep, find_forecast, list_steps
from geo_ishai.inputs.nwp.steps import WIDEST_LAYER
from geo_ishai.inputs.nwp.upper_air import UpperAir
from geo_ishai.inputs.nwp.values import grid_of
from geo_ishai.kernels.compiled import kernel

__all__ = [
    "Forecast",
    "ForecastFiles",
    "Matching",
    "find_forecast",
    "list_steps",
    "read_forecast",
    "read_whole_forecast",
]

Matching = Literal["none", "skin", "column"]

# A model point is one row: three profiles, then surface pressure and skin temperature.
_PARTS: tuple[Any, ...] = (*(np.s_[part * LEVEL_COUNT : (part + 1) * LEVEL_COUNT] for part in range(3)), -2, -1)
_WIDTH = 3 * LEVEL_COUNT + 2
_PLACES_AT_ONCE = 65536
_POINTS_AT_ONCE = 4096
_LAND_LESS_SEA = 5.0  # K: the usual size of that contrast, for where the model has only one of them
_NEGLIGIBLE = 2e-3  # the weight of points that may be missing, for a place on the very edge of a bitmap


@dataclass(frozen=True, eq=False)
class Forecast:
    """A forecast at one time, on `LEVELS` at the model points that were kept. It may be used from several threads."""

    files: tuple[Path, ...]
    notes: tuple[str, ...]  # everything that was derived, filled or assumed
    has_ozone: bool
    has_land_mask: bool  # of its own; otherwise the shipped map says which model points are land
    degraded: bool  # something useful was missing, such as the skin temperature, and had to be derived
    _grid: ModelGrid
    _points: Points
    _rows: Integers  # for each point of the grid, its row of `_table`; -1 if it was not kept or has no data
    _table: Floats
    _land: Booleans

    def columns_at(
        self, latitude: ArrayLike, longitude: ArrayLike, land: Booleans | None = None
    ) -> tuple[Columns, Booleans]:
        """Columns at places (1-D, degrees) that were given to `read_forecast`, and which of them the model covers.

        The other columns are NaN. With `land`, only the surrounding points of each place's surface type are used, or
        all four if none is of that type.
        """
        return self._interpolate(*self._grid.surrounding(latitude, longitude), land)

    def background_at(
        self, latitude: Floats, longitude: Floats, land: Booleans, matching: Matching
    ) -> tuple[Columns, Booleans, Floats]:
        """As `columns_at`, with one sigma in K for the model's surface being another than the place's.

        `matching` says what comes only from points of the place's own type. Air crosses a coast, so a whole column
        that is matched has edges along the model's cells.
        """
        index, weight = self._grid.surrounding(latitude, longitude)
        skin, doubt = _own_surface(self._table, self._rows, self._land, np.ascontiguousarray(land), index, weight)
        columns, inside = self._interpolate(index, weight, land if matching == "column" else None)
        if matching == "skin":
            np.copyto(columns.skin_temperature, skin, where=inside & np.isfinite(skin))
        return columns, inside, doubt

    def _interpolate(self, index: Integers, weight: Floats, land: Booleans | None) -> tuple[Columns, Booleans]:
        count = len(index)
        wanted = np.full(count, -1, np.int8) if land is None else np.asarray(land, bool).astype(np.int8)
        if wanted.shape != (count,):
            raise ValueError(f"columns_at: land has shape {wanted.shape}, but there are {count} places")
        inside = np.empty(count, np.bool_)
        profiles, surface = np.empty((3, count, LEVEL_COUNT), np.float32), np.empty((2, count), np.float32)
        _choose_points(self._rows, self._land, wanted, index, weight, inside)
        _blend(self._table, index, weight, inside, profiles, surface)
        return Columns(*profiles, *surface), inside

    def model_columns(self) -> tuple[Floats, Floats, Columns]:
        """Latitude, longitude and columns of the kept model points that have data, in the order of the file."""
        rows = self._rows[self._rows >= 0]
        columns = Columns(*(self._table[rows, part] for part in _PARTS))
        return self._points.latitude[rows], self._points.longitude[rows], columns


def read_forecast(
    found: ForecastFiles, latitude: ArrayLike, longitude: ArrayLike, *, ozone: bool = True, threads: int = 1
) -> Forecast:
    """Read the model points around some places (1-D, degrees). Without `ozone`, that of climatology is used."""
    grid = grid_of(found.steps[0].step.on_levels("temperature")[0])
    north, east = np.asarray(latitude), np.asarray(longitude)
    if north.ndim != 1 or north.shape != east.shape:
        raise ValueError("read_forecast: latitude and longitude must be one-dimensional and equally long")
    needed = np.zeros(grid.size + 1, np.bool_)  # the last is for the -1 of places outside

    def mark(block: slice) -> None:
        needed[grid.surrounding(north[block], east[block])[0].ravel()] = True

    list(map_in_order(mark, blocks(len(north), _PLACES_AT_ONCE), threads))
    return _read(found, grid, np.flatnonzero(needed[:-1]), ozone, threads)


def read_whole_forecast(found: ForecastFiles, *, threads: int = 1) -> Forecast:
    """Read every model point, at about 700 bytes each."""
    grid = grid_of(found.steps[0].step.on_levels("temperature")[0])
    return _read(found, grid, np.arange(grid.size), ozone=True, threads=threads)


def _read(found: ForecastFiles, grid: ModelGrid, index: Integers, ozone: bool, threads: int) -> Forecast:
    if grid.size != found.steps[0].step.grid.points:
        raise DamagedInputError(f"the grid of forecast file {found.files[0]} does not fit its values: supply another")
    points, remarks = Points(index, *grid.coordinates(index)), Remarks(list(found.notes), found.degraded)
    table, climatology = np.zeros((len(index), _WIDTH), np.float32), Climatology(found.slot)
    with_ozone = [
        _add_step(table, part, points, climatology, remarks, ozone, threads) if len(index) else part.step.has_ozone
        for part in found.steps
    ]
    rows, usable = np.full(grid.size, -1, np.int32), np.flatnonzero(np.isfinite(table[:, -1]))
    rows[index[usable]] = usable
    land = model_land([part.step for part in found.steps], points)
    has_mask = any(part.step.single("land_fraction") for part in found.steps)
    notes, has_ozone = tuple(dict.fromkeys(remarks.notes)), ozone and all(with_ozone)
    return Forecast(found.files, notes, has_ozone, has_mask, remarks.degraded, grid, points, rows, table, land)


def _add_step(
    table: Floats,
    part: WeightedStep,
    points: Points,
    climatology: Climatology,
    remarks: Remarks,
    ozone: bool,
    threads: int,
) -> bool:
    """Add a step's share to `table`, and say if it has ozone. Points without data get a NaN skin temperature."""
    ground, air = Ground(part.step, points, remarks), UpperAir(part.step, points, remarks, ozone, threads)

    def add(block: slice) -> None:
        profiles, lowest = air.profiles(block, ground.given_pressure[block])
        pressure = ground.pressure(block, profiles)
        valid = pressure - lowest <= WIDEST_LAYER
        air.check_saturation(profiles, valid)
        skin = np.where(valid, ground.skin_temperature(block, profiles, pressure), np.nan)
        profiles = profiles.filled(Profiles(*climatology.zonal_profiles(points.latitude[block])))
        surface = np.array([pressure, skin], np.float32)
        _add_share(
            table[block], np.float32(part.weight), (profiles.temperature, profiles.humidity, profiles.ozone), surface
        )

    list(map_in_order(add, blocks(len(table), _POINTS_AT_ONCE), threads))
    ground.remark_on_skin(np.isfinite(table[:, -1]))
    return air.has_ozone


@kernel
def _add_share(table: Floats, share: np.float32, profiles: tuple[Floats, Floats, Floats], surface: Floats) -> None:
    for point in range(len(table)):
        row = table[point]
        for part in range(3):
            target, source = row[part * LEVEL_COUNT :], profiles[part][point]
            for level in range(LEVEL_COUNT):
                target[level] += share * source[level]
        row[_WIDTH - 2] += share * surface[0, point]
        row[_WIDTH - 1] += share * surface[1, point]


@kernel
def _own_surface(
    table: Floats, rows: Integers, model_land: Booleans, land: Booleans, index: Integers, weight: Floats
) -> tuple[Floats, Floats]:
    """The skin temperature of the points of each place's type, or NaN if none is, and the doubt about it.

    Near a coast even a point of the right type may be partly of the other, or have been regridded from it. So the
    doubt grows with the weight of points of the other type, and over water any contrast between the points counts.
    """
    skin, doubt = np.empty(len(land), np.float32), np.zeros(len(land), np.float32)
    for place in range(len(land)):
        coldest, warmest, foreign, own, total = np.inf, -np.inf, 0.0, 0.0, 0.0
        for corner in range(4):
            row = rows[index[place, corner]] if index[place, corner] >= 0 else -1
            if row >= 0:
                kelvin, share = table[row, _WIDTH - 1], weight[place, corner] + 1e-9
                coldest, warmest = min(coldest, kelvin), max(warmest, kelvin)
                if model_land[row] == land[place]:
                    own, total = own + share, total + share * kelvin
                else:
                    foreign += share
        skin[place] = total / own
        if warmest >= coldest:
            contrast = warmest - coldest
            doubt[place] = max(np.sqrt(foreign) * max(contrast, _LAND_LESS_SEA), 0.0 if land[place] else contrast / 3)
    return skin, doubt


@kernel
def _choose_points(
    rows: Integers, land: Booleans, wanted: Integers, index: Integers, weight: Floats, inside: Booleans
) -> None:
    """Turn value numbers into rows of the table, and keep the weight of those of the `wanted` type (-1: any)."""
    for place in range(len(inside)):
        lost, some_row, matched = 0.0, -1, False
        for corner in range(4):
            row = rows[index[place, corner]] if index[place, corner] >= 0 else -1
            index[place, corner] = row
            if row < 0:
                lost += weight[place, corner]
            else:
                some_row = row
                matched = matched or land[row] == wanted[place]
        inside[place] = some_row >= 0 and lost <= _NEGLIGIBLE
        if not inside[place]:
            continue
        total = np.float32(0)
        for corner in range(4):
            row = index[place, corner]
            if row < 0 or (matched and land[row] != wanted[place]):
                index[place, corner], weight[place, corner] = some_row, 0
            elif matched:
                weight[place, corner] += np.float32(1e-9)  # the place may be exactly on a point of the other type
            total += weight[place, corner]
        for corner in range(4):
            weight[place, corner] /= total


@kernel
def _blend(table: Floats, rows: Integers, weight: Floats, inside: Booleans, profiles: Floats, surface: Floats) -> None:
    mixed = np.empty(_WIDTH, np.float32)
    for place in range(len(inside)):
        if inside[place]:
            a, b, c, d = table[rows[place, 0]], table[rows[place, 1]], table[rows[place, 2]], table[rows[place, 3]]
            wa, wb, wc, wd = weight[place, 0], weight[place, 1], weight[place, 2], weight[place, 3]
            for item in range(_WIDTH):
                mixed[item] = wa * a[item] + wb * b[item] + wc * c[item] + wd * d[item]
        else:
            for item in range(_WIDTH):
                mixed[item] = np.nan
        for part in range(3):
            for level in range(LEVEL_COUNT):
                profiles[part, place, level] = mixed[part * LEVEL_COUNT + level]
        surface[0, place], surface[1, place] = mixed[_WIDTH - 2], mixed[_WIDTH - 1]
