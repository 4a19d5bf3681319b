"""The built-in model in plain NumPy: the definition that the compiled kernels are tested against."""

from dataclasses import dataclass

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT, Columns
from geo_ishai.core.arrays import Floats
from geo_ishai.rtm import layers, planck
from geo_ishai.rtm.arguments import check_shapes
from geo_ishai.rtm.coefficients import Coefficients
from geo_ishai.rtm.layers import LAYER_COUNT, OZONE, SCALES, TEMPERATURE, WATER
from geo_ishai.rtm.protocol import Jacobians


@dataclass(frozen=True)
class Transfer:
    """Brightness temperature (column, channel) and its derivatives, at fixed values of the other arguments."""

    brightness: Floats
    per_depth: Floats  # (column, channel, layer)
    per_temperature: Floats  # (column, channel, layer)
    per_skin: Floats  # (column, channel)


def radiative_transfer(depth: Floats, columns: Columns, emissivity: Floats, band: Floats) -> Transfer:
    """Emission by isothermal layers of slant optical `depth` (column, channel, layer) over a specular surface."""
    temperature = layers.layer_means(columns.temperature, columns.surface_pressure)[:, None, :LAYER_COUNT]
    skin = columns.skin_temperature.astype(float)[:, None]
    source, absorbed = planck.radiance(temperature, band[:, None]), -np.expm1(-depth)

    below = np.cumsum(depth, axis=-1)
    to_space = np.exp(depth - below)  # from each layer's top
    to_ground = np.exp(below - below[..., -1:])  # from its bottom
    through = np.exp(-below[..., -1])
    mirrored = to_ground * ((1 - emissivity) * through)[..., None]  # down to the ground, then up to space

    direct, reflected = source * absorbed * to_space, source * absorbed * mirrored
    total = direct.sum(axis=-1) + reflected.sum(axis=-1) + emissivity * through * planck.radiance(skin, band)
    brightness = planck.brightness_temperature(total, band)

    # A thicker layer emits more, and dims what crosses it: on the way up, and on the way down to be reflected.
    crossing = total[..., None] - np.cumsum(direct, axis=-1) + np.cumsum(reflected, axis=-1) - reflected
    per_depth = source * (1 - absorbed) * (to_space + mirrored) - crossing
    per_temperature = planck.radiance_slope(temperature, band[:, None]) * absorbed * (to_space + mirrored)
    per_skin = emissivity * through * planck.radiance_slope(skin, band)
    kelvin = 1 / planck.radiance_slope(brightness, band)
    return Transfer(brightness, per_depth * kelvin[..., None], per_temperature * kelvin[..., None], per_skin * kelvin)


class PlainModel:
    """A `ForwardModel` in double precision, for this much `co2` in ppmv."""

    def __init__(self, coefficients: Coefficients, co2: float) -> None:
        self.channels = coefficients.channels
        self.description = f"built-in model in plain NumPy, {coefficients.platform}, CO2 {co2:.1f} ppmv"
        self._coefficients = coefficients
        self._weights = coefficients.weights_at(co2)

    def optical_depth(self, columns: Columns, zenith: Floats) -> Floats:
        """Slant optical depth (column, channel, layer) of the part of each layer that is above ground."""
        predictors = layers.predictors(layers.layer_factors(columns, zenith), self._coefficients.exponents)
        fractions = layers.layer_fractions(columns.surface_pressure)[:, None]
        return np.maximum(_regress(predictors, self._weights), 0) * fractions

    def simulate(self, columns: Columns, zenith: Floats, emissivity: Floats) -> Floats:
        return self._transfer(columns, zenith, emissivity)[1].brightness

    def linearise(
        self, columns: Columns, zenith: Floats, emissivity: Floats, *, ozone: bool = False
    ) -> tuple[Floats, Jacobians]:
        depth, transfer = self._transfer(columns, zenith, emissivity)
        factors, exponents = layers.layer_factors(columns, zenith), self._coefficients.exponents
        predictors = layers.predictors(factors, exponents)
        per_regression = transfer.per_depth * (depth > 0) * layers.layer_fractions(columns.surface_pressure)[:, None]

        per_mean = np.zeros((3, *depth.shape[:2], LEVEL_COUNT))
        per_mean[TEMPERATURE, ..., :LAYER_COUNT] = transfer.per_temperature / SCALES[TEMPERATURE]
        for index, variable in enumerate(layers.VARIABLES.values(), start=1):
            slope = _regress(predictors, self._weights * exponents[:, index]) / factors[:, None, :, index]
            per_mean[variable.quantity] += (per_regression * slope) @ variable.matrix()

        scaled = layers.scaled_levels(columns)

        def jacobian(quantity: int, unit: Floats | float) -> Floats:
            return (layers.level_gradient(per_mean[quantity], columns.surface_pressure) * unit).astype(np.float32)

        return transfer.brightness, Jacobians(
            jacobian(TEMPERATURE, SCALES[TEMPERATURE]),
            jacobian(WATER, scaled[WATER][:, None]),
            jacobian(OZONE, scaled[OZONE][:, None]) if ozone else None,
            transfer.per_skin.astype(np.float32),
        )

    def _transfer(self, columns: Columns, zenith: Floats, emissivity: Floats) -> tuple[Floats, Transfer]:
        check_shapes(columns, zenith, emissivity, len(self.channels))
        depth = self.optical_depth(columns, zenith)
        emissivity = self._coefficients.fill_sea(emissivity, zenith)
        return depth, radiative_transfer(depth, columns, emissivity, self._coefficients.band)


def _regress(predictors: Floats, weights: Floats) -> Floats:
    """Sums (column, channel, layer) of `predictors` (column, layer, predictor), weighted for each channel."""
    return (predictors.transpose(1, 0, 2) @ weights.transpose(1, 2, 0)).transpose(1, 2, 0)
