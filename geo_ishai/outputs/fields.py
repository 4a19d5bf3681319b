"""Descriptions of output variables: physical fields packed into 16 bits, and bit fields."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.kernels.compiled import kernel
from geo_ishai.outputs.colours import Stops, colours_at, position_of

FILL = np.int16(-32768)
PALETTE_ROWS = 256


@dataclass(frozen=True)
class Field:
    """A physical quantity, stored as whole `step`s. A value outside `valid` is stored as missing: it never wraps."""

    name: str
    long_name: str
    units: str
    valid: tuple[float, float]
    step: float
    shown: Stops  # the values that its colours span
    colours: str  # a scale of `outputs.colours`
    standard_name: str = ""
    comment: str = ""

    @cached_property
    def offset(self) -> float:
        """Zero where the counts fit without one."""
        low, high = self.valid
        return 0.0 if max(-low, high) / self.step < np.iinfo(np.int16).max else (low + high) / 2

    @cached_property
    def valid_counts(self) -> NDArray[np.int16]:
        return np.array([round((end - self.offset) / self.step) for end in self.valid], dtype=np.int16)

    def pack(self, values: Floats) -> NDArray[np.int16]:
        counts = np.empty(values.shape, dtype=np.int16)
        self.pack_into(counts.reshape(-1), np.arange(values.size), values.ravel(), np.zeros(values.size, dtype=bool))
        return counts

    def pack_into(self, counts: NDArray[np.int16], index: Integers, values: Floats, is_wild: Booleans) -> None:
        """Pack 1-D `values` into `counts[index]`, and set `is_wild` for those that are out of range."""
        lowest, highest = self.valid_counts.tolist()
        values = np.ascontiguousarray(values, np.float32)
        _pack(values, float(self.offset), float(self.step), lowest, highest, counts, index, is_wild)

    def scale(self, counts: NDArray[np.int16], factor: Floats) -> None:
        """Multiply what 1-D `counts` stand for, in place and within the valid range."""
        _scale(counts, factor, float(self.offset / self.step), *self.valid_counts.tolist())

    def unpack(self, counts: NDArray[np.int16]) -> Floats:
        return np.where(counts == FILL, np.nan, counts * self.step + self.offset)

    def attributes(self) -> dict[str, Any]:
        words = {"standard_name": self.standard_name, "comment": self.comment}
        return {
            "long_name": self.long_name,
            "units": self.units,
            "scale_factor": np.float32(self.step),
            "add_offset": np.float32(self.offset),
            "valid_range": self.valid_counts,
            "_FillValue": FILL,
        } | {name: text for name, text in words.items() if text}

    def palette(self) -> NDArray[np.uint8]:
        """RGB rows spread evenly over `valid`, each for the values up to the next. The last, black, is no data."""
        edges = np.linspace(*self.valid, PALETTE_ROWS)
        rows = colours_at(self.colours, position_of((edges[:-1] + edges[1:]) / 2, self.shown))
        return np.vstack([rows, np.zeros((1, 3), dtype=np.uint8)])


@kernel
def _pack(
    values: Floats,
    offset: float,
    step: float,
    lowest: int,
    highest: int,
    counts: Integers,
    index: Integers,
    is_wild: Booleans,
) -> None:
    for position in range(len(values)):
        count = np.rint((values[position] - offset) / step)
        # Readers give the very top of the range the no-data colour, so it is left out.
        fits = lowest <= count < highest
        counts[index[position]] = np.int16(count) if fits else FILL
        is_wild[position] |= not (fits or np.isnan(count))


@kernel
def _scale(counts: Integers, factor: Floats, offset: float, lowest: int, highest: int) -> None:
    for position in range(len(counts)):
        count = np.rint((counts[position] + offset) * factor[position] - offset)
        counts[position] = FILL if counts[position] == FILL else np.int16(min(max(count, lowest), highest - 1))


@dataclass(frozen=True)
class Flag:
    """A meaning that holds where `bits & mask == value`."""

    meaning: str
    mask: int
    value: int
    explanation: str = ""


def bit(position: int, meaning: str, explanation: str = "") -> Flag:
    return Flag(meaning, 1 << position, 1 << position, explanation)


def choices(position: int, width: int, *meanings: str) -> tuple[Flag, ...]:
    """Meanings for the values 1, 2, ... of `width` bits that start at `position`."""
    mask = (2**width - 1) << position
    return tuple(Flag(meaning, mask, number << position) for number, meaning in enumerate(meanings, start=1))


@dataclass(frozen=True)
class BitField:
    """Flags in an unsigned 16-bit variable."""

    name: str
    long_name: str
    flags: tuple[Flag, ...]
    zero_is_fill: bool = False

    def __getitem__(self, meaning: str) -> np.uint16:
        return np.uint16(next(flag.value for flag in self.flags if flag.meaning == meaning))

    def attributes(self) -> dict[str, Any]:
        masks = np.array([flag.mask for flag in self.flags], dtype=np.uint16)
        return {
            "long_name": self.long_name,
            "standard_name": "status_flag",
            "flag_masks": masks,
            "flag_mask": masks,  # NWC/GEO's spelling
            "flag_values": np.array([flag.value for flag in self.flags], dtype=np.uint16),
            "flag_meanings": " ".join(flag.meaning for flag in self.flags),
        } | ({"_FillValue": np.uint16(0)} if self.zero_is_fill else {})
