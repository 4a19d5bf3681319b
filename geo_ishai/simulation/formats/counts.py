"""From brightness temperatures to an imager's counts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import constants

from geo_ishai.core.arrays import Floats
from geo_ishai.core.satellites import Channel

C1 = 2e11 * constants.h * constants.c**2  # mW m-2 sr-1 cm4
C2 = 100 * constants.h * constants.c / constants.k  # K cm

_WARMEST = {"wv_high": 300.0, "wv_mid": 310.0, "wv_low": 320.0}
_WARMEST_OTHERWISE = 340.0


@dataclass(frozen=True)
class Calibration:
    """Radiance in mW m-2 sr-1 (cm-1)-1 is `gain * count + offset`, and Planck's function of `slope * T + intercept`."""

    wavenumber: float  # cm-1
    gain: float
    offset: float
    highest: int  # valid count
    fill: int
    slope: float = 1.0
    intercept: float = 0.0  # K

    @classmethod
    def spanning(cls, channel: Channel, space: int, highest: int, fill: int, warmest: float | None = None) -> Self:
        """A made-up calibration: no radiance at count `space`, and `warmest` (K) or any scene at `highest`."""
        warmest = warmest or _WARMEST.get(channel.role, _WARMEST_OTHERWISE)
        unscaled = cls(1e4 / channel.wavelength, 1.0, 0.0, highest, fill)
        gain = float(unscaled.radiance(warmest)) / (highest - space)
        return replace(unscaled, gain=gain, offset=-space * gain)

    def radiance(self, temperature: ArrayLike) -> Floats:
        """Radiance of a brightness temperature in K."""
        effective = self.slope * np.asarray(temperature, dtype=np.float32) + self.intercept
        return C1 * self.wavenumber**3 / np.expm1(C2 * self.wavenumber / effective)

    def counts(self, temperature: Floats) -> NDArray[np.uint16]:
        """Nearest counts, with `fill` for NaN. They saturate at `highest` and at the least positive radiance."""
        lowest = np.ceil(0.01 - self.offset / self.gain)
        with np.errstate(over="ignore", divide="ignore"):
            counts = np.clip(np.rint((self.radiance(temperature) - self.offset) / self.gain), lowest, self.highest)
        return np.where(np.isnan(counts), self.fill, counts).astype(np.uint16)
