"""Neighbours that are alike share one iteration, and one posterior.

Jacobians vary far more slowly than pixels. So within a small, fixed group of fields of regard (FORs), one of each kind
leads: it is retrieved in full. Each of the others keeps its own background and observations, and takes one linear step
from its leader's solution with its leader's gain. A FOR that differs too much from every leader becomes one itself.
Where the step turns out to be far from linear, the followers are retrieved in full after all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geo_ishai.atmosphere.columns import LEVELS, Columns
from geo_ishai.atmosphere.indices import LAYER_BOUNDS
from geo_ishai.atmosphere.thermo import saturation_humidity
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.kernels.compiled import kernel
from geo_ishai.retrieval.algebra import innovation_inverse
from geo_ishai.retrieval.iteration import Stepping
from geo_ishai.retrieval.observations import Kin, Observations, Retrieval
from geo_ishai.retrieval.settling import Settling
from geo_ishai.retrieval.thin_cloud import from_evidence

# How far a FOR may be from its leader: in surface pressure (hPa), and as a share in its errors and its humidity.
_PRESSURE, _SHARE = 5.0, 0.08
_COMPARED_LEVELS = np.searchsorted(LEVELS, [400, 530, 700, 860, 960])
# And in its departure (K): enough to change humidity by about a tenth, or in a window the skin of land by a few K.
_VAPOUR, _OTHER_SEA, _OTHER_LAND = 0.8, 1.0, 2.5
# A leader's gain is a little wrong for a follower whose background differs, and a large departure multiplies that. So
# in a water-vapour channel the departure times the difference of the backgrounds is limited, in K2.
_LEVERAGE = 0.7
# The levels at which saturation makes the step far from linear, and the share of the limit that counts as near it.
_ALOFT, _NEAR_LIMIT = slice(*np.searchsorted(LEVELS, [200, 650])), 0.92


class Limits(NamedTuple):
    """How far a follower's departures may be from its leader's."""

    apart: Floats  # (sea and land, channel) K
    leverage: Floats  # (channel,) K2

    @staticmethod
    def of(sees_vapour: Sequence[bool]) -> "Limits":
        return Limits(
            np.where(sees_vapour, _VAPOUR, [[_OTHER_SEA], [_OTHER_LAND]]).astype(np.float32),
            np.where(sees_vapour, _LEVERAGE, np.inf).astype(np.float32),
        )


@dataclass(frozen=True)
class Sharing:
    """An iteration that neighbours share."""

    how: Stepping
    limits: Limits
    layer_bounds: tuple[float, float] = LAYER_BOUNDS

    def retrieve(
        self,
        group: Integers,
        seen: Observations,
        background: Columns,
        origin: Columns,
        lead: Callable[[Observations, Columns, Floats], Retrieval],
    ) -> Retrieval:
        """`lead` retrieves the leaders in full, from their observations, background and its simulated temperatures."""
        simulated = self.how.model.simulate(background, seen.zenith, seen.emissivity)
        skin_error = self.how.modes.skin_error(seen.land, seen.skin_doubt)
        layers = _grounded(background.surface_pressure, self.layer_bounds)
        kin = find_kin(group, layers, seen, background, simulated, skin_error, self.limits)
        led = lead(seen[kin.leaders], background[kin.leaders], simulated[kin.leaders])
        shared = follow(self.how, kin, led, seen, origin, simulated)
        is_hard = _nears_saturation(led, self.how.max_relative_humidity)[kin.of]
        return redone(shared, is_hard, lambda some: lead(seen[some], background[some], simulated[some]))


def _nears_saturation(led: Retrieval, limit: float) -> Booleans:
    """Aloft, and after more than one step. The limit on humidity is a kink, which a linear step would cross blindly."""
    is_near = led.iterations > 1
    temperature, humidity = led.columns.temperature[is_near, _ALOFT], led.columns.humidity[is_near, _ALOFT]
    ceiling = saturation_humidity(temperature, LEVELS[_ALOFT].astype(np.float32)) * (_NEAR_LIMIT * limit)
    is_near[is_near] = (humidity > ceiling).any(axis=1)
    return is_near


def redone(shared: Retrieval, is_hard: Booleans, retrieve: Callable[[Integers], Retrieval]) -> Retrieval:
    """The followers that are `is_hard` (FOR,) get the state that `retrieve` finds for them. They still share errors."""
    assert shared.kin and shared.amplitudes is not None
    is_hard[shared.kin.leaders] = False
    if not len(index := np.flatnonzero(is_hard)):
        return shared
    own = retrieve(index)
    shared.columns[index], shared.simulated[index] = own.columns, own.simulated
    shared.amplitudes[index] = own.amplitudes
    shared.iterations[index], shared.outcome[index] = own.iterations, own.outcome
    return replace(shared, cloud=shared.cloud and shared.cloud.replaced(index, own.cloud))


def find_kin(
    group: Integers,
    kind: Integers,
    seen: Observations,
    background: Columns,
    simulated: Floats,
    skin_error: Floats,
    limits: Limits,
) -> Kin:
    """FORs may share within a run of equal `group`, if their `kind` is equal too.

    `simulated` (FOR, channel) is of the background, in K.
    """
    chance = np.zeros(len(seen), np.float32) if seen.cloud_chance is None else seen.cloud_chance
    sizes = np.concatenate([seen.error, skin_error[:, None], chance[:, None], _wetness(background)], axis=1)
    departure = seen.brightness_temperature - simulated
    return Kin(*_find_kin(group, seen.land, kind, background.surface_pressure, departure, simulated, sizes, limits))


def kin_by_background(group: Integers, background: Columns) -> Kin:
    """For what depends on nothing else."""
    pressure, any_surface = background.surface_pressure, np.zeros(len(group), bool)
    nothing, layers = np.zeros((len(group), 0), np.float32), _grounded(pressure, LAYER_BOUNDS)
    return Kin(*_find_kin(group, any_surface, layers, pressure, nothing, nothing, _wetness(background), Limits.of(())))


def _wetness(background: Columns) -> Floats:
    return background.humidity.take(_COMPARED_LEVELS, axis=1)


def _grounded(pressure: Floats, bounds: tuple[float, float]) -> Integers:
    """Which layers and indices a column has: a follower needs its leader to have the same."""
    return np.searchsorted(np.array(sorted({*bounds, *LAYER_BOUNDS}), np.float32), pressure)


@kernel
def _find_kin(
    group: Integers,
    land: Booleans,
    kind: Integers,
    pressure: Floats,
    departure: Floats,
    simulated: Floats,
    sizes: Floats,
    limits: Limits,
) -> tuple[Integers, Integers]:
    """A FOR follows the first of its group that it is like, so a leader comes before its followers."""
    count = len(group)
    leaders, of, total, start = np.empty(count, np.int64), np.empty(count, np.int64), 0, 0
    while start < count:
        end, first = start + 1, total
        while end < count and group[end] == group[start]:
            end += 1
        for one in range(start, end):
            of[one] = total
            for position in range(first, total):
                other = leaders[position]
                is_alike = land[one] == land[other] and kind[one] == kind[other]
                is_alike &= abs(pressure[one] - pressure[other]) < _PRESSURE
                for channel in range(departure.shape[1]):
                    own, led = departure[one, channel], departure[other, channel]
                    is_alike &= abs(own - led) < limits.apart[int(land[one]), channel]
                    background = simulated[one, channel] - simulated[other, channel]
                    is_alike &= abs(led * background) < limits.leverage[channel]
                for item in range(sizes.shape[1]):
                    mine, theirs = sizes[one, item], sizes[other, item]
                    is_alike &= (mine == theirs) | (abs(mine - theirs) < _SHARE * min(mine, theirs))
                if is_alike:
                    of[one] = position
                    break
            if of[one] == total:
                leaders[total] = one
                total += 1
        start = end
    return leaders[:total], of


def follow(
    how: Stepping, kin: Kin, led: Retrieval, seen: Observations, origin: Columns, simulated: Floats
) -> Retrieval:
    """The retrieval of every FOR, given that of the leaders. `origin` is what B is about, and `simulated` as above."""
    assert isinstance(how, Settling) and led.amplitudes is not None
    leaders, of, departure = seen[kin.leaders], kin.of, seen.brightness_temperature - simulated
    sensitivity = how.modes.sensitivity(
        led.jacobians, leaders, origin[kin.leaders], led.columns, how.max_relative_humidity
    )
    inverse = np.ascontiguousarray(innovation_inverse(sensitivity).transpose(2, 0, 1), dtype=np.float32)
    apart, cloud = (departure - departure[kin.leaders].take(of, axis=0)) / leaders.error.take(of, axis=0), None
    if led.cloud:
        signature = led.cloud.signature / leaders.error
        pull = led.cloud.pull[of] + _pull(inverse, signature, of, apart)
        cloud = from_evidence(seen, led.cloud.precision[of], pull, led.cloud.signature.take(of, axis=0))
        apart -= (cloud.cover - led.cloud.cover[of])[:, None] * signature.take(of, axis=0)
    amplitudes, misfit = _step(sensitivity, inverse, led.amplitudes, led.misfit(leaders), leaders.error, of, apart)
    doubt = None if leaders.skin_doubt is None else leaders.skin_doubt[of]
    columns = how.modes.move(origin, amplitudes, seen.land, how.max_relative_humidity, doubt)
    cleared = seen.without(cloud)
    fitted, iterations = cleared.brightness_temperature - misfit, led.iterations[of]
    return replace(
        led,
        columns=columns,
        simulated=fitted,
        background_simulated=simulated,
        iterations=iterations,
        outcome=how.judged(cleared, fitted, led.outcome[of], iterations),
        cloud=cloud,
        amplitudes=amplitudes,
        kin=kin,
    )


@kernel
def _pull(inverse: Floats, signature: Floats, of: Integers, apart: Floats) -> Floats:
    weights, pull = np.zeros_like(signature), np.zeros(len(of), np.float32)
    for leader in range(len(inverse)):
        for channel in range(inverse.shape[1]):
            for other in range(inverse.shape[1]):
                weights[leader, channel] += inverse[leader, channel, other] * signature[leader, other]
    for one in range(len(of)):
        for channel in range(inverse.shape[1]):
            pull[one] += weights[of[one], channel] * apart[one, channel]
    return pull


@kernel
def _step(
    sensitivity: Floats, inverse: Floats, solution: Floats, residual: Floats, error: Floats, of: Integers, apart: Floats
) -> tuple[Floats, Floats]:
    """Amplitudes a + A' M d, and misfits r + M d in K, for d the difference from the leader in units of the error."""
    channels, modes = sensitivity.shape[1:]
    amplitudes, misfit = np.empty((len(of), modes), np.float32), np.empty((len(of), channels), np.float32)
    for one in range(len(of)):
        leader = of[one]
        for mode in range(modes):
            amplitudes[one, mode] = solution[leader, mode]
        for channel in range(channels):
            weight = np.float32(0)
            for other in range(channels):
                weight += inverse[leader, channel, other] * apart[one, other]
            misfit[one, channel] = residual[leader, channel] + weight * min(error[leader, channel], np.float32(1e3))
            for mode in range(modes):
                amplitudes[one, mode] += weight * sensitivity[leader, channel, mode]
    return amplitudes, misfit
