"""One-sigma errors of retrieved quantities, from the posterior covariance."""

import numpy as np

from geo_ishai.atmosphere.indices import Gradient
from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.retrieval.algebra import apply_each, combine_rows, invert_departure_covariance
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Observations
from geo_ishai.rtm.protocol import Jacobians

_VARIANCE_SHARE = 0.99


def error_modes(full: Modes, retrieved: tuple[int, int, int], *, ozone: bool) -> Modes:
    """Enough of B's modes to describe the error that remains, the retrieved ones among them."""
    heat, moisture, ozone_count = map(max, full.explaining(_VARIANCE_SHARE), retrieved)
    return full.first(heat, moisture, ozone_count if ozone else 0)


def join_channels(main: Jacobians, ozone: Jacobians) -> Jacobians:
    """The channels of `main`, taken as blind to ozone, then those of `ozone`."""
    assert ozone.log_ozone is not None
    return Jacobians(
        np.concatenate([main.temperature, ozone.temperature], axis=1),
        np.concatenate([main.log_humidity, ozone.log_humidity], axis=1),
        np.concatenate([np.zeros_like(main.temperature), ozone.log_ozone], axis=1),
        np.concatenate([main.skin_temperature, ozone.skin_temperature], axis=1),
    )


class Posterior:
    """The errors of a linear retrieval that adjusts only the first `retrieved` of each profile's `modes`.

    With every mode retrieved this is (K' E^-1 K + B^-1)^-1. With fewer, the others stay as error and also disturb the
    fit, so a configuration with few EOFs reports larger errors. Columns that are not `informed` keep B.
    """

    def __init__(
        self,
        modes: Modes,
        retrieved: tuple[int, int, int],
        jacobians: Jacobians,
        observations: Observations,
        informed: Booleans | None = None,
    ) -> None:
        self._modes, self._land = modes, observations.land
        self._sensitivity = modes.sensitivity(jacobians, observations)
        if informed is not None:
            self._sensitivity[~informed] = 0
        parts = [np.arange(count) < kept for count, kept in zip(modes.counts, retrieved, strict=True)]
        self._used = self._sensitivity * np.concatenate([*parts, [True]]).astype(np.float32)
        self._inverse = invert_departure_covariance(self._used, np.ones(len(observations), dtype=np.float32))

    def degrees_of_freedom(self) -> Floats:
        """For signal: the trace of the averaging kernel, (column,)."""
        return sum(1 - self._inverse[:, channel, channel] for channel in range(self._inverse.shape[1])) + np.float32(0)

    def sigma(self, gradient: Gradient) -> Floats:
        """The standard deviation (column,) of a quantity with this gradient."""
        response = self._modes.response(gradient, self._land)
        gain = apply_each(self._inverse, apply_each(self._used, response))
        unresolved = response - combine_rows(self._sensitivity, gain)
        return np.sqrt(apply_each(unresolved[:, None], unresolved) + apply_each(gain[:, None], gain))[:, 0]
