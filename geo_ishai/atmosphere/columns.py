"""The 54 pressure levels, and the atmospheric columns that live on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geo_ishai.core.arrays import Booleans, Floats, Integers

# hPa, top first: the levels that the iSHAI specification prescribes.
# fmt: off
LEVELS = np.array([
    0.005, 0.0131, 0.0304, 0.0644, 0.1263, 0.2324, 0.4052, 0.6749, 1.0801, 1.6691, 2.5011, 3.6462, 5.1864, 7.215,
    9.8368, 13.1672, 17.3308, 22.4601, 28.6937, 36.1735, 45.043, 55.4433, 67.5109, 81.3744, 97.1505, 114.9415,
    134.8318, 156.8846, 181.1394, 207.6092, 236.2784, 267.1012, 300.0, 334.8648, 371.5529, 409.8893, 449.6677,
    490.6516, 532.5769, 575.1538, 618.0706, 660.9965, 703.5863, 745.4841, 786.3278, 825.7546, 863.4047, 898.9275,
    931.9853, 962.2587, 989.451, 1013.2923, 1033.5436, 1050.0,
])
# fmt: on
LEVEL_COUNT = len(LEVELS)

Selection = slice | Booleans | Integers


def selected(is_chosen: Booleans) -> slice | Integers:
    """The rows that are chosen. If all are, a slice, which selects without a copy."""
    index = np.flatnonzero(is_chosen)
    return slice(None) if len(index) == len(is_chosen) else index


def rows_of(arrays: Iterable[NDArray[Any] | None], selection: Selection) -> list[Any]:
    """`values[selection]` of each that is not None.

    For numbered rows of a matrix `take` is several times as fast. But it hands over the GIL however few they are.
    """
    if isinstance(selection, np.ndarray) and selection.dtype != bool:
        return [None if v is None else v.take(selection, axis=0) if v.ndim > 1 else v[selection] for v in arrays]
    return [None if values is None else values[selection] for values in arrays]


@dataclass(frozen=True)
class Columns:
    """Atmospheres on `LEVELS`, as C-ordered float32. Levels below ground hold finite, extrapolated values."""

    temperature: Floats  # (column, level) K
    humidity: Floats  # (column, level) specific humidity, kg/kg, positive
    ozone: Floats  # (column, level) ppmv, positive
    surface_pressure: Floats  # (column,) hPa
    skin_temperature: Floats  # (column,) K

    def __post_init__(self) -> None:
        parts = vars(self)
        for name, values in parts.items():
            parts[name] = np.ascontiguousarray(values, dtype=np.float32)

    def __len__(self) -> int:
        return len(self.surface_pressure)

    def __getitem__(self, selection: Selection) -> "Columns":
        return Columns(*rows_of(vars(self).values(), selection))

    def __setitem__(self, selection: Selection, other: "Columns") -> None:
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            mine[selection] = theirs

    @property
    def profiles(self) -> tuple[Floats, Floats, Floats]:
        return self.temperature, self.humidity, self.ozone

    def copy(self) -> "Columns":
        return Columns(*[values.copy() for values in vars(self).values()])

    @staticmethod
    def concatenate(parts: Sequence["Columns"]) -> "Columns":
        return Columns(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
