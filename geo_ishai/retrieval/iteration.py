"""The Gauss-Newton iteration that iSHAI and GII share. It stops by the misfit, as both specify.

It minimises iSHAI's Eq. 3 by its Eq. 7, which is GII's equation 3-1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from geo_ishai.atmosphere.columns import Columns, rows_of
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.retrieval.algebra import best_amplitudes
from geo_ishai.retrieval.modes import Modes, linear_change
from geo_ishai.retrieval.observations import Observations, Outcome, Retrieval, mean_square
from geo_ishai.rtm.protocol import ForwardModel, Jacobians

# From the mean square misfits (column,) in K2 before and after a step, and whether it was the last one allowed: which
# columns have converged, and which diverged.
StoppingRule = Callable[[Floats, Floats, bool], tuple[Booleans, Booleans]]

STALLED = 0.025  # K2: a smaller change of the mean square misfit is no progress


@dataclass(frozen=True, kw_only=True)
class Stepping(ABC):
    """What the physical step needs, however it stops."""

    model: ForwardModel
    modes: Modes
    max_iterations: int
    max_relative_humidity: float  # a fraction
    skip_threshold: float  # K: columns whose start fits better than this are left alone
    skip_channels: tuple[int, ...]  # positions of the channels in that fit
    residual_channels: tuple[int, ...]  # and of those by which a result is judged

    @abstractmethod
    def run(
        self, observations: Observations, start: Columns, prior: Columns | None = None, keep_steps: bool = False
    ) -> Retrieval:
        """Iterate from `start`. B is about `prior`, or else about `start`."""

    def linearise(self, columns: Columns, observations: Observations) -> tuple[Floats, Jacobians]:
        with_ozone = len(self.modes.log_ozone) > 0
        return self.model.linearise(columns, observations.zenith, observations.emissivity, ozone=with_ozone)

    def residual(self, observations: Observations, simulated: Floats) -> Floats:
        """The mean square misfit (column,) in K2."""
        return _mean_square_misfit(observations, simulated, self.residual_channels)

    def first_outcome(self, observations: Observations, simulated: Floats) -> NDArray[np.uint8]:
        """iSHAI 2.2.5: columns that fit at the start are skipped."""
        fits = _mean_square_misfit(observations, simulated, self.skip_channels) < self.skip_threshold**2
        return np.where(fits, Outcome.SKIPPED, Outcome.OUT_OF_ITERATIONS).astype(np.uint8)


@dataclass(frozen=True, kw_only=True)
class Iteration(Stepping):
    """Columns that diverge fall back to their start."""

    stopping_rule: StoppingRule
    discrepancy_principle: bool

    def run(
        self, observations: Observations, start: Columns, prior: Columns | None = None, keep_steps: bool = False
    ) -> Retrieval:
        start_simulated, jacobians = self.linearise(start, observations)
        columns, simulated = start.copy(), start_simulated.copy()
        steps = [(start, start_simulated)] if keep_steps else []
        residual, outcome = self.residual(observations, simulated), self.first_outcome(observations, simulated)
        iterations, smoothing = np.zeros(len(start), dtype=np.uint8), np.ones(len(start), dtype=np.float32)

        for step in range(self.max_iterations):
            index = np.flatnonzero(outcome == Outcome.OUT_OF_ITERATIONS)
            if len(index):
                active = slice(None) if len(index) == len(start) else index  # spares copies in the usual first step
                seen, origin = observations[active], (start if prior is None else prior)[active]
                departure = seen.brightness_temperature - simulated[active]
                if step == 0:
                    slopes = select(jacobians, active)
                else:
                    _, slopes = self.linearise(columns[active], seen)
                    assign(jacobians, active, slopes)
                if step > 0 or prior is not None:
                    departure += linear_change(slopes, origin, columns[active])
                amplitudes = best_amplitudes(
                    self.modes.sensitivity(slopes, seen, origin), departure / seen.error, smoothing[active]
                )
                moved = self.modes.move(origin, amplitudes, seen.land, self.max_relative_humidity, seen.skin_doubt)
                columns[active] = moved
                simulated[active] = self.model.simulate(moved, seen.zenith, seen.emissivity)
                after = self.residual(seen, simulated[active])
                converged, diverged = self.stopping_rule(residual[active], after, step + 1 == self.max_iterations)
                outcome[index[diverged | ~np.isfinite(after)]] = Outcome.DIVERGED
                outcome[index[converged]] = Outcome.CONVERGED
                iterations[active] += 1
                residual[active] = after
                if self.discrepancy_principle:  # iSHAI 2.2.5.3, Eq. 11
                    expected = mean_square(np.nan_to_num(seen.error, posinf=0), seen.error)
                    smoothing[active] *= np.where(after <= expected, 1.1, 0.9).astype(np.float32)
            if keep_steps:
                steps.append((columns.copy(), simulated.copy()))

        failed = np.flatnonzero(outcome == Outcome.DIVERGED)
        columns[failed], simulated[failed] = start[failed], start_simulated[failed]
        return Retrieval(columns, simulated, start_simulated, jacobians, iterations, outcome, steps)


def _mean_square_misfit(observations: Observations, simulated: Floats, channels: tuple[int, ...]) -> Floats:
    """A channel whose error exceeds 1 K is scaled down by it: 8.7 um over sand must not fail a sound retrieval."""
    misfit = (observations.brightness_temperature - simulated) / np.maximum(observations.error, 1)
    return mean_square(misfit[:, channels], observations.error[:, channels])


def select(jacobians: Jacobians, selection: slice | Integers) -> Jacobians:
    return Jacobians(*rows_of(vars(jacobians).values(), selection))


def assign(jacobians: Jacobians, selection: slice | Integers, newer: Jacobians) -> None:
    for part in fields(jacobians):
        if getattr(jacobians, part.name) is not None:
            getattr(jacobians, part.name)[selection] = getattr(newer, part.name)
