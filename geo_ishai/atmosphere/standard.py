"""The standard indices of columns on the 54 levels, and their gradients, in one pass over each column.

`Diagnostics` defines what they are. The ground and the bounds of layers must lie in the lower of a profile's `halves`.
"""

import numpy as np

from geo_ishai.atmosphere import parcel, thermo
from geo_ishai.atmosphere.columns import LEVEL_COUNT, LEVELS, Columns
from geo_ishai.atmosphere.constants import ZERO_CELSIUS
from geo_ishai.atmosphere.halves import ONLY_UPPER, PRESSURE, lower, put, upper
from geo_ishai.atmosphere.indices import (
    DOBSON_PER_PPMV_HPA,
    LARGEST_SURFACE_GAP,
    LAYER_BOUNDS,
    MASS_PER_HPA,
    MIXED_DEPTH,
    Gradient,
    dew_point_slope,
    lifted_slopes,
)
from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.compiled import formula, kernel
from geo_ishai.kernels.lanes import Lanes, clip, spread, total

_FIXED = np.array([500, 700, 850], np.float32)  # hPa
_AT_500, _AT_700, _AT_850 = range(3)
_FIXED_WEIGHTS = np.array(
    [[np.interp(np.log(at), np.log(LEVELS), one) for one in np.eye(LEVEL_COUNT)] for at in _FIXED], np.float32
)
_PER_EXNER = (1 / thermo.exner(PRESSURE)).astype(np.float32)
# hPa to the level above, and to the one below: a profile is constant under its last.
_GAPS = np.array([np.diff(LEVELS, prepend=LEVELS[0]), np.diff(LEVELS, append=1e8)], np.float32)
_ALOFT = _GAPS.sum(axis=0) / 2 * ONLY_UPPER


def standard_indices(columns: Columns, layer_bounds: tuple[float, float] = LAYER_BOUNDS) -> dict[str, Floats]:
    """`STANDARD_INDICES`, each (column,)."""
    (tpw, bl, ml, hl), (at_500, at_700), start, wet = _summary(columns, layer_bounds, masks=True)
    li, shw = at_500 - parcel.lifted_temperature(start[0], wet[:2], start[1], 500.0)
    dew_850, dew_700 = thermo.dew_point(wet[1:], _FIXED[[_AT_850, _AT_700], None])
    ki = start[0, 1] - at_500 - at_700 + dew_850 + dew_700 - ZERO_CELSIUS
    return {"tpw": tpw, "bl": bl, "ml": ml, "hl": hl, "li": li, "shw": shw, "ki": ki}


def standard_gradients(columns: Columns, layer_bounds: tuple[float, float] = LAYER_BOUNDS) -> dict[str, Gradient]:
    """Of `STANDARD_INDICES`. They are meaningless where the index is NaN."""
    _, _, start, wet = _summary(columns, layer_bounds, masks=False)
    per_kelvin, per_humidity = lifted_slopes(start[0], wet[:2], start[1])
    per_kelvin[0] *= thermo.exner(columns.surface_pressure)
    slopes = np.concatenate([per_kelvin, per_humidity, dew_point_slope(wet[1:], _FIXED[[_AT_850, _AT_700], None])])
    heat, moisture = _gradients(columns.humidity, columns.surface_pressure, np.array(layer_bounds, np.float32), slopes)
    water = {name: Gradient(log_humidity=each) for name, each in zip(("tpw", "bl", "ml", "hl"), moisture, strict=False)}
    return water | {name: Gradient(heat[n], moisture[4 + n]) for n, name in enumerate(("li", "shw", "ki"))}


def total_ozone(columns: Columns) -> Floats:
    """GII's equations 3-17 to 3-19: (column,) in Dobson units."""
    return _totals(columns.ozone, columns.surface_pressure) * np.float32(DOBSON_PER_PPMV_HPA)


def _summary(columns: Columns, bounds: tuple[float, float], *, masks: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """Rows (..., column): the four waters; temperature at 500 and 700 hPa; temperature and pressure, each of the mixed
    parcel and that of 850 hPa; and humidity of those two and at 700 hPa. With `masks`, NaN under the ground.
    """
    sums = _sums(columns.temperature, columns.humidity, columns.surface_pressure, np.array(bounds, np.float32), masks)
    sums[6] *= thermo.exner(columns.surface_pressure)
    return sums[:4], sums[4:6], sums[6:10].reshape(2, 2, len(columns)), sums[10:]


@formula
def _down_to(pressure: np.float32) -> Lanes:
    """The lower half of `layer_weights` from the top of the atmosphere; `_ALOFT` has the rest."""
    gap_above, gap_below, beyond = lower(_GAPS, 0), lower(_GAPS, 1), pressure - lower(PRESSURE, 0)
    above, below = clip(beyond + gap_above, 0.0, gap_above), clip(beyond, 0.0, gap_below)
    return above * above * (0.5 / gap_above) + below * (1 - below * (0.5 / gap_below))


@formula
def _layers(ground: np.float32, bounds: Floats) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Weights of the low, middle and high layers in kg m-2, and of the mean over the mixed layer."""
    whole, to_lower, to_upper = _down_to(ground), _down_to(min(ground, bounds[0])), _down_to(min(ground, bounds[1]))
    mixed = (whole - _down_to(ground - np.float32(MIXED_DEPTH))) * (1 / MIXED_DEPTH)
    return (whole - to_lower) * MASS_PER_HPA, (to_lower - to_upper) * MASS_PER_HPA, to_upper * MASS_PER_HPA, mixed


@kernel
def _totals(profiles: Floats, ground: Floats) -> Floats:
    totals = np.empty(len(ground), np.float32)
    for column in range(len(ground)):
        totals[column] = total(
            upper(profiles, column) * upper(_ALOFT, 0) + lower(profiles, column) * _down_to(ground[column])
        )
    return totals


@kernel
def _sums(temperature: Floats, humidity: Floats, ground: Floats, bounds: Floats, masks: bool) -> Floats:
    """The rows of `_summary`, with the mixed parcel's potential temperature."""
    sums = np.empty((13, len(ground)), np.float32)
    for column in range(len(ground)):
        bottom, heat, wet = ground[column], lower(temperature, column), lower(humidity, column)
        low, middle, high, mixed = _layers(bottom, bounds)
        bl, ml = total(wet * low), total(wet * middle)
        hl = total(wet * high + upper(humidity, column) * upper(_ALOFT, 0) * MASS_PER_HPA)
        lowest = bottom if masks else np.float32(np.inf)
        values = (
            bl + ml + hl,
            bl if bottom > bounds[0] else np.float32(np.nan),
            ml if bottom > bounds[1] else np.float32(np.nan),
            hl,
            _at(heat, _AT_500, lowest),
            _at(heat, _AT_700, lowest),
            total(heat * mixed * lower(_PER_EXNER, 0)),
            _at(heat, _AT_850, lowest),
            bottom,
            _FIXED[_AT_850],
            total(wet * mixed),
            _at(wet, _AT_850, lowest),
            _at(wet, _AT_700, lowest),
        )
        is_lost = masks and not bottom <= LEVELS[-1] + LARGEST_SURFACE_GAP
        for row in range(len(values)):
            sums[row, column] = np.float32(np.nan) if is_lost else values[row]
    return sums


@formula
def _at(profile: Lanes, place: int, ground: np.float32) -> np.float32:
    return total(profile * lower(_FIXED_WEIGHTS, place)) if _FIXED[place] <= ground else np.float32(np.nan)


@kernel
def _gradients(humidity: Floats, ground: Floats, bounds: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """By temperature (3, column, level) of the last three indices, and by ln q (7, column, level) of all.

    `slopes` (6, column) are those of the two lifted parcels by temperature, then by humidity, then of the dew points.
    """
    heat, moisture = np.empty((3, *humidity.shape), np.float32), np.empty((7, *humidity.shape), np.float32)
    at_500, at_700, at_850 = (
        lower(_FIXED_WEIGHTS, _AT_500),
        lower(_FIXED_WEIGHTS, _AT_700),
        lower(_FIXED_WEIGHTS, _AT_850),
    )
    none = spread(0.0)
    for column in range(len(ground)):
        low, middle, high, mixed = _layers(ground[column], bounds)
        wet, aloft = lower(humidity, column), upper(humidity, column) * upper(_ALOFT, 0) * MASS_PER_HPA
        put(moisture[0], column, aloft, wet * (low + middle + high))
        put(moisture[1], column, none, wet * low)
        put(moisture[2], column, none, wet * middle)
        put(moisture[3], column, aloft, wet * high)
        put(moisture[4], column, none, wet * mixed * -slopes[2, column])
        put(moisture[5], column, none, wet * at_850 * -slopes[3, column])
        put(moisture[6], column, none, wet * (at_850 * slopes[4, column] + at_700 * slopes[5, column]))
        put(heat[0], column, none, at_500 - mixed * lower(_PER_EXNER, 0) * slopes[0, column])
        put(heat[1], column, none, at_500 - at_850 * slopes[1, column])
        put(heat[2], column, none, at_850 - at_700 - at_500)
    return heat, moisture
