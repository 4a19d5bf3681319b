"""Coastlines, borders and a graticule, on axes that count an image's columns and lines."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from geo_ishai.core.arrays import Floats
from geo_ishai.core.grid import Grid
from geo_ishai.core.netcdf import open_versioned, read_floats
from geo_ishai.core.resources import DATA

_GRATICULE_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30)  # degrees
_MOST_GRATICULE_LINES = 7
_LABEL_SPACING = {0: 46, 1: 18}  # dots, along the bottom and the left edge

Line = tuple[Floats, Floats]  # columns and lines, with NaN between pieces


@dataclass(frozen=True)
class RegularGrid:
    """A north-up grid of latitudes and longitudes, with the methods of `Grid` that a map needs. Angles in degrees."""

    north: float  # outer edges
    west: float
    x_step: float
    y_step: float
    lines: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.lines, self.columns

    @property
    def longitude(self) -> float:
        """Of the centre."""
        return self.west + self.columns * self.x_step / 2

    def locate(self, line: ArrayLike, column: ArrayLike) -> tuple[Floats, ...]:
        latitude = self.north - (np.asarray(line) + 0.5) * self.y_step
        return np.broadcast_arrays(latitude, self.west + (np.asarray(column) + 0.5) * self.x_step)

    def pixel_at(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        column = (_near(np.asarray(longitude), self.longitude) - self.west) / self.x_step - 0.5
        return (self.north - np.asarray(latitude)) / self.y_step - 0.5, column


MapGrid = Grid | RegularGrid


def place_name(latitude: float, longitude: float) -> str:
    """For example `37.50°N 122.00°W`."""
    return f"{_degrees(latitude, 'NS', '.2f')} {_degrees(longitude, 'EW', '.2f')}"


def draw_geography(axes: Axes, grid: MapGrid) -> None:
    """The axes' limits must already be the grid's edges."""
    dots = axes.bbox.width / grid.columns, axes.bbox.height / grid.lines
    for along, (axis, lines) in enumerate(zip((axes.xaxis, axes.yaxis), _graticule(grid), strict=True)):
        ticks: dict[float, str] = {}
        for label, line in lines.items():
            axes.plot(*line, color="#555555", linewidth=0.5, alpha=0.45)
            at = _crossing(line, grid, along)
            if at is not None and all(abs(at - other) * dots[along] > _LABEL_SPACING[along] for other in ticks):
                ticks[at] = label
        axis.set_ticks(list(ticks), list(ticks.values()))
        if not ticks:
            _label_inside(axes, grid, lines, along)
    axes.tick_params(length=2, pad=2, labelsize=7.5)
    # Thinner on a continent or a disc. A pale halo keeps the lines visible on dark colours.
    is_wide = grid.columns * grid.x_step / axes.bbox.width > (8000 if isinstance(grid, Grid) else 0.08)
    for kind, width in (("border", 0.45), ("coast", 0.7)):
        width *= 0.55 if is_wide else 1
        halo = withStroke(linewidth=2.4 * width, foreground="white", alpha=0.45)
        axes.plot(*_outline(grid, kind), color="#111111", linewidth=width, path_effects=[halo], snap=False)


def _label_inside(axes: Axes, grid: MapGrid, lines: dict[str, Line], along: int) -> None:
    """On a disc no line reaches the frame, so the labels go across the middle, clear of the limb."""
    middle = np.array(grid.shape[::-1]) / 2
    for label, line in lines.items():
        points = np.stack(line, axis=1)
        points = points[np.isfinite(points).all(axis=1)]
        if len(points):
            at = points[np.abs(points - middle)[:, 1 - along].argmin()]
            if (np.abs(at / middle - 1) < 0.95).all() and (along == 0 or label != "0°"):
                halo = withStroke(linewidth=2, foreground="white")
                axes.text(at[0], at[1], label, size=7, ha="center", va="center", path_effects=[halo], zorder=3)


@cache
def _shipped_lines(kind: str) -> tuple[Floats, Floats]:
    with open_versioned(DATA / "coastlines.nc", "coastlines", 1) as dataset:
        return read_floats(dataset, f"{kind}_latitude"), read_floats(dataset, f"{kind}_longitude")


@lru_cache(maxsize=2)
def _outline(grid: MapGrid, kind: str) -> Line:
    return _project(grid, *_shipped_lines(kind))


def _project(grid: MapGrid, latitude: ArrayLike, longitude: ArrayLike) -> Line:
    """The pieces of a line that touch the grid."""
    latitude, longitude = np.broadcast_arrays(latitude, longitude)
    line, column = grid.pixel_at(latitude, longitude)
    # A line that passes behind the map would otherwise come back straight across it.
    column[1:][np.abs(np.diff(_near(longitude, grid.longitude))) > 180] = np.nan
    spare = max(grid.shape) / 2 + 30
    is_near = (np.abs(line - grid.lines / 2) < 2 * spare) & (np.abs(column - grid.columns / 2) < 2 * spare)
    kept = is_near | np.roll(is_near, 1)
    return np.where(is_near, column, np.nan)[kept], line[kept]


@lru_cache(maxsize=1)
def _graticule(grid: MapGrid) -> tuple[dict[str, Line], dict[str, Line]]:
    """Meridians and parallels, by label."""
    line, column = (np.linspace(-0.5, size - 0.5, 60) for size in grid.shape)
    latitude, longitude, *_ = grid.locate(line[:, None], column)
    if np.isnan(latitude).all():
        return {}, {}
    (south, north), (west, east) = (
        (float(np.nanmin(angles)), float(np.nanmax(angles))) for angles in (latitude, _near(longitude, grid.longitude))
    )

    def multiples(low: float, high: float) -> Floats:
        step = next((step for step in _GRATICULE_STEPS if high - low < step * _MOST_GRATICULE_LINES), 30)
        return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)

    def through(low: float, high: float) -> Floats:
        return np.linspace(low - (high - low) / 10, high + (high - low) / 10, 400)

    northward = np.clip(through(south, north), -90, 90)
    return (
        {_degrees(at, "EW"): _project(grid, northward, at) for at in multiples(west, east)},
        {_degrees(at, "NS"): _project(grid, at, through(west, east)) for at in multiples(south, north)},
    )


def _crossing(line: Line, grid: MapGrid, along: int) -> float | None:
    """Where a line meets the bottom edge (`along` 0) or the left edge (1)."""
    position, distance = (line[0], line[1] - (grid.lines - 0.5)) if along == 0 else (line[1], line[0] + 0.5)
    for first in np.flatnonzero((distance[:-1] * distance[1:] <= 0) & (distance[:-1] != distance[1:])):
        share = distance[first] / (distance[first] - distance[first + 1])
        at = position[first] + share * (position[first + 1] - position[first])
        if -0.5 <= at <= grid.shape[1 - along] - 0.5:
            return float(at)
    return None


def _near(longitude: Floats, centre: float) -> Floats:
    return (longitude - centre + 180) % 360 - 180 + centre


def _degrees(angle: float, sides: str, style: str = "g") -> str:
    angle = round((float(angle) + 180) % 360 - 180, 4)
    return f"{abs(angle):{style}}°{'' if angle in (0, -180) else sides[angle < 0]}"
