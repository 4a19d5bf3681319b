"""How the modes of humidity act: their scale in moist and dry air, and the limit of saturation.

The formulas are for the lower of a profile's `halves`. Above it all air counts as dry, and none nears saturation.
"""

import numpy as np

from geo_ishai.atmosphere.constants import EPSILON, ZERO_CELSIUS
from geo_ishai.atmosphere.halves import PRESSURE, lower, put
from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.compiled import formula, kernel
from geo_ishai.kernels.functions import exp
from geo_ishai.kernels.lanes import Lanes, clip, if_less, spread

_MOIST_AIR = 100.0  # hPa: higher up, humidity errors are too small to reach saturation
# Relative humidities: below the first the error of ln q grows no further, and at the second its scale is 1.
_DRY_AIR, _USUAL_AIR = 0.2, 0.45
_AT_LIMIT = 0.995  # of the limit


@formula
def _saturation(temperature: Lanes) -> Lanes:
    """`thermo.saturation_pressure`, with that exponential."""
    return 6.112 * exp(17.67 * (temperature - ZERO_CELSIUS) / (temperature - 29.65))


@formula
def _relative_humidity(temperature: Lanes, humidity: Lanes) -> Lanes:
    """Zero above the moist air."""
    pressure = lower(PRESSURE, 0)
    relative = humidity * pressure / ((EPSILON + (1 - EPSILON) * humidity) * _saturation(temperature))
    return if_less(_MOIST_AIR, pressure, relative, 0.0)


@formula
def scales(temperature: Lanes, humidity: Lanes, slope: float) -> tuple[Lanes, Lanes]:
    """Both halves of `humidity_scale`."""
    relative = clip(_relative_humidity(temperature, humidity), _DRY_AIR, 1.0)
    return spread(1 / (1 + slope * (_DRY_AIR - _USUAL_AIR))), 1 / (1 + slope * (relative - _USUAL_AIR))


@kernel
def humidity_scale(temperature: Floats, humidity: Floats, slope: float) -> Floats:
    """The factor (column, level) on the modes of ln q: 1 / (1 + slope (RH - 0.45)), for RH over water in 0.2 to 1.

    Forecasts miss dry air by a far larger share than moist air. With one size for both, the errors of the moist air
    that holds most of the water come out twice too large.
    """
    scale = np.empty_like(humidity)
    for column in range(len(humidity)):
        above, below = scales(lower(temperature, column), lower(humidity, column), slope)
        put(scale, column, above, below)
    return scale


@formula
def limited(temperature: Lanes, humidity: Lanes, limit: float) -> Lanes:
    """`humidity`, with at most this relative humidity."""
    pressure = lower(PRESSURE, 0)
    vapour = clip(limit * _saturation(temperature), 0.0, pressure)
    ceiling = EPSILON * vapour / (pressure - (1 - EPSILON) * vapour)
    return if_less(ceiling, humidity, if_less(_MOIST_AIR, pressure, ceiling, humidity), humidity)


@formula
def at_limit(temperature: Lanes, humidity: Lanes, limit: float) -> tuple[Lanes, Lanes]:
    """Where `limited` holds, ln q follows temperature and not its own modes: its change per K, and 1 elsewhere."""
    is_free = if_less(_AT_LIMIT * limit, _relative_humidity(temperature, humidity), 0.0, 1.0)
    from_pole = temperature - 29.65
    return (1 - is_free) * (17.67 * (ZERO_CELSIUS - 29.65)) / (from_pole * from_pole), is_free
