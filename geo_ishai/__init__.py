"""Clear-air humidity and instability from geostationary imagers.

The names in `__all__` are the public interface; every module below is private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from geo_ishai.core.errors import ConfigurationError, DamagedInputError, GeoIshaiError, MissingInputError, WriteError
from geo_ishai.core.version import __version__

if TYPE_CHECKING:
    from geo_ishai.api import Folders, Summary, indices, process_slot, simulate, write_slot

__all__ = [
    "ConfigurationError",
    "DamagedInputError",
    "Folders",
    "GeoIshaiError",
    "MissingInputError",
    "Summary",
    "WriteError",
    "__version__",
    "indices",
    "process_slot",
    "simulate",
    "write_slot",
]


def __getattr__(name: str) -> Any:
    """The science loads on first use, so that `geo-ishai --help` stays quick."""
    if name in __all__:
        return getattr(importlib.import_module("geo_ishai.api"), name)
    raise AttributeError(f"module 'geo_ishai' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
