"""Precipitable water, total ozone and stability indices, with the gradients that their uncertainties need."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from geo_ishai.atmosphere import parcel, thermo
from geo_ishai.atmosphere.columns import LEVELS, Columns
from geo_ishai.atmosphere.constants import DOBSON_UNIT, GRAVITY, OZONE_PPMV_PER_MASS_RATIO, ZERO_CELSIUS
from geo_ishai.atmosphere.weights import layer_weights, level_weights, weighted_sum
from geo_ishai.core.arrays import Floats

WATER = ("tpw", "bl", "ml", "hl")
STANDARD_INDICES = (*WATER, "li", "shw", "ki")
EXTRA_INDICES = ("cape", "cin", "tt", "ko", "mb")
LAYER_BOUNDS = (850.0, 500.0)  # hPa

MIXED_DEPTH = 100.0  # hPa
MASS_PER_HPA = 100 / GRAVITY  # kg m-2
DOBSON_PER_PPMV_HPA = MASS_PER_HPA / OZONE_PPMV_PER_MASS_RATIO / DOBSON_UNIT
# A profile must reach this high, and this near to the ground, for a column's total to mean anything.
_LOWEST_TOP = 300.0
LARGEST_SURFACE_GAP = 50.0
_TEMPERATURE_STEP, _LOG_HUMIDITY_STEP = 0.25, -0.02  # of finite differences


@dataclass(frozen=True)
class Gradient:
    """Derivatives of one quantity. Profiles are (column, level); None means no dependence."""

    temperature: Floats | None = None
    log_humidity: Floats | None = None
    log_ozone: Floats | None = None
    skin_temperature: float = 0.0


class Diagnostics:
    """Indices of profiles that share these pressures. A result is (column,), and NaN where its level is below ground.

    `pressure` is (level,) or (column, level) in hPa, top first and padded with NaN at the end. Profiles are C-ordered
    float32 (column, level), finite and positive throughout: temperature in K and specific humidity in kg/kg.
    """

    def __init__(
        self, surface_pressure: Floats, pressure: Floats = LEVELS, layer_bounds: tuple[float, float] = LAYER_BOUNDS
    ) -> None:
        self._pressure = np.ascontiguousarray(np.atleast_2d(pressure), dtype=np.float32)
        self._surface = np.ascontiguousarray(surface_pressure, dtype=np.float32)
        self._bounds = layer_bounds
        self._level_weights: dict[float, Floats] = {}
        lowest = np.fmax.reduce(self._pressure, axis=1)
        self._has_ground = self._surface <= lowest + LARGEST_SURFACE_GAP
        self._has_top = self._pressure[:, 0] <= _LOWEST_TOP
        self._bottom = np.where(self._has_ground, self._surface, np.minimum(self._surface, lowest))
        edges = [self._surface, *(np.minimum(self._surface, bound) for bound in (*layer_bounds, 0))]
        self._water_weights = [layer_weights(self._pressure, edges[n + 1], edges[n], MASS_PER_HPA) for n in range(3)]
        # Those of the mixed parcel's temperature, by way of potential temperature, and of its humidity.
        mean = layer_weights(self._pressure, self._surface - MIXED_DEPTH, self._surface, 1 / MIXED_DEPTH)
        to_surface = np.nan_to_num(1 / thermo.exner(self._pressure)) * thermo.exner(self._surface)[:, None]
        self._mixed_weights = mean * to_surface, mean

    def indices(self, temperature: Floats, humidity: Floats, names: Iterable[str]) -> dict[str, Floats]:
        """Any of `STANDARD_INDICES` and `EXTRA_INDICES`: water in kg m-2, CAPE and CIN in J/kg, the rest in K."""
        names = tuple(names)
        values = self._water(humidity) if set(names) & set(WATER) else {}
        if {"cape", "cin"} & set(names):
            values["cape"], values["cin"] = self._convective_energy(temperature, humidity)
        formulas: dict[str, Callable[[Floats, Floats], Floats]] = {
            "li": self._lifted_index,
            "shw": self._showalter_index,
            "ki": self._k_index,
            "tt": self._total_totals,
            "ko": self._ko_index,
            "mb": self._maximum_buoyancy,
        }
        return {name: values[name] if name in values else formulas[name](temperature, humidity) for name in names}

    def gradients(self, temperature: Floats, humidity: Floats) -> dict[str, Gradient]:
        """Gradients of `STANDARD_INDICES`. They are meaningless where the index is NaN."""
        low, middle, high = (weights * humidity for weights in self._water_weights)
        water = {"tpw": low + middle + high, "bl": low, "ml": middle, "hl": high}
        at_500, at_700, at_850 = (self._weights_at(pressure) for pressure in (500.0, 700.0, 850.0))
        dew_slopes = at_850 * self._dew_slope(humidity, 850.0) + at_700 * self._dew_slope(humidity, 700.0)
        return {name: Gradient(log_humidity=gradient) for name, gradient in water.items()} | {
            "li": self._parcel_gradient(temperature, humidity, *self._mixed_weights, self._surface),
            "shw": self._parcel_gradient(temperature, humidity, at_850, at_850, 850.0),
            "ki": Gradient(np.zeros_like(humidity) + (at_850 - at_700 - at_500), dew_slopes * humidity),
        }

    def _water(self, humidity: Floats) -> dict[str, Floats]:
        """GII's equations 3-14 to 3-16."""
        low, middle, high = (weighted_sum(weights, humidity) for weights in self._water_weights)
        lower_bound, upper_bound = self._bounds
        top = self._pressure[:, 0]
        has_base = self._has_ground | (self._bottom >= lower_bound)
        return {
            "tpw": np.where(self._has_ground & self._has_top, low + middle + high, np.nan),
            "bl": np.where(self._has_ground & (self._bottom > lower_bound) & (top <= lower_bound), low, np.nan),
            "ml": np.where(has_base & (self._bottom > upper_bound) & (top <= upper_bound), middle, np.nan),
            "hl": np.where(self._has_top & (self._has_ground | (self._bottom >= upper_bound)), high, np.nan),
        }

    def _lifted_index(self, temperature: Floats, humidity: Floats) -> Floats:
        """GII's equation 3-12."""
        lifted = parcel.lifted_temperature(*self._mixed_parcel(temperature, humidity), 500.0)
        return self._at(temperature, 500.0) - lifted

    def _showalter_index(self, temperature: Floats, humidity: Floats) -> Floats:
        lifted = parcel.lifted_temperature(self._at(temperature, 850.0), self._at(humidity, 850.0), 850.0, 500.0)
        return self._at(temperature, 500.0) - lifted

    def _k_index(self, temperature: Floats, humidity: Floats) -> Floats:
        """GII's equation 3-13."""
        lapse = self._at(temperature, 850.0) - self._at(temperature, 500.0)
        depression = self._at(temperature, 700.0) - self._dew_point(humidity, 700.0)
        return lapse + self._dew_point(humidity, 850.0) - ZERO_CELSIUS - depression

    def _total_totals(self, temperature: Floats, humidity: Floats) -> Floats:
        return self._at(temperature, 850.0) + self._dew_point(humidity, 850.0) - 2 * self._at(temperature, 500.0)

    def _ko_index(self, temperature: Floats, humidity: Floats) -> Floats:
        """Most land lies above 1000 hPa, so there the surface stands in for that level."""
        base = np.where(self._has_ground, np.minimum(self._surface, 1000), np.nan)
        high, middle, low, lowest = (self._theta_e(temperature, humidity, at) for at in (500.0, 700.0, 850.0, base))
        return 0.5 * (high + middle - low - lowest)

    def _maximum_buoyancy(self, temperature: Floats, humidity: Floats) -> Floats:
        """The largest equivalent potential temperature up to 850 hPa, less the smallest from 700 to 300 hPa."""
        pressure = self._pressure
        theta_e = thermo.equivalent_potential_temperature(temperature, humidity, pressure)
        largest = np.where((pressure >= 850) & (pressure <= self._surface[:, None]), theta_e, -np.inf).max(axis=1)
        smallest = np.where((pressure >= 300) & (pressure <= 700), theta_e, np.inf).min(axis=1)
        for edge in (np.where(self._has_ground, self._surface, np.nan), 850.0):
            largest = np.maximum(largest, self._theta_e(temperature, humidity, edge))
        for edge in (700.0, 300.0):
            smallest = np.minimum(smallest, self._theta_e(temperature, humidity, edge))
        return largest - smallest

    def _convective_energy(self, temperature: Floats, humidity: Floats) -> tuple[Floats, Floats]:
        environment = thermo.virtual_temperature(temperature, humidity)
        start = self._mixed_parcel(temperature, humidity)
        return parcel.convective_energy(self._pressure, environment, start, self._surface - MIXED_DEPTH)

    def _mixed_parcel(self, temperature: Floats, humidity: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean potential temperature and humidity of the lowest 100 hPa, as a parcel at the surface."""
        temperature_weights, humidity_weights = self._mixed_weights
        mixed = np.where(self._has_ground, weighted_sum(temperature_weights, temperature), np.nan)
        reaches = self._pressure[:, 0] <= self._surface - MIXED_DEPTH
        return mixed, np.where(reaches, weighted_sum(humidity_weights, humidity), np.nan), self._surface

    def _parcel_gradient(
        self, temperature: Floats, humidity: Floats, heat: Floats, moisture: Floats, start: Floats | float
    ) -> Gradient:
        """Of the 500 hPa temperature less that of a parcel, which the weights `heat` and `moisture` make."""
        per_kelvin, per_humidity = lifted_slopes(
            weighted_sum(heat, temperature), weighted_sum(moisture, humidity), start
        )
        return Gradient(
            self._weights_at(500.0) - heat * per_kelvin[:, None], moisture * -per_humidity[:, None] * humidity
        )

    def _dew_slope(self, humidity: Floats, pressure: float) -> Floats:
        """Change of dew point with humidity, (column, 1)."""
        return dew_point_slope(weighted_sum(self._weights_at(pressure), humidity), pressure)[:, None]

    def _dew_point(self, humidity: Floats, pressure: float) -> Floats:
        return thermo.dew_point(self._at(humidity, pressure), pressure)

    def _theta_e(self, temperature: Floats, humidity: Floats, pressure: Floats | float) -> Floats:
        at = self._at(temperature, pressure), self._at(humidity, pressure)
        return thermo.equivalent_potential_temperature(*at, pressure)

    def _at(self, profile: Floats, pressure: Floats | float) -> Floats:
        weights = self._weights_at(pressure) if isinstance(pressure, float) else level_weights(self._pressure, pressure)
        return np.where(pressure <= self._bottom, weighted_sum(weights, profile), np.nan)

    def _weights_at(self, pressure: float) -> Floats:
        if pressure not in self._level_weights:
            self._level_weights[pressure] = level_weights(self._pressure, np.full(1, pressure, dtype=np.float32))
        return self._level_weights[pressure]


def lifted_slopes(temperature: Floats, humidity: Floats, start: Floats | float) -> tuple[Floats, Floats]:
    """How the temperature at 500 hPa of parcels changes with that at their start, and with their humidity."""
    trials = (
        np.stack([temperature, temperature + _TEMPERATURE_STEP, temperature]),
        np.stack([humidity, humidity, humidity * (1 + _LOG_HUMIDITY_STEP)]),
    )
    lifted, warmer, drier = parcel.lifted_temperature(*trials, start, 500.0)
    return (warmer - lifted) / _TEMPERATURE_STEP, (drier - lifted) / _LOG_HUMIDITY_STEP / humidity


def dew_point_slope(humidity: Floats, pressure: Floats | float) -> Floats:
    """Its change with humidity."""
    change = thermo.dew_point(humidity * (1 + _LOG_HUMIDITY_STEP), pressure) - thermo.dew_point(humidity, pressure)
    return change / (humidity * _LOG_HUMIDITY_STEP)


def ozone_gradient(columns: Columns) -> Gradient:
    """Of total ozone, which is also the sum of it over the levels."""
    return Gradient(log_ozone=_ozone_weights(columns) * columns.ozone)


def _ozone_weights(columns: Columns) -> Floats:
    ground = columns.surface_pressure
    return layer_weights(LEVELS.astype(np.float32)[None], np.zeros_like(ground), ground, DOBSON_PER_PPMV_HPA)
