"""The column table: profiles and their surroundings, as a netCDF file or an xarray Dataset."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geo_ishai.atmosphere.constants import OZONE_PPMV_PER_MASS_RATIO, ZERO_CELSIUS
from geo_ishai.core.arrays import Floats
from geo_ishai.core.errors import DamagedInputError
from geo_ishai.core.netcdf import open_netcdf

if TYPE_CHECKING:
    import xarray

_PRESSURE = {"hpa": (1, 0), "mb": (1, 0), "mbar": (1, 0), "millibar": (1, 0), "pa": (0.01, 0)}
_TEMPERATURE = {"k": (1, 0), "kelvin": (1, 0), "degc": (1, ZERO_CELSIUS), "celsius": (1, ZERO_CELSIUS)}
_BY_LEVEL = ("column", "level")
# name: dimensions, unit, possible range in it, and the factor and offset of other units that a file may declare
_VARIABLES: dict[str, tuple[tuple[str, ...], str, tuple[float, float], Mapping[str, tuple[float, float]]]] = {
    "pressure": (_BY_LEVEL, "hPa", (1e-6, 1150), _PRESSURE),
    "temperature": (_BY_LEVEL, "K", (90, 400), _TEMPERATURE),
    "specific_humidity": (_BY_LEVEL, "kg/kg", (-1e-4, 0.2), {"gkg-1": (1e-3, 0), "g/kg": (1e-3, 0)}),
    "ozone": (_BY_LEVEL, "ppmv", (-0.01, 100), dict.fromkeys(("kgkg-1", "kg/kg"), (OZONE_PPMV_PER_MASS_RATIO, 0))),
    "surface_pressure": (("column",), "hPa", (200, 1150), _PRESSURE),
    "skin_temperature": (("column",), "K", (150, 400), _TEMPERATURE),
    "satellite_zenith_angle": (("column",), "degree", (0, 85), dict.fromkeys(("rad", "radian"), (180 / np.pi, 0))),
    "emissivity": (("column", "channel"), "1", (0.3, 1.000001), {}),
    "co2": ((), "ppmv", (250, 800), {}),
}


@dataclass(frozen=True)
class ColumnTable:
    """`origin` names it in messages."""

    dataset: "xarray.Dataset"
    origin: str

    @staticmethod
    def open(source: "Path | xarray.Dataset") -> "ColumnTable":
        import xarray

        if isinstance(source, xarray.Dataset):
            return ColumnTable(source, "the column table")
        with open_netcdf(source, "column table"):
            return ColumnTable(xarray.load_dataset(source, decode_times=False), f"column table {source}")

    def __contains__(self, name: str) -> bool:
        return name in self.dataset.variables

    @property
    def channels(self) -> tuple[str, ...]:
        if "channel" not in self or self.dataset["channel"].dims != ("channel",):
            raise DamagedInputError(f"{self.origin} has no variable channel(channel)")
        return tuple(name.decode() if isinstance(name, bytes) else str(name) for name in self.dataset["channel"].values)

    def values(self, name: str) -> Floats:
        """A variable in the documented order of dimensions and unit, with NaN where it is missing."""
        dimensions, unit, (lowest, highest), conversions = _VARIABLES[name]
        if name not in self:
            raise DamagedInputError(f"{self.origin} has no variable {name}")
        variable = self.dataset[name].variable
        if name == "pressure" and variable.dims == ("level",) and "column" in self.dataset.sizes:
            variable = variable.set_dims({"column": self.dataset.sizes["column"], "level": variable.size})
        if set(variable.dims) != set(dimensions) or variable.dtype.kind not in "fiu":
            raise DamagedInputError(f"{self.origin}: {name} must be numbers with dimensions ({', '.join(dimensions)})")
        declared = str(self.dataset[name].attrs.get("units", "")).lower().replace(" ", "").replace("*", "")
        factor, offset = conversions.get(declared, (1, 0))
        values = variable.transpose(*dimensions).values.astype(np.float64)
        values = np.where(values == np.float32(9.96921e36), np.nan, values) * factor + offset  # netCDF's own fill
        if (wrong := values[(values < lowest) | (values > highest)]).size:
            raise DamagedInputError(
                f"{self.origin}: {name} has the value {wrong[0]:g}, but must be from {lowest:g} to {highest:g} {unit}"
            )
        return values

    def profiles(self, *names: str) -> list[Floats]:
        """Pressure and these profiles (column, level), top first and padded with NaN at the end.

        Levels may come in either order. One that lacks temperature or humidity is left out.
        """
        pressure, profiles = self.values("pressure"), [self.values(name) for name in names]
        if pressure.shape[1] < 2:
            raise DamagedInputError(f"{self.origin} has fewer than two levels")
        steps = np.diff(pressure)
        if ((steps > 0).any(axis=1) & (steps < 0).any(axis=1)).any():
            raise DamagedInputError(f"{self.origin}: pressure must rise, or fall, from level to level")
        pressure = np.where(np.isnan(profiles[0] + profiles[1]), np.nan, pressure)
        pressure[:, 1:][np.diff(pressure) == 0] = np.nan  # a level given twice
        order = np.argsort(pressure, axis=1, kind="stable")
        pressure, *profiles = (np.take_along_axis(each, order, axis=1) for each in (pressure, *profiles))
        return [pressure, *(np.where(np.isnan(pressure), np.nan, each) for each in profiles)]
