"""Binary headers, as numpy records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


def record(dtype: DTypeLike, values: Mapping[str, Any], shape: tuple[int, ...] = ()) -> NDArray[np.void]:
    """Records that are zero but for `values`, which nest as the fields do."""
    records = np.zeros(shape, dtype)
    _assign(records, values)
    return records


def _assign(records: NDArray[np.void], values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if isinstance(value, Mapping):
            _assign(records[name], value)
        else:
            records[name] = value
