"""The coefficients of the built-in model for one platform, and their file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.errors import ConfigurationError, DamagedInputError
from geo_ishai.core.netcdf import create_versioned, open_versioned, put
from geo_ishai.rtm.co2 import REFERENCE_CO2
from geo_ishai.rtm.layers import FACTORS, LAYER_COUNT

FORMAT, VERSION = "forward model", 1
SEA_ANGLES = np.arange(0.0, 76.0, 5.0)  # degrees
RESPONSE_WAVENUMBERS = np.arange(600.0, 2001.0, 5.0)  # cm-1

_ARRAYS = {
    "exponents": (("predictor", "factor"), "powers of " + ", ".join(FACTORS)),
    "weights": (("channel", "layer", "predictor"), "slant optical depth per unit of predictor, at 383 ppmv of CO2"),
    "co2_weights": (("channel", "layer", "predictor"), "change of the weights per unit of sqrt(CO2 / 383 ppmv) - 1"),
    "band": (("channel", "band_constant"), "central wavenumber (cm-1), band correction offset (K) and slope"),
    "sea_emissivity": (("channel", "sea_angle"), "at zenith angles of 0, 5 ... 75 degrees"),
    "response": (("channel", "wavenumber"), "share of the channel in bins at 600, 605 ... 2000 cm-1"),
    "expected_error": (("channel",), "expected rms difference from CRTM (K), up to 63 degrees"),
}


@dataclass(frozen=True)
class Coefficients:
    """Shapes and meanings of the arrays are in `_ARRAYS`."""

    platform: str
    channels: tuple[str, ...]
    exponents: Floats
    weights: Floats
    co2_weights: Floats
    band: Floats
    sea_emissivity: Floats
    response: Floats
    expected_error: Floats

    def select(self, channels: Sequence[str]) -> "Coefficients":
        """These channels, in this order."""
        if unknown := [name for name in channels if name not in self.channels]:
            raise ConfigurationError(
                f"the forward model of {self.platform} has no channel {', '.join(unknown)}: "
                f"it has {', '.join(self.channels)}"
            )
        index = [self.channels.index(name) for name in channels]
        arrays = {name: getattr(self, name)[index] for name, (axes, _) in _ARRAYS.items() if axes[0] == "channel"}
        return replace(self, channels=tuple(channels), **arrays)

    def weights_at(self, co2: float) -> Floats:
        """The weights (channel, layer, predictor) for this much CO2, in ppmv."""
        return self.weights + co2_change(co2) * self.co2_weights

    def fill_sea(self, emissivity: Floats, zenith: Floats) -> Floats:
        """A float32 copy of `emissivity` (column, channel), with the sea's at `zenith` in place of NaN."""
        filled = np.array(emissivity, dtype=np.float32, order="C")
        for values, table in zip(filled.T, self.sea_emissivity, strict=True):
            sea = np.isnan(values)
            values[sea] = np.interp(np.abs(zenith[sea]), SEA_ANGLES, table)
        return filled


def co2_change(co2: float) -> float:
    """The measure of CO2 in which optical depth is nearly linear, as most of its lines are strong."""
    return float(np.sqrt(co2 / REFERENCE_CO2) - 1)


def read_coefficients(path: Path) -> Coefficients:
    """Read and check a coefficient file."""
    with open_versioned(path, FORMAT, VERSION) as dataset:
        arrays = {name: np.ma.filled(dataset[name][...].astype(float), np.nan) for name in _ARRAYS}
        coefficients = Coefficients(str(dataset.platform), tuple(dataset["channel"][:]), **arrays)
    doubled = 2 * coefficients.exponents
    if not (
        all(np.isfinite(values).all() for values in arrays.values())
        and coefficients.weights.shape[1] == LAYER_COUNT
        and coefficients.sea_emissivity.shape == (len(coefficients.channels), len(SEA_ANGLES))
        and doubled.shape[1] == len(FACTORS)
        and (doubled == doubled.round()).all()
        and doubled.any(axis=1).all()
    ):
        raise DamagedInputError(f"{FORMAT} file {path} holds impossible values: make it again with add-platform")
    return coefficients


def write_coefficients(path: Path, coefficients: Coefficients, **provenance: str) -> None:
    """Write a coefficient file, with `provenance` as global attributes."""
    with create_versioned(path, FORMAT, VERSION) as dataset:
        dataset.setncatts({"platform": coefficients.platform, **provenance})
        put(dataset, "channel", ("channel",), coefficients.channels)
        for name, (dimensions, meaning) in _ARRAYS.items():
            put(dataset, name, dimensions, getattr(coefficients, name).astype(np.float32), long_name=meaning)
