"""The Gauss-Newton iteration, run until the state settles. It minimises iSHAI's Eq. 3, with a fixed weight.

The specified rules (`iteration.py`) watch the misfit. But a state that is still far too wet can fit well, and a better
one can fit a little worse. Here a step is judged by the cost function, and the last one is the one that changes little.
"""

from dataclasses import dataclass

import numpy as np

from geo_ishai.atmosphere.columns import LEVELS, Columns, selected
from geo_ishai.atmosphere.constants import GRAVITY
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.kernels.compiled import kernel
from geo_ishai.retrieval.algebra import amplitudes_from, apply_each, innovation_inverse
from geo_ishai.retrieval.iteration import Stepping, assign, select
from geo_ishai.retrieval.modes import linear_change
from geo_ishai.retrieval.observations import Observations, Outcome, Retrieval, ThinCloud
from geo_ishai.retrieval.thin_cloud import Cirrus
from geo_ishai.rtm.protocol import Jacobians

# A step is the last if it moves less water than this, in kg m-2, and changes no gas by more than this share. Needing
# a second step is a sign that each gains less, so the limits are then lower.
_FIRST_LIMITS, _LATER_LIMITS = (1.5, 0.3), (0.5, 0.2)
_COST_TOLERANCE = 0.5  # a smaller rise is within what the limit on humidity can cause
_ANY_ERROR = np.float32(1e3)  # stands in for the infinite one of a lacking channel, whose sensitivity is zero
_MOST_ACCELERATION = 2.0  # times the last step
_MOST_SHORTENINGS = 3  # each to a third
_MASS = (np.gradient(LEVELS) * 100 / GRAVITY).astype(np.float32)  # kg m-2 of air around each level
_LEVELS = LEVELS.astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class Settling(Stepping):
    """With `cirrus`, thin cloud is estimated at the first step and taken out of the observations."""

    cirrus: Cirrus | None = None
    settled_skin: float = 3.0  # the largest change of the skin in a last step
    largest_misfit: float = np.inf  # K, root mean square: a result beyond it counts as failed

    def run(
        self, observations: Observations, start: Columns, prior: Columns | None = None, keep_steps: bool = False
    ) -> Retrieval:
        search = _Search(self, observations, start, prior)
        steps = [(start, search.start_simulated)] if keep_steps else []
        for step in range(self.max_iterations):
            search.step(is_first=step == 0, is_last=step + 1 == self.max_iterations)
            if keep_steps:
                steps.append((search.columns.copy(), search.simulated.copy()))
        return Retrieval(
            columns=search.columns,
            simulated=search.simulated,
            background_simulated=search.start_simulated,
            jacobians=search.jacobians,
            iterations=search.iterations,
            outcome=self.judged(search.seen, search.simulated, search.outcome, search.iterations),
            steps=steps,
            cloud=search.cloud,
            amplitudes=search.amplitudes,
        )

    def judged(self, seen: Observations, simulated: Floats, outcome: Integers, iterations: Integers) -> Integers:
        """With a `largest_misfit`, that alone decides whether an iterated column has a result (GII 3.5.2)."""
        if self.largest_misfit == np.inf:
            return outcome
        failure = np.where(outcome == Outcome.OUT_OF_ITERATIONS, outcome, Outcome.DIVERGED)
        verdict = np.where(self.residual(seen, simulated) < self.largest_misfit**2, Outcome.CONVERGED, failure)
        return np.where(iterations > 0, verdict, outcome).astype(np.uint8)


class _Search:
    """The best state so far of each column, with its brightness temperatures, Jacobians, amplitudes and cost."""

    def __init__(self, how: Settling, seen: Observations, start: Columns, prior: Columns | None) -> None:
        self._how, self._origin, self._starts_at_origin = how, start if prior is None else prior, prior is None
        self.seen, self.columns = seen, start.copy()
        self.start_simulated, self.jacobians = how.linearise(start, seen)
        self.simulated, self.outcome = self.start_simulated.copy(), how.first_outcome(seen, self.start_simulated)
        self.iterations = np.zeros(len(start), dtype=np.uint8)
        self.cloud: ThinCloud | None = None
        self.amplitudes = np.zeros((len(start), len(how.modes)), dtype=np.float32)
        self._last_aim = self._last_step = np.zeros((0, 0), dtype=np.float32)
        self._cost = np.full(len(start), np.inf, dtype=np.float32)  # a first guess need not lie among the modes

    def step(self, *, is_first: bool, is_last: bool) -> None:
        index = np.flatnonzero(self.outcome == Outcome.OUT_OF_ITERATIONS)
        if not len(index):
            return
        active = slice(None) if len(index) == len(self.outcome) else index  # spares copies in the usual first step
        seen, origin, here = self.seen[active], self._origin[active], self.columns[active]
        slopes, simulated = select(self.jacobians, active), self.simulated[active]
        departure = seen.brightness_temperature - simulated
        if is_first and not self._starts_at_origin:
            departure += linear_change(slopes, origin, here)
        limit = np.inf if is_first else self._how.max_relative_humidity
        sensitivity = self._how.modes.sensitivity(slopes, seen, origin, here, limit)
        if not is_first:
            departure += apply_each(sensitivity, self.amplitudes[active]) * np.minimum(seen.error, _ANY_ERROR)
        inverse = innovation_inverse(sensitivity)
        if is_first and self._how.cirrus:
            found = self._how.cirrus.estimate(seen, simulated, origin, departure / seen.error, inverse)
            departure -= self._take_out(found, index)
        amplitudes = amplitudes_from(sensitivity, inverse, departure / seen.error)
        amplitudes = self._accelerated(active, amplitudes, is_known=not is_first or self._starts_at_origin)
        moved = self._move(origin, amplitudes, seen)
        self.iterations[active] += 1

        water, share = _FIRST_LIMITS if is_first else _LATER_LIMITS
        is_small = np.abs(moved.skin_temperature - here.skin_temperature) < self._how.settled_skin
        is_small &= _is_small(here.humidity, moved.humidity, here.surface_pressure, water, share)
        if self._how.modes.log_ozone:
            is_small &= _is_small(here.ozone, moved.ozone, here.surface_pressure, np.inf, share)
        if is_small.any():
            # After so small a step the Jacobians give the brightness temperatures to a few hundredths of a kelvin.
            done, among = selected(is_small), index[is_small]
            self.simulated[among] += linear_change(slopes, here, moved)[done]
            self.columns[among], self.amplitudes[among] = moved[done], amplitudes[done]
            self.outcome[among] = Outcome.CONVERGED
        if not is_small.all():
            rest = selected(~is_small)
            self._go_towards(index[rest], moved[rest], amplitudes[rest], is_last)

    def _go_towards(self, index: Integers, moved: Columns, amplitudes: Floats, is_last: bool) -> None:
        """A step that raises the cost is shortened. If none lowers it, the best state so far is the result."""
        for shortenings_left in range(_MOST_SHORTENINGS, -1, -1):
            is_worse = self._keep_if_better(index, moved, amplitudes, is_last)
            if not is_worse.any():
                return
            index, amplitudes = index[is_worse], amplitudes[is_worse]
            if shortenings_left:
                amplitudes = (amplitudes + 2 * self.amplitudes[index]) / 3
                moved = self._move(self._origin[index], amplitudes, self.seen[index])
        self.outcome[index] = np.where(np.isfinite(self._cost[index]), Outcome.CONVERGED, Outcome.DIVERGED)

    def _accelerated(self, active: slice | Integers, aim: Floats, *, is_known: bool) -> Floats:
        """Anderson's secant step. With a large B the minimum can lie along a curved valley, and plain steps creep.

        The size of such a step also tells how far the minimum is, which that of a creeping one does not.
        """
        if not is_known:
            return aim
        step, further = aim - self.amplitudes[active], aim
        if self._last_aim.size:
            turn = step - self._last_step[active]
            back = np.clip(_inner(step, turn) / (_inner(turn, turn) + np.float32(1e-6)), -_MOST_ACCELERATION, 0.5)
            further = aim - back[:, None] * (aim - self._last_aim[active])
        else:
            self._last_aim, self._last_step = np.empty((2, *self.amplitudes.shape), dtype=np.float32)
        self._last_aim[active], self._last_step[active] = aim, step
        return further

    def _take_out(self, found: ThinCloud, index: Integers) -> Floats:
        self.cloud = found.among(len(self.seen), index)
        self.seen = self.seen.without(self.cloud)
        return found.effect

    def _move(self, origin: Columns, amplitudes: Floats, seen: Observations) -> Columns:
        return self._how.modes.move(origin, amplitudes, seen.land, self._how.max_relative_humidity, seen.skin_doubt)

    def _keep_if_better(self, index: Integers, columns: Columns, amplitudes: Floats, is_last: bool) -> Booleans:
        """Returns which were worse."""
        seen = self.seen[index]
        slopes: Jacobians | None = None
        if is_last:
            simulated = self._how.model.simulate(columns, seen.zenith, seen.emissivity)
        else:
            simulated, slopes = self._how.linearise(columns, seen)
        misfit = (seen.brightness_temperature - simulated) / seen.error
        cost = _inner(misfit, misfit) + _inner(amplitudes, amplitudes)
        is_better = np.isfinite(cost) & (cost < self._cost[index] + _COST_TOLERANCE)
        better = selected(is_better)
        if not len(kept := index[better]):
            return ~is_better
        self.columns[kept], self.simulated[kept] = columns[better], simulated[better]
        self.amplitudes[kept], self._cost[kept] = amplitudes[better], cost[better]
        if slopes:
            assign(self.jacobians, kept, select(slopes, better))
        return ~is_better


def _inner(first: Floats, second: Floats) -> Floats:
    return apply_each(first[:, None], second)[:, 0]


@kernel
def _is_small(
    before: Floats, after: Floats, surface_pressure: Floats, most_water: float, most_share: float
) -> Booleans:
    """Whether a change of a gas (column, level) above the ground is within the limits."""
    is_small = np.empty(len(before), dtype=np.bool_)
    for column in range(len(before)):
        water, excess = np.float32(0), np.float32(0)
        for level in range(len(_LEVELS)):
            change = abs(after[column, level] - before[column, level]) * (_LEVELS[level] < surface_pressure[column])
            water += change * _MASS[level]
            excess += change > np.float32(most_share) * min(before[column, level], after[column, level])
        is_small[column] = water < most_water and excess == 0
    return is_small
