"""Simulated weather: one real, coarse forecast on a finer grid, and smooth random fields to disturb it with."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.core.arrays import Floats
from geo_ishai.core.netcdf import open_versioned, read_floats
from geo_ishai.core.resources import DATA

FORMAT, VERSION = "weather", 1

_NAMES = ("temperature", "log_specific_humidity", "log_ozone", "surface_pressure", "skin_temperature")
_SPACING = 2.5  # degrees, from 90 N and 0 E


def weather_at(latitude: Floats, longitude: Floats, drift: float) -> Columns:
    """Columns at every pair of these latitudes and longitudes, by rows. The air has moved `drift` degrees east."""
    fields = shipped_weather()
    rows, columns = fields[-1].shape
    north = _cubic_weights((90 - latitude) / _SPACING, rows, wraps=False)
    ground, air = (_cubic_weights((longitude - shift) / _SPACING, columns, wraps=True) for shift in (0, drift))
    heat, moisture, ozone = ((north @ field @ air.T).reshape(len(field), -1).T for field in fields[:3])
    pressure, skin = ((north @ field @ ground.T).ravel() for field in fields[3:])
    return Columns(heat, np.exp(moisture), np.exp(ozone), np.minimum(pressure, 1045), skin)


@dataclass(frozen=True)
class RandomFields:
    """Independent smooth fields of unit variance on a grid, of which any rows can be made."""

    noise: Floats  # (field, knot row, knot column)
    by_row: Floats  # (row, knot row)
    by_column: Floats  # (column, knot column)

    @staticmethod
    def draw(count: int, rows: Floats, columns: Floats, length: float, random: np.random.Generator) -> "RandomFields":
        """`length` is the size of the features, in the units of the coordinates `rows` and `columns`."""

        def smoother(places: Floats) -> Floats:
            knots = np.arange(places.min() - 2 * length, places.max() + 2 * length, length)
            distance = np.abs(places[:, None] - knots) / length
            weights = np.where(distance < 4, np.exp(-(np.minimum(distance, 4) ** 2)), 0)
            return (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32)

        by_row, by_column = smoother(rows), smoother(columns)
        noise = random.standard_normal((count, by_row.shape[1], by_column.shape[1]), dtype=np.float32)
        return RandomFields(noise, by_row, by_column)

    def on(self, rows: slice) -> Floats:
        """(field, row, column)."""
        return self.by_row[rows] @ self.noise @ self.by_column.T


@cache
def shipped_weather() -> list[Floats]:
    """Read once. Call it before threads start, because netCDF is not thread-safe."""
    with open_versioned(DATA / "weather.nc", FORMAT, VERSION) as dataset:
        return [read_floats(dataset, name) for name in _NAMES]


def _cubic_weights(position: Floats, count: int, *, wraps: bool) -> Floats:
    """Catmull-Rom weights (position, point), which leave no kinks where bilinear ones would."""
    weights = np.zeros((len(position), count), dtype=np.float32)
    for offset in (-1, 0, 1, 2):
        point = np.floor(position).astype(int) + offset
        gap = np.abs(position - point)
        share = np.where(gap <= 1, (1.5 * gap - 2.5) * gap**2 + 1, ((2.5 - 0.5 * gap) * gap - 4) * gap + 2)
        np.add.at(weights, (np.arange(len(position)), point % count if wraps else np.clip(point, 0, count - 1)), share)
    return weights
