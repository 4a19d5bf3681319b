"""Lifted parcels: dry to the condensation level, then along a pseudo-adiabat. Pressures in hPa, temperatures in K."""

from functools import cache

import numpy as np

from geo_ishai.atmosphere import thermo
from geo_ishai.atmosphere.constants import DRY_AIR_GAS_CONSTANT, DRY_AIR_HEAT_CAPACITY, EPSILON, KAPPA, LATENT_HEAT
from geo_ishai.atmosphere.weights import level_count
from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.compiled import formula, kernel

# The table of pseudo-adiabats: rows are even steps of ln p, and columns start at even steps of temperature.
_LOG_BOTTOM = float(np.log(1100.0))
_LOG_STEP = 0.025
_ROWS = 140  # up to 34 hPa
_BOTTOM_TEMPERATURES = np.arange(170.0, 325.0, 0.5)
_USUAL_ADIABAT = float(np.searchsorted(_BOTTOM_TEMPERATURES, 295.0))
_HIGHEST_PARCEL = 50.0
_CLOSING_PRESSURE = 300.0


def lifted_temperature(temperature: Floats, humidity: Floats, pressure: Floats | float, target: float) -> Floats:
    """Temperature at `target` of parcels (..., column) that start with this temperature, humidity and pressure.

    It stands for GII's equations 3-30 to 3-38, with a true pseudo-adiabat.
    """
    cloud_temperature, cloud_pressure = _condensation_level(temperature, humidity, pressure)
    lifted = _lift(_pseudo_adiabats(), cloud_temperature.ravel(), np.log(cloud_pressure).ravel(), float(np.log(target)))
    return lifted.reshape(cloud_temperature.shape)


def convective_energy(
    pressure: Floats, virtual_temperature: Floats, parcel: tuple[Floats, Floats, Floats], mixed_top: Floats
) -> tuple[Floats, Floats]:
    """CAPE and CIN (column,) in J/kg, from virtual temperatures, as MetPy's `mixed_layer_cape_cin` defines them.

    CAPE is the net area from the lowest level of free convection to the highest equilibrium level. CIN is the net area
    below, and never positive. Both are 0 without free convection, and NaN if the profile ends too low to tell.

    `pressure` (column or 1, level) and `virtual_temperature` (column, level) are the environment, of which only the
    levels above `mixed_top` (column,) count. `parcel` is temperature, humidity and pressure at the start.
    """
    temperature, humidity, start = parcel
    cloud_temperature, cloud_pressure = _condensation_level(temperature, humidity, start)
    table = _pseudo_adiabats()
    return _integrate(
        table, pressure, virtual_temperature, humidity, start, mixed_top, cloud_temperature, cloud_pressure
    )


def _condensation_level(temperature: Floats, humidity: Floats, pressure: Floats | float) -> tuple[Floats, Floats]:
    cloud_temperature = thermo.condensation_temperature(temperature, thermo.dew_point(humidity, pressure))
    return cloud_temperature, pressure * np.exp(np.log(cloud_temperature / temperature) / KAPPA)


@cache
def _pseudo_adiabats() -> Floats:
    """Temperatures (row, adiabat), integrated with the midpoint rule."""

    def slope(temperature: Floats, row: float) -> Floats:
        humidity = thermo.saturation_humidity(temperature, np.exp(_LOG_BOTTOM - row * _LOG_STEP))
        latent = LATENT_HEAT * humidity / (1 - humidity)
        heat_capacity = DRY_AIR_HEAT_CAPACITY + LATENT_HEAT * latent * EPSILON / (DRY_AIR_GAS_CONSTANT * temperature**2)
        return -_LOG_STEP * (DRY_AIR_GAS_CONSTANT * temperature + latent) / heat_capacity

    table = np.empty((_ROWS, len(_BOTTOM_TEMPERATURES)))
    table[0] = _BOTTOM_TEMPERATURES
    for row in range(_ROWS - 1):
        table[row + 1] = table[row] + slope(table[row] + 0.5 * slope(table[row], row), row + 0.5)
    return table


@formula
def _row(log_pressure: float) -> tuple[int, float]:
    position = (_LOG_BOTTOM - log_pressure) / _LOG_STEP
    row = min(max(int(position), 0), _ROWS - 2)
    return row, position - row


@formula
def _adiabat_through(table: Floats, temperature: float, log_pressure: float, near: float) -> float:
    """The fractional column of the table that passes through a point. It is sought from `near`, to the same end."""
    (row, share), last = _row(log_pressure), table.shape[1] - 2
    colder, direction = min(int(near), last) if near > 0 else 0, 0
    while True:
        cold = table[row, colder] * (1 - share) + table[row + 1, colder] * share
        warm = table[row, colder + 1] * (1 - share) + table[row + 1, colder + 1] * share
        if temperature < cold and colder > 0 and direction <= 0:
            direction = -1
        elif temperature >= warm and colder < last and direction >= 0:
            direction = 1
        else:
            return colder + (temperature - cold) / (warm - cold)
        colder += direction


@formula
def _temperature_on(table: Floats, adiabat: float, log_pressure: float) -> float:
    row, share = _row(log_pressure)
    colder = min(max(int(adiabat), 0), table.shape[1] - 2)
    cold = table[row, colder] * (1 - share) + table[row + 1, colder] * share
    warm = table[row, colder + 1] * (1 - share) + table[row + 1, colder + 1] * share
    return cold + (adiabat - colder) * (warm - cold)


@kernel
def _lift(table: Floats, cloud_temperature: Floats, log_cloud_pressure: Floats, log_target: float) -> Floats:
    lifted = np.full(len(cloud_temperature), np.nan, dtype=np.float32)
    adiabat = _USUAL_ADIABAT
    for column in range(len(lifted)):
        temperature, log_pressure = cloud_temperature[column], log_cloud_pressure[column]
        if log_pressure > log_target:
            adiabat = _adiabat_through(table, temperature, log_pressure, adiabat)
            lifted[column] = _temperature_on(table, adiabat, log_target)
        elif log_pressure <= log_target:
            lifted[column] = temperature * np.exp(KAPPA * (log_target - log_pressure))
    return lifted


@kernel
def _integrate(
    table: Floats,
    pressure: Floats,
    environment: Floats,
    humidity: Floats,
    start: Floats,
    mixed_top: Floats,
    cloud_temperature: Floats,
    cloud_pressure: Floats,
) -> tuple[Floats, Floats]:
    cape = np.full(len(start), np.nan, dtype=np.float32)
    cin = np.full(len(start), np.nan, dtype=np.float32)
    for column in range(len(start)):
        if np.isnan(cloud_pressure[column]):
            continue
        levels = pressure[column if len(pressure) > 1 else 0]
        log_cloud = np.log(cloud_pressure[column])
        adiabat = _adiabat_through(table, cloud_temperature[column], log_cloud, _USUAL_ADIABAT)
        dry_virtual = thermo.virtual_temperature(cloud_temperature[column], humidity[column])
        # The mixed layer is the parcel's own air, so the ascent starts neutral.
        log_below = np.log(np.float64(start[column]))
        air_below = dry_virtual * np.exp(KAPPA * (log_below - log_cloud))
        excess_below, area, area_at_free, area_at_equilibrium = 0.0, 0.0, np.nan, np.nan
        level = level_count(pressure, column if len(pressure) > 1 else 0) - 1
        while level >= 0 and levels[level] >= _HIGHEST_PARCEL:
            if levels[level] >= mixed_top[column]:
                level -= 1
                continue
            log_here, air = np.log(np.float64(levels[level])), np.float64(environment[column, level])
            if log_here < log_cloud < log_below:  # the parcel's path bends here, so stop by on the way
                air += (air_below - air) * (log_cloud - log_here) / (log_below - log_here)
                log_here = np.float64(log_cloud)
            else:
                level -= 1
            if log_here >= log_cloud:
                excess = dry_virtual * np.exp(KAPPA * (log_here - log_cloud)) - air
            else:
                parcel = _temperature_on(table, adiabat, log_here)
                excess = thermo.virtual_temperature(parcel, thermo.saturation_humidity(parcel, np.exp(log_here))) - air
            depth = DRY_AIR_GAS_CONSTANT * (log_below - log_here)
            area_at_crossing = area
            if excess * excess_below < 0:
                area_at_crossing += 0.5 * depth * excess_below**2 / (excess_below - excess)
            if log_here < log_cloud:
                if np.isnan(area_at_free) and max(excess, excess_below) > 0:
                    area_at_free = area if excess_below > 0 else area_at_crossing
                if excess_below > 0 >= excess:
                    area_at_equilibrium = area_at_crossing if excess < 0 else area + 0.5 * depth * excess_below
            area += 0.5 * depth * (excess + excess_below)
            log_below, air_below, excess_below = log_here, air, excess
        if excess_below <= 0 and levels[0] <= _CLOSING_PRESSURE:
            is_free = not np.isnan(area_at_free)
            cape[column] = max(area_at_equilibrium - area_at_free, 0) if is_free else 0
            cin[column] = min(area_at_free, 0) if is_free else 0
    return cape, cin
