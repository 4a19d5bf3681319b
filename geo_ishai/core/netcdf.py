"""Opening netCDF files with clear failures, and the version stamp of our own formats."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.atomic import atomic_path
from geo_ishai.core.errors import DamagedInputError, MissingInputError
from geo_ishai.core.version import __version__


@contextmanager
def open_netcdf(path: Path, what: str) -> Iterator[Any]:
    """Open `path` for reading. Whatever is missing or broken in it is reported against `what`, such as "bias file"."""
    if not path.exists():
        raise MissingInputError(f"{what} {path} does not exist")
    try:
        with netCDF4.Dataset(path) as dataset:
            yield dataset
    except (OSError, RuntimeError, LookupError, AttributeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DamagedInputError(f"{what} {path} cannot be read: {cause}") from error


def read_floats(dataset: Any, name: str, index: Any = ...) -> Floats:
    """A variable, unpacked, as float32 with NaN where it is missing."""
    return np.ma.filled(np.ma.asarray(dataset[name][index]).astype(np.float32), np.nan)


def format_attributes(name: str, version: int) -> dict[str, Any]:
    """The global attributes that mark a file as one of our formats."""
    return {"geo_ishai_format": name, "geo_ishai_format_version": np.int32(version), "geo_ishai_version": __version__}


@contextmanager
def create_versioned(path: Path, name: str, version: int) -> Iterator[Any]:
    """Write a file of our format `name`, atomically."""
    with atomic_path(path) as partial, netCDF4.Dataset(partial, "w") as dataset:
        dataset.setncatts(format_attributes(name, version))
        yield dataset


@contextmanager
def open_versioned(path: Path, name: str, newest: int) -> Iterator[Any]:
    """Open a file of our format `name`, refusing other files and versions after `newest`."""
    with open_netcdf(path, f"{name} file") as dataset:
        if getattr(dataset, "geo_ishai_format", None) != name:
            raise DamagedInputError(f"{path} is not a geo-ishai {name} file")
        if dataset.geo_ishai_format_version > newest:
            raise DamagedInputError(
                f"{path} has {name} format {dataset.geo_ishai_format_version}, but this release reads up to "
                f"{newest}: upgrade geo-ishai"
            )
        yield dataset


def put(dataset: Any, name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any) -> None:
    """Add a compressed variable, and those of its dimensions that are new."""
    values = np.asarray(values)
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, size)
    if values.dtype.kind in "UO":
        variable = dataset.createVariable(name, str, dimensions)
        values = values.astype(object)
    else:
        variable = dataset.createVariable(name, values.dtype, dimensions, zlib=bool(dimensions))
    variable[...] = values
    variable.setncatts(attributes)
