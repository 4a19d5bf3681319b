"""One-sigma errors of retrieved quantities, from the posterior covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.atmosphere.indices import Gradient
from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.kernels.compiled import kernel
from geo_ishai.retrieval.algebra import invert
from geo_ishai.retrieval.covariances import inner_products
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Observations, ThinCloud
from geo_ishai.rtm.protocol import Jacobians

_VARIANCE_SHARE = 0.95  # the modes left out would add 1 or 2 % to a sigma, and half again to its cost


def join_channels(main: Jacobians, ozone: Jacobians) -> Jacobians:
    """The channels of `main`, taken as blind to ozone, then those of `ozone`."""
    assert ozone.log_ozone is not None
    return Jacobians(
        np.concatenate([main.temperature, ozone.temperature], axis=1),
        np.concatenate([main.log_humidity, ozone.log_humidity], axis=1),
        np.concatenate([np.zeros_like(main.temperature), ozone.log_ozone], axis=1),
        np.concatenate([main.skin_temperature, ozone.skin_temperature], axis=1),
    )


def error_modes(full: Modes, *, ozone: bool) -> Modes:
    """Enough of B's modes to describe the error that remains."""
    heat, moisture, ozone_count = full.explaining(_VARIANCE_SHARE)
    return full.first(heat, moisture, ozone_count if ozone else 0)


@dataclass(frozen=True)
class Posterior:
    """Arrays are (column,), by quantity."""

    sigmas: dict[str, Floats]  # of the retrieval
    freedom: Floats  # degrees of freedom for signal
    left: dict[str, Floats]  # the share of the background's error variance that remains
    per_cover: dict[str, Floats]  # the retrieval's error for each unit of thin cloud that is not known
    # With followers: the factor (leader,) that they take over in each field of errors, for `Results.share`.
    shared: dict[str, Floats] = field(default_factory=dict)


def prior_errors(modes: Modes, background: Columns, gradients: Mapping[str, Gradient]) -> dict[str, Floats]:
    """One sigma (column,) of the background, for quantities of the air."""
    unseen, no_skin = np.zeros((len(background), 0, len(modes)), np.float32), np.zeros(len(background), np.float32)
    variance = inner_products(modes, modes.counts, unseen, list(gradients.values()), no_skin, background)[2]
    return dict(zip(gradients, np.sqrt(variance), strict=True))


def posterior(
    modes: Modes,
    retrieved: tuple[int, int, int],
    jacobians: Jacobians,
    observations: Observations,
    background: Columns,
    informed: Booleans,
    gradients: Mapping[str, Gradient],
    *,
    bias_covariance: Floats | None = None,
    cloud: ThinCloud | None = None,
) -> Posterior:
    """The errors of some quantities.

    They are those of a linear retrieval that adjusts only the first `retrieved` of each profile's `modes`. With every
    mode retrieved its covariance is (K' E^-1 K + B^-1)^-1. With fewer, the others stay as error and also disturb the
    fit, so a configuration with few EOFs reports larger errors. Columns that are not `informed` keep B.

    What is not known of the channels' biases (channel, channel; K2) and of thin `cloud` passes through the same gain.
    """
    sensitivity = modes.sensitivity(jacobians, observations, background)
    sensitivity[np.flatnonzero(~informed)] = 0
    skin_error = modes.skin_error(observations.land, observations.skin_doubt)
    between_channels, with_quantities, prior = inner_products(
        modes, retrieved, sensitivity, list(gradients.values()), skin_error, background
    )
    inverse = invert(between_channels[1], np.ones(len(observations), dtype=np.float32))
    weight = np.ascontiguousarray((1 / observations.error).T)
    if bias_covariance is not None:
        between_channels[0] += bias_covariance.astype(np.float32)[..., None] * weight * weight[:, None]
    signature = np.zeros_like(weight) if cloud is None else cloud.signature.T * weight
    sigmas, per_cover = _sigmas(between_channels[0], inverse, with_quantities, prior, signature)
    if cloud is not None:
        sigmas = np.sqrt(sigmas**2 + (per_cover * cloud.spread) ** 2)
    freedom = reduce(np.add, (1 - inverse[channel, channel] for channel in range(len(inverse))))
    left = sigmas**2 / np.maximum(prior, 1e-20)  # a layer under the ground has no error, before or after
    after, remaining, of_cloud = (dict(zip(gradients, each, strict=True)) for each in (sigmas, left, per_cover))
    return Posterior(after, freedom, remaining, of_cloud)


@kernel
def _sigmas(
    between_channels: Floats, inverse: Floats, with_quantities: Floats, prior: Floats, signature: Floats
) -> tuple[Floats, Floats]:
    """The root of |g - A' h|^2 + |h|^2: what the gain h leaves of the background's error, and the noise it lets in.

    With it, what the gain makes of a `signature` (channel, column).
    """
    count, channels = prior.shape[1], len(inverse)
    sigmas, response = np.zeros((2, *prior.shape), dtype=np.float32)
    for quantity in range(len(prior)):
        seen, seen_in_retrieved = with_quantities[0, quantity], with_quantities[1, quantity]
        gain, variance = np.zeros((channels, count)), prior[quantity].astype(np.float64)
        for channel in range(channels):
            for other in range(channels):
                for column in range(count):
                    gain[channel, column] += inverse[channel, other, column] * seen_in_retrieved[other, column]
        for channel in range(channels):
            for column in range(count):
                variance[column] += gain[channel, column] * (gain[channel, column] - 2 * seen[channel, column])
                response[quantity, column] += gain[channel, column] * signature[channel, column]
            for other in range(channels):
                for column in range(count):
                    both = gain[channel, column] * gain[other, column]
                    variance[column] += both * between_channels[channel, other, column]
        for column in range(count):
            sigmas[quantity, column] = np.sqrt(abs(variance[column]))
    return sigmas, response
