"""Simulated forecasts as GRIB 2 on a regular latitude-longitude grid."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geo_ishai.atmosphere.constants import OZONE_PPMV_PER_MASS_RATIO
from geo_ishai.core.arrays import Floats
from geo_ishai.core.atomic import atomic_path
from geo_ishai.core.errors import ConfigurationError

NO_CENTRE = 255

_GROUND, _ISOBARIC, _HYBRID = 1, 100, 105  # code table 4.5
_MISSING = 1e30
_STANDARD_PRESSURE = 101325.0


@dataclass(frozen=True)
class _Parameter:
    code: tuple[int, int, int]  # discipline, category, number
    factor: float = 1.0  # to GRIB's unit
    aloft: bool = True


_PARAMETERS = {
    "temperature": _Parameter((0, 0, 0)),
    "relative_humidity": _Parameter((0, 1, 1)),
    "specific_humidity": _Parameter((0, 1, 0)),
    "ozone": _Parameter((0, 14, 1), 1 / OZONE_PPMV_PER_MASS_RATIO),
    "surface_pressure": _Parameter((0, 3, 0), 100.0, aloft=False),
    "skin_temperature": _Parameter((0, 0, 17), aloft=False),
    "land_fraction": _Parameter((2, 0, 0), aloft=False),
    "orography": _Parameter((0, 3, 5), aloft=False),
}
_LOG_SURFACE_PRESSURE = (0, 3, 25)


@dataclass(frozen=True)
class HybridLevels:
    """Half levels, top first, at pressures of `a + b * surface pressure`; `a` is in Pa, as in GRIB."""

    a: Floats
    b: Floats

    def pressure(self, surface_pressure: ArrayLike) -> Floats:
        """Full-level pressures in hPa, (level, ...), over surface pressures in hPa."""
        a, b = ((half[:-1] + half[1:]) / 2 for half in (self.a / 100, self.b))
        surface = np.asarray(surface_pressure)
        return a.reshape(-1, *[1] * surface.ndim) + np.multiply.outer(b, surface)


def hybrid_levels(count: int) -> HybridLevels:
    """Analytic levels that belong to no real model: close together near the ground, and isobaric above 70 hPa."""
    position = np.linspace(0, 1, count + 1)
    eta = 0.9 * np.sin(np.pi / 2 * position) ** 5 + 0.1 * position**2
    b = np.clip((eta - 0.07) / (1 - 0.07), 0, 1) ** 1.5
    return HybridLevels(_STANDARD_PRESSURE * (eta - b), b)


def grib_name(run: datetime, lead_hours: float) -> str:
    """NWC/GEO's name for a forecast step. It holds whole hours only."""
    return f"S_NWC_NWP_{run:%Y-%m-%dT%H:%M:%SZ}_{int(lead_hours):03d}.grib"


def write_grib(
    path: Path,
    *,
    run: datetime,
    lead_hours: float,
    latitude: ArrayLike,
    longitude: ArrayLike,
    levels: Sequence[float] | Floats | HybridLevels,
    centre: int = NO_CENTRE,
    **fields: Any,
) -> Path:
    """Write one forecast step, packed to 16 bits.

    `latitude` and `longitude` are evenly spaced, in degrees and in either direction. `levels` are pressures in hPa, or
    hybrid levels. `centre` is the originator in WMO's table C-11, such as 98 for ECMWF. Any of these `fields` may be
    given, with NaN where they are missing:

    - On levels: `temperature` (K), `relative_humidity` (%), `specific_humidity` (kg/kg), `ozone` (ppmv). Each is an
      array with levels first, or any iterable of one entry per level, so a generator keeps memory small.
    - At the ground: `surface_pressure` (hPa; written as its logarithm with hybrid levels), `skin_temperature` (K),
      `land_fraction` (0 to 1), `orography` (m).

    A level or a ground field is anything that broadcasts to (latitude, longitude).
    """
    import eccodes

    if unknown := fields.keys() - _PARAMETERS.keys():
        raise ConfigurationError(f"cannot write {', '.join(sorted(unknown))} as GRIB: use {', '.join(_PARAMETERS)}")
    grid = _grid_keys(np.asarray(latitude, dtype=float), np.asarray(longitude, dtype=float))
    common = {"centre": centre, **grid, **_time_keys(run, lead_hours)}
    with atomic_path(path) as partial, partial.open("wb") as stream:
        for code, level, values in _messages(fields, levels):
            keys = dict(zip(("discipline", "parameterCategory", "parameterNumber"), code, strict=True))
            handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            try:
                eccodes.codes_set(handle, "deleteLocalDefinition", 1)
                for key, value in (common | keys | level).items():
                    eccodes.codes_set(handle, key, value)
                if isinstance(levels, HybridLevels) and level["typeOfFirstFixedSurface"] == _HYBRID:
                    eccodes.codes_set(handle, "PVPresent", 1)
                    eccodes.codes_set_array(handle, "pv", np.concatenate([levels.a, levels.b]))
                missing = np.isnan(values)
                eccodes.codes_set(handle, "missingValue", _MISSING)
                eccodes.codes_set(handle, "bitmapPresent", int(missing.any()))
                eccodes.codes_set(handle, "bitsPerValue", 16)
                full = np.broadcast_to(np.where(missing, _MISSING, values), (int(grid["Nj"]), int(grid["Ni"])))
                eccodes.codes_set_values(handle, full.flatten())
                eccodes.codes_write(handle, stream)
            finally:
                eccodes.codes_release(handle)
    return path


def _messages(
    fields: dict[str, Any], levels: Iterable[float] | HybridLevels
) -> Iterator[tuple[tuple[int, int, int], dict[str, int], Floats]]:
    """The parameter code, level keys and values of each message."""
    if isinstance(levels, HybridLevels):
        aloft = [_level_keys(_HYBRID, number) for number in range(1, len(levels.a))]
    else:
        aloft = [_level_keys(_ISOBARIC, round(100 * float(pressure))) for pressure in levels]
    for name, field in fields.items():
        parameter = _PARAMETERS[name]
        layers = zip(aloft, field, strict=True) if parameter.aloft else [({"typeOfFirstFixedSurface": _GROUND}, field)]
        for level, layer in layers:
            values = parameter.factor * np.asarray(layer, dtype=np.float64)
            if name == "surface_pressure" and isinstance(levels, HybridLevels):
                yield _LOG_SURFACE_PRESSURE, aloft[0], np.log(values)
            else:
                yield parameter.code, level, values


def _level_keys(kind: int, value: int) -> dict[str, int]:
    return {
        "typeOfFirstFixedSurface": kind,
        "scaleFactorOfFirstFixedSurface": 0,
        "scaledValueOfFirstFixedSurface": value,
    }


def _time_keys(run: datetime, lead_hours: float) -> dict[str, int]:
    minutes = round(60 * lead_hours)
    in_hours = minutes % 60 == 0
    return {
        "productionStatusOfProcessedData": 2,  # research, the nearest that code table 1.3 has to simulated
        "typeOfProcessedData": 1,  # forecast
        "typeOfGeneratingProcess": 2,  # forecast
        "dataDate": int(f"{run:%Y%m%d}"),
        "dataTime": int(f"{run:%H%M}"),
        "indicatorOfUnitOfTimeRange": int(in_hours),
        "forecastTime": minutes // 60 if in_hours else minutes,
    }


def _grid_keys(latitude: Floats, longitude: Floats) -> dict[str, float]:
    north, east = _step(latitude, "latitude"), _step(np.unwrap(longitude, period=360), "longitude")
    return {
        "Ni": len(longitude),
        "Nj": len(latitude),
        "iScansNegatively": int(east < 0),
        "jScansPositively": int(north > 0),
        "latitudeOfFirstGridPointInDegrees": float(latitude[0]),
        "latitudeOfLastGridPointInDegrees": float(latitude[-1]),
        "longitudeOfFirstGridPointInDegrees": float(longitude[0] % 360),
        "longitudeOfLastGridPointInDegrees": float(longitude[-1] % 360),
        "iDirectionIncrementInDegrees": abs(east),
        "jDirectionIncrementInDegrees": abs(north),
    }


def _step(axis: Floats, name: str) -> float:
    steps = np.diff(axis)
    if axis.ndim != 1 or not steps.any() or not np.allclose(steps, steps.mean(), rtol=1e-3, atol=0):
        raise ConfigurationError(f"the {name} of a GRIB file must be two or more evenly spaced values")
    return float(steps.mean())
