"""iSHAI's retrieval: a regression as first guess, a physical step in EOF space, then a regression for ozone."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.retrieval.iteration import STALLED, Iteration, Stepping
from geo_ishai.retrieval.observations import Observations, Outcome, Retrieval
from geo_ishai.retrieval.regression import Coefficients, first_guess_predictors, ozone_only, ozone_predictors
from geo_ishai.retrieval.settling import Settling
from geo_ishai.retrieval.sharing import Limits, Sharing
from geo_ishai.retrieval.thin_cloud import Cirrus
from geo_ishai.rtm.protocol import ForwardModel, Jacobians


@dataclass(frozen=True)
class IshaiOptions:
    """The keywords of these names."""

    use_regression: bool
    bt_rms_threshold: float
    max_iterations: int
    max_residual: float
    temperature_eofs: int
    humidity_eofs: int
    max_relative_humidity: float  # a fraction
    prior_is_first_guess: bool = False
    settles: bool = False  # STOPPING_RULE is STATE


class IshaiSolver:
    """Retrieves temperature, humidity and skin temperature.

    `model` has the coefficients' channels, and perhaps more. `absorbing` names the water-vapour and CO2 channels.
    """

    def __init__(
        self,
        model: ForwardModel,
        coefficients: Coefficients,
        absorbing: tuple[str, ...],
        options: IshaiOptions,
        cirrus: Cirrus | None = None,
    ) -> None:
        self._coefficients, self._options = coefficients, options
        self._guess_modes = coefficients.modes.first(*coefficients.first_guess.mode_counts)
        self._regressed = [model.channels.index(name) for name in coefficients.channels]
        stepping = (
            partial(Settling, cirrus=cirrus)
            if options.settles
            else partial(Iteration, stopping_rule=self._stopping_rule, discrepancy_principle=True)
        )
        self.iteration: Stepping = stepping(
            model=model,
            modes=coefficients.modes.first(options.temperature_eofs, options.humidity_eofs, 0),
            max_iterations=options.max_iterations,
            max_relative_humidity=options.max_relative_humidity,
            skip_threshold=options.bt_rms_threshold,
            skip_channels=tuple(map(model.channels.index, absorbing)),
            residual_channels=tuple(range(len(model.channels))),
        )

    @property
    def retrieved_modes(self) -> tuple[int, int, int]:
        """How many modes of each profile the observations can change."""
        options = self._options
        keeps_guess = options.use_regression and (options.prior_is_first_guess or not options.max_iterations)
        guessed = self._guess_modes.counts if keeps_guess else (0, 0, 0)
        heat, moisture, ozone = map(max, guessed, self.iteration.modes.counts)
        return heat, moisture, ozone

    def retrieve(self, observations: Observations, background: Columns, keep_steps: bool = False) -> Retrieval:
        """The first guess (ATBD 2.2.4, Eq. 1), then the physical step (2.2.5), from the model's channels."""
        if not self._options.use_regression:
            return self.iteration.run(observations, background, keep_steps=keep_steps)
        simulated = self.iteration.model.simulate(background, observations.zenith, observations.emissivity)
        return self._from_first_guess(observations, background, simulated, keep_steps)

    def retrieve_sharing(self, seen: Observations, background: Columns, group: Integers, limits: Limits) -> Retrieval:
        """The same, in full only for the leaders of each `group`."""
        sharing = Sharing(self.iteration, limits)
        if self._options.use_regression:
            origin = self._unbiased(background, seen.land)
            return sharing.retrieve(group, seen, background, origin, self._from_first_guess)
        return sharing.retrieve(group, seen, background, background, lambda some, start, _: self.retrieve(some, start))

    def _from_first_guess(
        self, seen: Observations, background: Columns, simulated: Floats, keep_steps: bool = False
    ) -> Retrieval:
        guess = self._first_guess(seen.only(self._coefficients.channels), background, simulated[:, self._regressed])
        # The first guess has already used the observations. To weigh them against it would count them twice.
        prior = None if self._options.prior_is_first_guess else self._unbiased(background, seen.land)
        return replace(self.iteration.run(seen, guess, prior, keep_steps), background_simulated=simulated)

    def _first_guess(self, seen: Observations, background: Columns, simulated: Floats) -> Columns:
        """A column that lacks one of the regression's channels keeps its background."""
        trained = self._coefficients
        predictors = first_guess_predictors(seen, background, simulated, trained.patterns, trained.window_pair)
        amplitudes = trained.first_guess.predict(predictors, seen.zenith)
        amplitudes[~self.can_regress(seen)] = 0
        return self._guess_modes.move(background, amplitudes, seen.land, self._options.max_relative_humidity)

    def can_regress(self, observations: Observations) -> Booleans:
        return observations.has_all(self._coefficients.channels) & self._options.use_regression

    def is_informed(self, observations: Observations, retrieval: Retrieval) -> Booleans:
        """Where the result fits the observations as the posterior assumes; elsewhere the background's error stands."""
        is_guess = (retrieval.iterations == 0) & self.can_regress(observations)
        return is_guess | ((retrieval.iterations > 0) & (retrieval.outcome != Outcome.DIVERGED))

    def _unbiased(self, background: Columns, land: Booleans) -> Columns:
        """Less the mean error that training found, if any."""
        mean_error = self._coefficients.mean_error
        if not mean_error.any():
            return background
        return self._guess_modes.move(
            background, mean_error[land.view(np.uint8)], land, self._options.max_relative_humidity
        )

    def _stopping_rule(self, before: Floats, after: Floats, is_last: bool) -> tuple[Booleans, Booleans]:
        """ATBD 2.2.5.4."""
        return (after < self._options.max_residual) | (np.abs(after - before) < STALLED), after > before


def regress_ozone(
    coefficients: Coefficients, observations: Observations, columns: Columns, simulated: Floats, jacobians: Jacobians
) -> Floats:
    """ATBD Eq. 2: the ozone (column, level) of retrieved columns. The other arguments are of that channel alone."""
    modes = ozone_only(coefficients.modes, coefficients.ozone.mode_counts)
    sensitivity = modes.sensitivity(jacobians, observations, columns)
    predictors = ozone_predictors(observations, columns, simulated, sensitivity, coefficients.ozone_patterns)
    return modes.move(
        columns, coefficients.ozone.predict(predictors, observations.zenith), observations.land, 1.0
    ).ozone
