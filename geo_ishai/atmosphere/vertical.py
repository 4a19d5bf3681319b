"""From any pressure levels to `LEVELS`: linear in ln p, and extrapolated below the lowest one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geo_ishai.atmosphere.columns import LEVEL_COUNT, LEVELS, Columns
from geo_ishai.atmosphere.constants import DRY_AIR_GAS_CONSTANT, GRAVITY, STANDARD_LAPSE_RATE
from geo_ishai.atmosphere.thermo import (
    humidity_from_vapour_pressure,
    relative_humidity,
    saturation_humidity,
    saturation_pressure,
)
from geo_ishai.core.arrays import Floats, Integers
from geo_ishai.kernels.compiled import formula, kernel

LEAST_HUMIDITY = 1e-7  # kg/kg; models and packing give zero or less, and the retrieval takes logarithms
LEAST_OZONE = 1e-4  # ppmv

_LOG_LEVELS = np.log(LEVELS.astype(np.float32))
_SAME_LEVEL = 1e-4  # in ln p: the rounding of a level in a file
_OZONE_REACH = 200.0  # hPa; ozone that ends further above the lowest temperature is not continued downward
_FADE_DEPTH = 1.1  # in ln p, about 7 km: how far a departure from the reference reaches into a gap


@dataclass(frozen=True)
class Profiles:
    """Float32 (column, level) on `LEVELS`, in the units of `Columns`, with NaN where the source says nothing.

    That is above each variable's top, and below ozone that is given for the upper air only.
    """

    temperature: Floats
    humidity: Floats
    ozone: Floats

    def filled(self, reference: "Columns | Profiles") -> "Profiles":
        """Complete the profiles from `reference`, such as a climatology, without a jump.

        The departure at the last known level (a ratio for the gases) fades linearly in ln p. A variable with no
        level at all becomes the reference.
        """
        temperature, humidity, ozone = self.temperature.copy(), self.humidity.copy(), self.ozone.copy()
        _fill(temperature, reference.temperature, False)
        _fill(humidity, reference.humidity, True)
        _fill(ozone, reference.ozone, True)
        _limit_filled_humidity(self.humidity, temperature, humidity)
        return Profiles(temperature, humidity, ozone)


def to_levels(
    pressure: ArrayLike, temperature: ArrayLike, humidity: ArrayLike, ozone: ArrayLike | None = None
) -> Profiles:
    """Interpolate columns to `LEVELS`.

    `pressure` is in hPa, top first, (level) or (column, level). The others are (column, level), in K, kg/kg and ppmv.
    NaN may stand anywhere, as padding or where one variable lacks a level. Humidity is interpolated as ln q, since it
    falls off exponentially and a straight line between distant levels is too moist. Below the lowest level, temperature
    follows ECMWF's post-processing, and relative humidity and ozone stay constant.
    """
    pressure, temperature = np.atleast_2d(_float32(pressure)), _float32(temperature)
    humidity = np.maximum(_float32(humidity), np.float32(LEAST_HUMIDITY))
    ozone = np.full_like(temperature, np.nan) if ozone is None else np.maximum(_float32(ozone), np.float32(LEAST_OZONE))
    _check(pressure, temperature, humidity, ozone)
    log_pressure = np.log(pressure)
    (on_t, last_t), (on_q, last_q), (on_o3, last_o3) = (
        _interpolated(log_pressure, values) for values in (temperature, np.log(humidity), ozone)
    )
    np.exp(on_q, out=on_q)
    _extrapolate_temperature(pressure, temperature, last_t, on_t)
    _extrapolate_humidity(pressure, temperature, humidity, last_q, on_t, on_q)
    _extrapolate_ozone(pressure, ozone, last_t, last_o3, on_o3)
    return Profiles(on_t, on_q, on_o3)


def at_pressure(values: Floats, pressure: Floats) -> Floats:
    """`values` (column, level) on `LEVELS`, at one pressure (column,) in hPa; the end values outside the levels."""
    position = np.interp(np.log(np.nan_to_num(pressure, nan=LEVELS[-1])), np.log(LEVELS), np.arange(LEVEL_COUNT))
    upper = np.minimum(position.astype(np.intp), LEVEL_COUNT - 2)
    column, weight = np.arange(len(values)), position - upper
    return np.where(
        np.isnan(pressure), np.nan, (1 - weight) * values[column, upper] + weight * values[column, upper + 1]
    )


def _float32(values: ArrayLike) -> Floats:
    return np.require(values, np.float32, ["C", "W"])  # one array type, so each kernel compiles once


def _check(pressure: Floats, temperature: Floats, humidity: Floats, ozone: Floats) -> None:
    shape = temperature.shape
    if len(shape) != 2 or humidity.shape != shape or ozone.shape != shape:
        raise ValueError("to_levels: temperature, humidity and ozone must have one shape, (column, level)")
    if pressure.shape not in (shape, (1, shape[1])):
        raise ValueError(f"to_levels: pressure has shape {pressure.shape}, which does not fit {shape}")
    if not _is_top_first(pressure):
        raise ValueError("to_levels: pressure must be positive and must not fall from one level to the next")


def _interpolated(log_pressure: Floats, values: Floats) -> tuple[Floats, Integers]:
    result, last = np.empty((len(values), LEVEL_COUNT), np.float32), np.empty(len(values), np.int64)
    _interpolate(log_pressure, values, result, last)
    return result, last


@kernel
def _is_top_first(pressure: Floats) -> bool:
    for column in range(pressure.shape[0]):
        above = 1e-30
        for level in range(pressure.shape[1]):
            if pressure[column, level] < above:
                return False
            if pressure[column, level] > above:
                above = pressure[column, level]
    return True


@kernel
def _interpolate(log_pressure: Floats, values: Floats, result: Floats, last: Integers) -> None:
    """`log_pressure` has one row or one per column. `last` gets each column's lowest known level, or -1."""
    neighbours, weights, lowest = np.empty((2, LEVEL_COUNT), np.uint32), np.empty(LEVEL_COUNT, np.float32), -1
    for column in range(values.shape[0]):
        is_new = column == 0 or len(log_pressure) > 1  # on pressure levels, most columns have the same weights
        for level in range(0 if is_new else values.shape[1]):
            is_new |= np.isfinite(values[column, level]) != np.isfinite(values[column - 1, level])
        if is_new:
            lowest = _weigh(log_pressure[min(column, len(log_pressure) - 1)], values[column], neighbours, weights)
        last[column] = lowest
        for target in range(LEVEL_COUNT):
            below = values[column, neighbours[0, target]] if lowest >= 0 else np.float32(np.nan)
            above = values[column, neighbours[1, target]] if lowest >= 0 else below
            result[column, target] = below + weights[target] * (above - below)


@formula
def _weigh(log_pressure: Floats, values: Floats, neighbours: Integers, weights: Floats) -> int:
    """For each of `LEVELS`, the known levels below and above it, and the weight of the latter: NaN beyond them all."""
    target, upper = 0, -1
    for level in range(len(values)):
        x = log_pressure[level]
        if not (np.isfinite(x) and np.isfinite(values[level])):
            continue
        while target < LEVEL_COUNT and _LOG_LEVELS[target] <= x + _SAME_LEVEL:
            neighbours[0, target] = neighbours[1, target] = level
            weights[target] = 0 if _LOG_LEVELS[target] >= x - _SAME_LEVEL else np.nan
            if upper >= 0 and np.isnan(weights[target]):
                neighbours[1, target], weights[target] = upper, (x - _LOG_LEVELS[target]) / (x - log_pressure[upper])
            target += 1
        upper = level
    for beyond in range(target, LEVEL_COUNT):
        neighbours[0, beyond], neighbours[1, beyond], weights[beyond] = 0, 0, np.nan
    return upper


@formula
def _lapse_rate_below(temperature: float, pressure: float) -> float:
    """K/m. Under plateaus it is lowered so that sea level is no warmer than 298 K."""
    if pressure > 795.0:  # under 2000 m
        return STANDARD_LAPSE_RATE
    height = 44331.0 * (1 - (pressure / 1013.25) ** 0.19026)  # of the standard atmosphere
    sea_level = temperature + STANDARD_LAPSE_RATE * height
    sea_level -= min(max((height - 2000.0) / 500.0, 0.0), 1.0) * max(sea_level - 298.0, 0.0)
    return max(sea_level - temperature, 0.0) / height


@kernel
def _extrapolate_temperature(pressure: Floats, temperature: Floats, last: Integers, result: Floats) -> None:
    for column in range(len(last)):
        if last[column] < 0:
            continue
        p, t = pressure[min(column, pressure.shape[0] - 1), last[column]], temperature[column, last[column]]
        exponent = _lapse_rate_below(t, p) * DRY_AIR_GAS_CONSTANT / GRAVITY
        level = LEVEL_COUNT - 1
        while level >= 0 and LEVELS[level] > p:
            y = exponent * (_LOG_LEVELS[level] - np.log(p))
            result[column, level] = t * (1 + y * (1 + y * (0.5 + y / 6)))
            level -= 1


@kernel
def _extrapolate_humidity(
    pressure: Floats, temperature: Floats, humidity: Floats, last: Integers, on_levels: Floats, result: Floats
) -> None:
    """`on_levels` is the temperature on `LEVELS`."""
    for column in range(len(last)):
        if last[column] < 0:
            continue
        p, t = pressure[min(column, pressure.shape[0] - 1), last[column]], temperature[column, last[column]]
        first = LEVEL_COUNT
        while first > 1 and LEVELS[first - 1] > p:
            first -= 1
        if first == LEVEL_COUNT:
            continue
        if np.isnan(t):
            weight = (np.log(p) - _LOG_LEVELS[first - 1]) / (_LOG_LEVELS[first] - _LOG_LEVELS[first - 1])
            t = (1 - weight) * on_levels[column, first - 1] + weight * on_levels[column, first]
        relative = relative_humidity(humidity[column, last[column]], t, p)
        for level in range(first, LEVEL_COUNT):
            vapour = relative * saturation_pressure(on_levels[column, level])
            result[column, level] = humidity_from_vapour_pressure(vapour, LEVELS[level])


@kernel
def _extrapolate_ozone(
    pressure: Floats, ozone: Floats, last_temperature: Integers, last: Integers, result: Floats
) -> None:
    for column in range(len(last)):
        row = min(column, pressure.shape[0] - 1)
        if last[column] < 0 or pressure[row, last_temperature[column]] - pressure[row, last[column]] > _OZONE_REACH:
            continue
        level = LEVEL_COUNT - 1
        while level >= 0 and LEVELS[level] > pressure[row, last[column]]:
            result[column, level] = ozone[column, last[column]]
            level -= 1


@kernel
def _fill(values: Floats, reference: Floats, as_ratio: bool) -> None:
    """Replace the NaN at both ends of each column, in place."""
    for column in range(values.shape[0]):
        top, bottom = 0, LEVEL_COUNT - 1
        while top < LEVEL_COUNT and np.isnan(values[column, top]):
            top += 1
        while bottom >= top and np.isnan(values[column, bottom]):
            bottom -= 1
        for level in range(LEVEL_COUNT):
            if top <= level <= bottom:
                continue
            edge = top if level < top else bottom
            share = 0.0 if top > bottom else 1 - abs(_LOG_LEVELS[level] - _LOG_LEVELS[edge]) / _FADE_DEPTH
            value = reference[column, level]
            if share > 0 and as_ratio:
                value *= (values[column, edge] / reference[column, edge]) ** np.float32(share)
            elif share > 0:
                value += (values[column, edge] - reference[column, edge]) * np.float32(share)
            values[column, level] = value


@kernel
def _limit_filled_humidity(given: Floats, temperature: Floats, humidity: Floats) -> None:
    """A reference from warmer air must not supersaturate the upper troposphere."""
    for column in range(given.shape[0]):
        for level in range(LEVEL_COUNT):
            if LEVELS[level] > 100.0 and np.isnan(given[column, level]):
                saturated = max(saturation_humidity(temperature[column, level], LEVELS[level]), LEAST_HUMIDITY)
                humidity[column, level] = min(humidity[column, level], saturated)
