"""The profile file: iSHAI's columns at each step of the retrieval, with observed and simulated temperatures."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from geo_ishai.atmosphere.columns import LEVELS
from geo_ishai.core.netcdf import format_attributes, put
from geo_ishai.core.profile_format import COLUMNS_PER_CHUNK, FORMAT, VERSION

_BY_STEP = ("column", "step", "level")
# name: dimensions, type, units, meaning
VARIABLES: dict[str, tuple[tuple[str, ...], str, str, str]] = {
    "image_line": (("column",), "i4", "1", "Line of the FOR's pixel in the product, from 0"),
    "image_column": (("column",), "i4", "1", "Column of that pixel"),
    "latitude": (("column",), "f4", "degrees_north", "Latitude"),
    "longitude": (("column",), "f4", "degrees_east", "Longitude"),
    "satellite_zenith_angle": (("column",), "f4", "degree", "Satellite zenith angle"),
    "land": (("column",), "i1", "1", "1 over land and coast, 0 over open water"),
    "surface_pressure": (("column",), "f4", "hPa", "Surface pressure; levels below it are extrapolated"),
    "iterations": (("column",), "i1", "1", "Iterations run; later steps repeat the last one"),
    "outcome": (("column",), "i1", "1", "Physical step: 0 skipped, 1 converged, 2 out of iterations, 3 diverged"),
    "emissivity": (("column", "channel"), "f4", "1", "Surface emissivity; NaN means sea"),
    "observed_brightness_temperature": (("column", "channel"), "f4", "K", "Observed, before bias correction"),
    "corrected_brightness_temperature": (("column", "channel"), "f4", "K", "Observed, after bias correction"),
    "simulated_brightness_temperature": (("column", "step", "channel"), "f4", "K", "Simulated from each step"),
    "skin_temperature": (("column", "step"), "f4", "K", "Skin temperature"),
    "temperature": (_BY_STEP, "f4", "K", "Air temperature"),
    "specific_humidity": (_BY_STEP, "f4", "kg kg-1", "Specific humidity"),
    "ozone": (_BY_STEP, "f4", "ppmv", "Ozone; retrieved only in the final step, and only with COMPUTE_TOZ"),
}
_SIGNIFICANT_BITS = {"temperature": 16, "specific_humidity": 12, "ozone": 12}  # 0.002 K and 0.01 %


def step_names(max_iterations: int) -> list[str]:
    return ["background", "first_guess", *(f"iteration_{number + 1}" for number in range(max_iterations)), "final"]


class ProfileWriter:
    """Takes columns block by block."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def append(self, block: Mapping[str, NDArray[Any]]) -> None:
        """`block` has an array for each of `VARIABLES`."""
        start = len(self._dataset.dimensions["column"])
        for name in VARIABLES:
            self._dataset[name][start : start + len(block[name])] = block[name]

    def describe(self, attributes: Mapping[str, Any]) -> None:
        self._dataset.setncatts(dict(attributes))


@contextmanager
def write_profiles(path: Path, channels: Sequence[str], steps: Sequence[str]) -> Iterator[ProfileWriter]:
    """`path` is written as blocks arrive, so it should come from `atomic_path`."""
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts(format_attributes(FORMAT, VERSION))
        dataset.createDimension("column", None)
        put(dataset, "step", ("step",), steps, long_name="Step of the retrieval")
        put(dataset, "channel", ("channel",), channels, long_name="Channel")
        put(dataset, "pressure", ("level",), LEVELS, long_name="Pressure", units="hPa")
        for name, (dimensions, dtype, units, meaning) in VARIABLES.items():
            variable = dataset.createVariable(
                name,
                np.dtype(dtype),
                dimensions,
                zlib=True,
                complevel=1,
                chunksizes=(COLUMNS_PER_CHUNK, *(len(dataset.dimensions[other]) for other in dimensions[1:])),
                significant_digits=_SIGNIFICANT_BITS.get(name),
                quantize_mode="BitRound",
            )
            variable.setncatts({"long_name": meaning, "units": units})
        yield ProfileWriter(dataset)
