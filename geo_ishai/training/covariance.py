"""B and its EOFs, from measured errors blended with a smooth model."""

from typing import Any

import numpy as np
import yaml

from geo_ishai.atmosphere.columns import LEVELS
from geo_ishai.core.arrays import Floats
from geo_ishai.core.resources import shipped
from geo_ishai.retrieval.modes import Eofs, Modes
from geo_ishai.training.pairs import Pairs

_LOG_LEVELS = np.log(LEVELS)
# Without weights the leading EOFs would describe the stratosphere, which has half the levels and little of the signal.
AIR_WEIGHTS = np.gradient(LEVELS)
OZONE_WEIGHTS = np.gradient(_LOG_LEVELS) * np.interp(_LOG_LEVELS, np.log([1, 20, 200, 1000]), [0.001, 1, 0.3, 0.05])
# Measured errors of temperature and humidity count below 200 hPa, and fade out by 100 hPa.
_MEASURED = np.interp(LEVELS, [100, 200], [0, 1])
# This many pairs earn half of the asked weight, so that a handful cannot decide B.
_HALF_WEIGHT_PAIRS = 100


def estimate_modes(pairs: Pairs, kind: str, weight: float, *, has_ozone: bool) -> Modes:
    """B as `weight` times the covariance of the pairs' errors, with the rest from the smooth model of this `kind`."""
    smooth = yaml.safe_load((shipped("config") / "background_errors.yaml").read_bytes())[kind]
    temperature, humidity, ozone, skin = pairs.errors()

    def earned(count: int) -> float:
        return weight * count / (count + _HALF_WEIGHT_PAIRS)

    def skin_error(errors: Floats, assumed: float) -> float:
        share = earned(len(errors))
        return float(np.sqrt(share * np.mean(errors**2) + (1 - share) * assumed**2)) if len(errors) else assumed

    share = earned(len(pairs))
    return Modes(
        decompose(_blend(temperature, smooth["temperature"], share * _MEASURED), AIR_WEIGHTS),
        decompose(_blend(humidity, smooth["log_humidity"], share * _MEASURED), AIR_WEIGHTS),
        decompose(_blend(ozone, smooth["log_ozone"], np.full(len(LEVELS), share * has_ozone)), OZONE_WEIGHTS),
        skin_error(skin[~pairs.land], smooth["skin"]["sea"]),
        skin_error(skin[pairs.land], smooth["skin"]["land"]),
    )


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


def _blend(errors: Floats, smooth: dict[str, Any], share: Floats) -> Floats:
    pressures, values = zip(*sorted(smooth["sigma"].items()), strict=True)
    sigma = np.interp(_LOG_LEVELS, np.log(pressures), values) * np.sqrt(1 - share)
    distance = np.abs(_LOG_LEVELS[:, None] - _LOG_LEVELS) / smooth["length"]
    # About zero, not about the mean: a bias that nothing removes is error too.
    weighted = errors * np.sqrt(share)
    measured = weighted.T @ weighted / len(errors)
    return measured + np.outer(sigma, sigma) * (1 + distance) * np.exp(-distance)
