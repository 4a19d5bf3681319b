"""Smoothing away the steps between the error bars of neighbouring leaders, which would show as boxes in a map.

A follower takes a factor in its error bars from its leader (`sharing.py`). Once all blocks are done, it is given the
change of that factor from its leader's place to its own, as the leaders around it show it. Leaders stay as they are.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from geo_ishai.core.arrays import Floats, Integers
from geo_ishai.kernels.compiled import formula, kernel
from geo_ishai.kernels.lanes import LANES, Lanes, load, new_rows, spread, store
from geo_ishai.retrieval.observations import Kin
from geo_ishai.retrieval.regard import FieldsOfRegard

_LARGEST_STEP = 0.15  # in the logarithm of any factor: a larger one is a true edge, such as a coast


class _Leaders(NamedTuple):
    """Arrays (leader,) in the order of their FORs."""

    at: Integers  # among the FORs
    family: Integers  # how many FORs each leads, itself included
    logs: Floats  # (leader, field) of their factors
    group: Integers
    row: Integers
    column: Integers


class Families:
    """Gathers the leaders of this many FORs, and their factors in the fields of these keys, from several threads."""

    def __init__(self, keys: tuple[str, ...], count: int) -> None:
        self.keys = keys
        self.behind = np.zeros(count, np.uint8)  # how far each FOR comes after its leader
        self.blocks: list[tuple[Integers, Integers, Floats]] = []

    def add(self, index: Integers, kin: Kin, factors: Mapping[str, Floats]) -> None:
        """For the FORs of a block. `factors` (leader,) is by field."""
        leaders = index[kin.leaders]
        self.behind[index] = index - leaders[kin.of]
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(np.stack([factors[key] for key in self.keys], axis=1, dtype=np.float32))
        self.blocks.append((leaders.astype(np.int32), np.bincount(kin.of).astype(np.uint8), logs))


class Blending:
    """Of all the `families` of these FORs. It does not depend on how their blocks were cut."""

    def __init__(self, families: Families, regard: FieldsOfRegard) -> None:
        blocks = sorted(families.blocks, key=lambda block: block[0][0])
        index, family, logs = map(np.concatenate, zip(*blocks, strict=True))
        self._families, self._regard, leading = families, regard, regard[index]
        self._leaders = _Leaders(index, family, logs, leading.group, *leading.box)

    def corrections(self, span: slice) -> dict[str, Floats]:
        """By field, what to multiply the FORs of some whole groups by."""
        regard, behind = self._regard[span], self._families.behind[span]
        found = _corrections(self._leaders, span.start, behind, *regard.box, regard.group_size, regard.group_stride)
        return dict(zip(self._families.keys, found, strict=True))


@kernel
def _corrections(
    leaders: _Leaders, start: int, behind: Integers, row: Integers, column: Integers, size: tuple[int, int], stride: int
) -> Floats:
    """(field, FOR), for the FORs from `start` on."""
    fields, most = leaders.logs.shape[1], size[0] * size[1]
    corrections = np.ones((fields, len(row)), np.float32)
    near, steps, factor = np.empty(9 * most, np.int64), np.zeros((9 * most, LANES), np.float32), new_rows(1)
    begin, end = np.searchsorted(leaders.at, start), np.searchsorted(leaders.at, start + len(row))
    passed = np.full(3, np.searchsorted(leaders.group, leaders.group[begin if begin < end else 0] - stride - 1))
    for leader in range(begin, end):
        if leaders.family[leader] == 1:
            continue
        first, count = leaders.at[leader] - start, _find_alike(leaders, leader, stride, passed, near, steps)
        at_leader = _mean_step(leaders, near, steps, count, row[first], column[first], size)
        for one in range(first + 1, min(first + most, len(row))):
            if behind[one] == one - first:
                change = _mean_step(leaders, near, steps, count, row[one], column[one], size) - at_leader
                store(factor, 0, 1 + change * (1 + 0.5 * change))
                for field in range(fields):
                    corrections[field, one] = factor[0, field]
    return corrections


@formula
def _find_alike(leaders: _Leaders, leader: int, stride: int, passed: Integers, near: Integers, steps: Floats) -> int:
    """How many leaders of the nine groups around one are like it. `near` gets them, and `steps` how they differ.

    Leaders come in order, so the search in each of the three rows of groups goes on from those it has `passed`.
    """
    group, logs, count = leaders.group, leaders.logs, 0
    for row in range(3):
        middle, other = group[leader] + (row - 1) * stride, passed[row]
        while other < len(group) and group[other] < middle - 1:
            other += 1
        passed[row] = other
        while other < len(group) and group[other] <= middle + 1:
            is_alike = True
            for field in range(logs.shape[1]):
                step = logs[other, field] - logs[leader, field]
                steps[count, field] = step if abs(step) < np.inf else 0  # one of the two lacks the field
                is_alike &= abs(steps[count, field]) < _LARGEST_STEP
            near[count] = other
            count, other = count + is_alike, other + 1
    return count


@formula
def _mean_step(
    leaders: _Leaders, near: Integers, steps: Floats, count: int, row: int, column: int, size: tuple[int, int]
) -> Lanes:
    """At a box. With one leader at the centre of each group, this is bilinear interpolation."""
    change, weights = spread(0.0), 0
    for position in range(count):
        other = near[position]
        down, across = size[0] - abs(row - leaders.row[other]), size[1] - abs(column - leaders.column[other])
        weight = max(down, 0) * max(across, 0) * int(leaders.family[other])
        change, weights = change + weight * load(steps, position), weights + weight
    return change * (1 / weights)
