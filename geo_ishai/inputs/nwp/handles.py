"""ecCodes, loaded late and kept quiet."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from geo_ishai.core.arrays import Floats, Integers

_MISSING = 1e35  # ecCodes' own 9999 is a real geopotential


@cache
def _library() -> tuple[Any, Any]:
    import eccodes

    # The library writes to this for as long as the process lives.
    sink = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", closefd=False)
    eccodes.codes_context_set_logging(sink)
    return eccodes, sink


def eccodes() -> Any:
    """The module. Its complaints reach us as exceptions, so its own log is discarded."""
    return _library()[0]


def is_thread_safe() -> bool:
    """The wheels are; a system's own build may not be."""
    return "ECCODES_THREADS" in eccodes().codes_get_features(1).split()


class Handle:
    """One field in ecCodes."""

    def __init__(self, number: int) -> None:
        self._number = number

    def number(self, key: str) -> float | None:
        """A key's value, or None where it is absent or coded as missing."""
        codes = eccodes()
        if not codes.codes_is_defined(self._number, key):
            return None
        value = codes.codes_get_double(self._number, key)
        return None if value in (codes.CODES_MISSING_DOUBLE, codes.CODES_MISSING_LONG) else value

    def __getitem__(self, key: str) -> float:
        value = self.number(key)
        if value is None:
            raise ValueError(f"its header lacks {key}")
        return value

    def text(self, key: str) -> str:
        """A key's value, or nothing where it is absent."""
        codes = eccodes()
        return codes.codes_get_string(self._number, key) if codes.codes_is_defined(self._number, key) else ""

    def array(self, key: str) -> Floats:
        return eccodes().codes_get_double_array(self._number, key)

    def values(self, size: int, index: Integers) -> Floats:
        """Those at `index` of the field's `size` values, as float32 with NaN where they are missing."""
        eccodes().codes_set_double(self._number, "missingValue", _MISSING)
        if eccodes().codes_get_size(self._number, "values") != size:
            raise ValueError("its values do not fit its grid")
        values = self.array("values")[index]
        values[values == _MISSING] = np.nan
        with np.errstate(over="ignore"):
            return values.astype(np.float32)


@contextmanager
def opened(message: bytes) -> Iterator[Handle]:
    """Open a message that holds one field. Every failure of ecCodes becomes a ValueError."""
    codes = eccodes()
    try:
        number = codes.codes_new_from_message(message)
        try:
            yield Handle(number)
        finally:
            codes.codes_release(number)
    except codes.CodesInternalError as error:
        raise ValueError(f"ecCodes says: {error}") from error
