"""Training of iSHAI's coefficients: the first-guess and ozone regressions for every zenith angle."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.core.satellites import Instrument
from geo_ishai.core.threads import available_cores, map_in_order
from geo_ishai.inputs.ancillary.profile_sample import read_profile_sample
from geo_ishai.retrieval.algebra import best_amplitudes
from geo_ishai.retrieval.humidity import humidity_scale
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import ISHAI_ROLES, assumed_errors
from geo_ishai.retrieval.regression import (
    ANGLES,
    Coefficients,
    Patterns,
    Regression,
    first_guess_predictors,
    ozone_only,
    ozone_predictors,
)
from geo_ishai.rtm.protocol import ForwardModel
from geo_ishai.tuning.train.covariance import AIR_WEIGHTS, OZONE_WEIGHTS, amplitudes_of, decompose
from geo_ishai.tuning.train.pairs import Pairs, draw_pairs

ModelMaker = Callable[[tuple[str, ...]], ForwardModel]  # from channel names

_GUESS_MODES = (8, 15, 0)
_OZONE_MODES = (0, 0, 8)
_PATTERN_COUNT = 5
_RIDGE = 1e-3  # for predictors of unit variance


@dataclass(frozen=True)
class TrainingSet:
    """Pairs to fit the regressions to, and the B that they come with."""

    pairs: Pairs
    modes: Modes
    real_count: int = 0  # so many of the first pairs are real

    @staticmethod
    def fill(real: Pairs | None, modes: Modes, size: int, *, has_ozone: bool) -> "TrainingSet":
        """`size` pairs: `real` ones up to three quarters, then simulated ones from the shipped sample of columns.

        The simulated pairs keep the regressions sane in weather that the real ones lack. Where real pairs say nothing
        of ozone, its errors are drawn from B too.
        """
        random = np.random.default_rng(0)
        parts = []
        if real is not None:
            real = real[random.permutation(len(real))[: 3 * size // 4]]
            if not has_ozone:
                ozone_modes = modes.first(0, 0, len(modes.log_ozone))
                draws = random.standard_normal((len(real), len(ozone_modes)), dtype=np.float32)
                ozone = ozone_modes.move(real.background, draws, real.land, 1.0).ozone
                real = replace(real, truth=replace(real.truth, ozone=ozone))
            parts.append(real)
        sample = read_profile_sample()
        parts.append(
            draw_pairs(sample.columns, sample.latitude, sample.land, modes, size - sum(map(len, parts)), random)
        )
        return TrainingSet(Pairs.concatenate(parts), modes, 0 if real is None else len(real))


def train_coefficients(
    training: TrainingSet, instrument: Instrument, make_model: ModelMaker, progress: Callable[[], None] = lambda: None
) -> Coefficients:
    """Fit both regressions to observations simulated from the truth with noise E. `progress` is called per angle."""
    pairs, modes = training.pairs, training.modes
    channels, ozone_channel = instrument.names(*ISHAI_ROLES), instrument.names("ozone")
    window, split_window = (channels.index(instrument.names(role)[0]) for role in ("window", "window_long"))
    model, ozone_model = make_model(channels), make_model(ozone_channel)
    patterns = _patterns(pairs.background)
    # The same noise at every angle makes the coefficients vary smoothly, which leaves no rings in a product.
    noise = np.random.default_rng(1).standard_normal((len(pairs), len(channels) + 1))
    retrieved_modes = modes.first(*_GUESS_MODES)

    def predictors_at(angle: float) -> tuple[Floats, Floats]:
        zenith = np.full(len(pairs), angle, dtype=np.float32)
        seen = pairs.observe(model, zenith, assumed_errors(instrument, channels), noise[:, :-1])
        simulated, jacobians = model.linearise(pairs.background, zenith, seen.emissivity)
        for_guess = first_guess_predictors(seen, pairs.background, simulated, patterns, (window, split_window))
        # One physical step stands in for the retrieval that precedes the ozone regression.
        departure = (seen.brightness_temperature - simulated) / seen.error
        amplitudes = best_amplitudes(retrieved_modes.sensitivity(jacobians, seen, pairs.background), departure)
        retrieved = retrieved_modes.move(pairs.background, amplitudes, pairs.land, 1.0)
        ozone_seen = pairs.observe(ozone_model, zenith, assumed_errors(instrument, ozone_channel), noise[:, -1:])
        ozone_simulated, jacobians = ozone_model.linearise(retrieved, zenith, ozone_seen.emissivity, ozone=True)
        sensitivity = ozone_only(modes, _OZONE_MODES).sensitivity(jacobians, ozone_seen, retrieved)
        return for_guess, ozone_predictors(ozone_seen, retrieved, ozone_simulated, sensitivity, patterns)

    fits = _AngleFits(training, _GUESS_MODES), _AngleFits(training, _OZONE_MODES)
    for both in map_in_order(predictors_at, ANGLES, min(available_cores(), 4)):
        for fit, predictors in zip(fits, both, strict=True):
            fit.add(predictors)
        progress()
    first_guess, ozone = (fit.regression() for fit in fits)
    mean_error = _mean_error(fits[0].targets[: training.real_count], pairs.land[: training.real_count])
    return Coefficients(
        instrument.name, channels, (window, split_window), modes, patterns, first_guess, ozone, patterns, mean_error
    )


class _AngleFits:
    """Ridge regressions of the pairs' error amplitudes, collected angle by angle."""

    def __init__(self, training: TrainingSet, mode_counts: tuple[int, int, int]) -> None:
        modes = training.modes.first(*mode_counts)
        temperature, humidity, ozone, skin = training.pairs.errors()
        background = training.pairs.background
        humidity /= humidity_scale(background.temperature, background.humidity, modes.humidity_slope)
        self.targets = np.column_stack(
            [
                amplitudes_of(temperature, modes.temperature, AIR_WEIGHTS),
                amplitudes_of(humidity, modes.log_humidity, AIR_WEIGHTS),
                amplitudes_of(ozone, modes.log_ozone, OZONE_WEIGHTS),
                skin / modes.skin_error(training.pairs.land),
            ]
        )
        self._mode_counts = mode_counts
        self._fits: list[tuple[Floats, Floats, Floats, Floats]] = []

    def add(self, predictors: Floats) -> None:
        mean = predictors.mean(axis=0, dtype=np.float64)
        spread = np.maximum(predictors.std(axis=0, dtype=np.float64), 1e-6)
        scaled = (predictors - mean) / spread
        normal = scaled.T @ scaled + _RIDGE * len(scaled) * np.eye(len(mean))
        slopes = np.linalg.solve(normal, scaled.T @ self.targets).T / spread
        self._fits.append((slopes, mean, predictors.min(axis=0), predictors.max(axis=0)))

    def regression(self) -> Regression:
        slopes, means, lowest, highest = map(np.array, zip(*self._fits, strict=True))
        centre = means.mean(axis=0)
        intercept = self.targets.mean(axis=0) + np.einsum("amp,ap->am", slopes, centre - means)
        arrays = slopes, intercept, centre, lowest.min(axis=0), highest.max(axis=0)
        coefficients, intercept, centre, lowest, highest = (np.ascontiguousarray(each, np.float32) for each in arrays)
        return Regression(coefficients, intercept, centre, lowest, highest, self._mode_counts)


def _mean_error(amplitudes: Floats, land: Booleans) -> Floats:
    """(2, mode) for sea and land. Only the skin's differs between them, or every coast would show in the air above."""
    mean = np.tile(amplitudes.sum(axis=0) / max(len(land), 1), (2, 1))
    mean[:, -1] = [amplitudes[kind, -1].sum() / max(kind.sum(), 1) for kind in (~land, land)]
    return mean.astype(np.float32)


def _patterns(columns: Columns) -> Patterns:
    def leading() -> Iterator[Floats]:
        profiles = columns.temperature, np.log(columns.humidity), np.log(columns.ozone)
        for profile, weights in zip(profiles, (AIR_WEIGHTS, AIR_WEIGHTS, OZONE_WEIGHTS), strict=True):
            eofs = decompose(np.cov(profile, rowvar=False), weights).first(_PATTERN_COUNT)
            yield np.ascontiguousarray(amplitudes_of(np.eye(len(weights)), eofs, weights), dtype=np.float32)

    return Patterns(*leading())
