"""The 53 layers between the levels, and the variables of a layer from which its optical depth is predicted.

Everything is top first. A layer is isothermal and holds the mean of its two levels. The layer that contains the surface
ends there, and levels below it take the surface's values. `kernels.py` does the same arithmetic, compiled.
"""

from typing import NamedTuple

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT, LEVELS, Columns
from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.compiled import formula

LAYER_COUNT = LEVEL_COUNT - 1
THICKNESS = np.diff(LEVELS)  # hPa
LAYER_PRESSURE = (LEVELS[:-1] + LEVELS[1:]) / 2
MAX_ZENITH = 80.0  # degrees; the fit ends here, and flatter views are treated as this one

# The three quantities, the factors that bring them near 1, and the floors that keep their roots and inverses finite.
TEMPERATURE, WATER, OZONE = range(3)
SCALES = (1 / 250, 1e3, 1.0)
FLOORS = (50.0, 1e-9, 1e-6)


class Variable(NamedTuple):
    """A quantity in the layer `shift` places further down or, given `weights` (layer,), summed down to mid-layer."""

    quantity: int
    shift: int = 0
    weights: Floats | None = None

    def matrix(self) -> Floats:
        """The linear map (layer, mean) from `layer_means`."""
        if self.weights is None:
            return np.eye(LEVEL_COUNT)[np.maximum(np.arange(LAYER_COUNT) + self.shift, 0)]
        share = np.tri(LAYER_COUNT, LEVEL_COUNT) - np.eye(LAYER_COUNT, LEVEL_COUNT) / 2
        return share * np.append(self.weights, 0)


_MASS = THICKNESS / 1e3
_BROADENED_MASS = _MASS * LAYER_PRESSURE / 1e3  # strong lines absorb in proportion to pressure too

# A predictor is a product of powers of the path's secant and of these. Their order is part of the file format.
VARIABLES = {
    "t": Variable(TEMPERATURE),
    "q": Variable(WATER),
    "o3": Variable(OZONE),
    "q_above": Variable(WATER, shift=-1),
    "q_below": Variable(WATER, shift=1),
    "tp_path": Variable(TEMPERATURE, weights=_BROADENED_MASS),
    "q_path": Variable(WATER, weights=_MASS),
    "qp_path": Variable(WATER, weights=_BROADENED_MASS),
    "o3_path": Variable(OZONE, weights=_MASS),
    "o3p_path": Variable(OZONE, weights=_BROADENED_MASS),
}
FACTORS = ("secant", *VARIABLES)


@formula
def path_secant(zenith: Floats) -> Floats:
    """Slant over vertical path length, for a zenith angle in degrees."""
    return 1 / np.cos(np.radians(np.minimum(np.abs(np.float64(zenith)), MAX_ZENITH)))


def layer_fractions(surface_pressure: Floats) -> Floats:
    """The part (column, layer) of each layer that is above ground. The last one stretches past 1050 hPa."""
    ceiling = np.append(np.ones(LAYER_COUNT - 1), np.inf)
    return np.clip((surface_pressure[:, None] - LEVELS[:-1]) / THICKNESS, 0, ceiling)


def surface_weights(surface_pressure: Floats) -> Floats:
    """How far (column, layer) the air reaches from each layer's top to its bottom, in ln p, from 0 to 1."""
    return np.clip(np.log(surface_pressure[:, None] / LEVELS[:-1]) / np.diff(np.log(LEVELS)), 0, 1)


def cut_at_surface(levels: Floats, surface_pressure: Floats) -> Floats:
    """`levels` (column, level), with the value at the surface on every level below it."""
    weights = surface_weights(surface_pressure)
    cut = np.array(levels, dtype=np.float64)
    for layer in range(LAYER_COUNT):
        cut[:, layer + 1] = cut[:, layer] * (1 - weights[:, layer]) + cut[:, layer + 1] * weights[:, layer]
    return cut


def uncut_gradient(gradient: Floats, surface_pressure: Floats) -> Floats:
    """The adjoint of `cut_at_surface`, for derivatives (column, channel, level)."""
    weights, gradient = surface_weights(surface_pressure)[:, None], gradient.copy()
    for layer in reversed(range(LAYER_COUNT)):
        gradient[..., layer] += gradient[..., layer + 1] * (1 - weights[..., layer])
        gradient[..., layer + 1] *= weights[..., layer]
    return gradient


def layer_means(levels: Floats, surface_pressure: Floats) -> Floats:
    """Means (column, 54) of `levels` (column, level): the 53 layers, and then the value at the surface."""
    cut = cut_at_surface(levels, surface_pressure)
    return np.column_stack([(cut[:, :-1] + cut[:, 1:]) / 2, cut[:, -1]])


def level_gradient(gradient: Floats, surface_pressure: Floats) -> Floats:
    """The adjoint of `layer_means`, for derivatives (column, channel, 54)."""
    cut = gradient / 2
    cut[..., 1:] += gradient[..., :-1] / 2
    cut[..., -1] += gradient[..., -1] / 2
    return uncut_gradient(cut, surface_pressure)


def scaled_levels(columns: Columns) -> list[Floats]:
    """The three quantities (column, level), floored and scaled."""
    profiles = (columns.temperature, columns.humidity, columns.ozone)
    return [np.maximum(x, floor, dtype=float) * scale for x, floor, scale in zip(profiles, FLOORS, SCALES, strict=True)]


def layer_factors(columns: Columns, zenith: Floats) -> Floats:
    """The values (column, layer, factor) of `FACTORS`."""
    means = [layer_means(levels, columns.surface_pressure) for levels in scaled_levels(columns)]
    secant = np.repeat(np.atleast_1d(path_secant(zenith))[:, None], LAYER_COUNT, axis=1)
    return np.stack([secant, *(means[v.quantity] @ v.matrix().T for v in VARIABLES.values())], axis=-1)


def predictors(factors: Floats, exponents: Floats) -> Floats:
    """Products (..., predictor) of `factors` (..., factor) raised to `exponents` (predictor, factor)."""
    return np.exp(np.log(factors) @ exponents.T)
