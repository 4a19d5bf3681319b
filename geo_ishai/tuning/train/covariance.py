"""B and its EOFs, from measured errors blended with a smooth model."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from geo_ishai.atmosphere.columns import LEVELS, Columns
from geo_ishai.core.arrays import Floats
from geo_ishai.core.resources import shipped_table
from geo_ishai.inputs.ancillary.profile_sample import read_profile_sample
from geo_ishai.retrieval.humidity import humidity_scale
from geo_ishai.retrieval.modes import Eofs, Modes
from geo_ishai.tuning.train.pairs import Pairs

_LOG_LEVELS = np.log(LEVELS)
# Without weights the leading EOFs would describe the stratosphere, which has half the levels and little of the signal.
AIR_WEIGHTS = np.gradient(LEVELS)
OZONE_WEIGHTS = np.gradient(_LOG_LEVELS) * np.interp(_LOG_LEVELS, np.log([1, 20, 200, 1000]), [0.001, 1, 0.3, 0.05])
# Measured errors of temperature and humidity count below 200 hPa, and fade out by 100 hPa.
_MEASURED = np.interp(LEVELS, [100, 200], [0, 1])
# This many pairs earn half of the asked weight, so that a handful cannot decide B.
_HALF_WEIGHT_PAIRS = 100
_SLOPES = np.arange(26) / 10


def estimate_modes(pairs: Pairs, kind: str, weight: float, *, has_ozone: bool, trust: Floats | float = 1.0) -> Modes:
    """B as `weight` times the covariance of the pairs' errors, with the rest from the smooth model of this `kind`.

    `trust` (level,) lowers that weight for temperature and humidity at some levels.
    """
    smooth = shipped_table("background_errors.yaml")[kind]
    temperature, humidity, ozone, skin = pairs.errors()

    def earned(count: int) -> float:
        return weight * count / (count + _HALF_WEIGHT_PAIRS)

    def skin_error(errors: Floats, assumed: float) -> float:
        share = earned(len(errors))
        return float(np.sqrt(share * np.mean(errors**2) + (1 - share) * assumed**2)) if len(errors) else assumed

    in_air = trust * _MEASURED
    share, slope = earned(len(pairs)), _likeliest_slope(pairs.background, humidity)
    humidity /= humidity_scale(pairs.background.temperature, pairs.background.humidity, slope)
    # The smooth model's sigmas are means over dry and moist air, all over the world.
    world = read_profile_sample().columns
    usual = np.sqrt(np.mean(humidity_scale(world.temperature, world.humidity, slope) ** 2, axis=0))
    return Modes(
        decompose(_blend(temperature, smooth["temperature"], share * in_air), AIR_WEIGHTS),
        decompose(_blend(humidity, smooth["log_humidity"], share * in_air, 1 / usual), AIR_WEIGHTS),
        decompose(_blend(ozone, smooth["log_ozone"], np.full(len(LEVELS), share * has_ozone)), OZONE_WEIGHTS),
        skin_error(skin[~pairs.land], smooth["skin"]["sea"]),
        skin_error(skin[pairs.land], smooth["skin"]["land"]),
        slope,
    )


def _likeliest_slope(background: Columns, errors: Floats) -> float:
    """Of `humidity_scale`, for normal errors of ln q (column, level) that have their own size at each level."""

    def cost(slope: float) -> float:
        scale = humidity_scale(background.temperature, background.humidity, slope)
        spread = np.sqrt(np.mean((errors / scale) ** 2, axis=0, dtype=np.float64) + 1e-12)
        return float(np.average(np.log(spread) + np.log(scale).mean(axis=0), weights=AIR_WEIGHTS * _MEASURED))

    return float(min(_SLOPES, key=cost))


def decompose(covariance: Floats, weights: Floats) -> Eofs:
    """The EOFs of a (level, level) covariance, ranked by variance under the level `weights`."""
    root = np.sqrt(weights)
    variance, vectors = np.linalg.eigh(covariance * np.outer(root, root))
    variance, vectors = np.maximum(variance[::-1], 0), vectors.T[::-1]
    vectors = vectors * np.where(vectors.sum(axis=1) < 0, -1, 1)[:, None]  # the same sign on every machine
    shapes = vectors * np.sqrt(variance)[:, None] / root
    return Eofs(np.ascontiguousarray(shapes, dtype=np.float32), (variance / variance.sum()).astype(np.float32))


def amplitudes_of(errors: Floats, eofs: Eofs, weights: Floats) -> Floats:
    """How much (column, mode) of each mode the (column, level) errors hold."""
    weighted = eofs.shapes * weights
    return errors @ weighted.T / (weighted * eofs.shapes).sum(axis=1)


def _by_level(table: dict[float, float]) -> Floats:
    pressures, values = zip(*sorted(table.items()), strict=True)
    return np.interp(_LOG_LEVELS, np.log(pressures), values)


def _blend(errors: Floats, smooth: dict[str, Any], share: Floats, factor: Floats | float = 1.0) -> Floats:
    sigma = factor * _by_level(smooth["sigma"]) * np.sqrt(1 - share)
    # Height in correlation lengths, which keeps B positive definite although the length varies.
    height = cumulative_trapezoid(1 / _by_level(smooth["length"]), _LOG_LEVELS, initial=0)
    distance = np.abs(height[:, None] - height)
    # About zero, not about the mean: a bias that nothing removes is error too.
    weighted = errors * np.sqrt(share)
    measured = weighted.T @ weighted / len(errors)
    return measured + np.outer(sigma, sigma) * (1 + distance) * np.exp(-distance)
