"""Turn regression weights into lists of row operations for the kernels.

Most weights are zero, and which ones differs by channel and layer. The kernels keep each value as a row that holds a
tile of columns, and do only the operations listed here. These are flat and uniform, so that no branch is mispredicted,
and a layer's predictors reuse the rows of the last layer's, so that they stay in the fastest cache.
"""

from typing import NamedTuple

import numpy as np

from geo_ishai.core.arrays import Floats, Integers
from geo_ishai.rtm.kernels import GROUP, INVERSE, PRODUCT, ROOT, SECANT_ROW, VARIABLE_ROWS, ZERO_ROW
from geo_ishai.rtm.layers import FACTORS, LAYER_COUNT, OZONE, VARIABLES

Powers = tuple[tuple[int, int], ...]  # of a product: (factor, twice its exponent), in order of factor

_INVERSE_ROWS = VARIABLE_ROWS + len(VARIABLES) * LAYER_COUNT
_SUM_ROWS = _INVERSE_ROWS + len(VARIABLES) * LAYER_COUNT
# Sums are ordered so that a call stops early: after optical depths, after derivatives other than ozone's, or never.
_STAGE = np.array([0, *(1 + (variable.quantity == OZONE) for variable in VARIABLES.values())])


class Plan(NamedTuple):
    """Sum 0 of a channel and layer is its optical depth, and sum i the derivative of that by ln(factor i)."""

    row_count: int
    steps: Integers  # (step, 4): an operation that makes predictors, the two rows it reads and the row it writes
    step_bounds: Integers  # (layer + 1,)
    groups: Integers  # (group, GROUP + 2): the rows of its terms, the row they are added to and the row written
    group_weights: Floats  # (group, GROUP)
    group_bounds: Integers  # (layer, 4): where the layer's groups start, and where each stage's end
    sum_rows: Integers  # (channel, sum, layer)
    inverse_rows: Integers  # (factor, layer): the row of 1 / factor, where a derivative needs it


def make_plan(exponents: Floats, weights: Floats) -> Plan:
    """For `exponents` (predictor, factor) and `weights` (channel, layer, predictor)."""
    order = np.argsort(_STAGE, kind="stable")
    multipliers = np.vstack([np.ones(len(exponents)), exponents.T[1:]])[order]
    terms = weights.transpose(1, 0, 2)[:, None] * multipliers[:, None]  # (layer, sum in order, channel, predictor)
    used = terms != 0
    sizes = -(-used.sum(axis=-1) // GROUP)  # a sum is padded to whole groups with terms of zero
    sum_rows = np.where(sizes, _SUM_ROWS + np.cumsum(sizes > 0).reshape(sizes.shape) - 1, ZERO_ROW)

    powers = [tuple((i, round(2 * power)) for i, power in enumerate(row) if power) for row in exponents.tolist()]
    scratch = _SUM_ROWS + int(np.count_nonzero(sizes))
    steps, predictor_rows, inverse_rows = [], np.zeros(weights.shape[1:], int), np.full(sizes.shape[1::-1], ZERO_ROW)
    for layer in range(LAYER_COUNT):
        rows = _Rows(layer, scratch)
        for factor in order[1:][sizes[layer, 1:].any(axis=1)].tolist():
            inverse_rows[factor, layer] = rows.find(((factor, -2),))
        for predictor in np.flatnonzero(used[layer, 0].any(axis=0)):
            predictor_rows[layer, predictor] = rows.find(powers[predictor])
        steps.append(rows.sorted_steps())

    starts = np.cumsum(sizes).reshape(sizes.shape) - sizes
    slots = (starts[..., None] * GROUP + np.cumsum(used, axis=-1) - 1)[used]
    term_rows, group_weights = np.full((sizes.sum(), GROUP), ZERO_ROW), np.zeros((sizes.sum(), GROUP), np.float32)
    term_rows.flat[slots] = np.broadcast_to(predictor_rows[:, None, None], terms.shape)[used]
    group_weights.flat[slots] = terms[used]
    written = np.repeat(sum_rows.ravel(), sizes.ravel())
    added_to = np.where(written == np.append(ZERO_ROW, written[:-1]), written, ZERO_ROW)
    stage_ends = (starts + sizes)[:, np.searchsorted(_STAGE[order], range(3), side="right") - 1, -1]
    return Plan(
        scratch + max(map(len, steps)),
        _indices([step for layer_steps in steps for step in layer_steps]).reshape(-1, 4),
        _indices(np.cumsum([0, *map(len, steps)])),
        _indices(np.column_stack([term_rows, added_to, written])),
        group_weights,
        _indices(np.column_stack([starts[:, 0, 0], stage_ends])),
        _indices(sum_rows[:, np.argsort(order)].transpose(2, 1, 0)),
        _indices(inverse_rows),
    )


def _indices(values: object) -> Integers:
    """Unsigned, so that numba does not test them for being negative."""
    return np.ascontiguousarray(values, dtype=np.uint32)


class _Rows:
    """Finds the row of a product of powers in one layer, adding the steps that compute it if it is new."""

    def __init__(self, layer: int, scratch: int) -> None:
        self._steps: list[tuple[int, int, int, int]] = []
        self._scratch = scratch
        self._known: dict[Powers, int] = {((0, 2),): SECANT_ROW}
        self._kept: dict[Powers, int] = {}
        for factor in range(1, len(FACTORS)):
            self._known[((factor, 2),)] = VARIABLE_ROWS + (factor - 1) * LAYER_COUNT + layer
            self._kept[((factor, -2),)] = _INVERSE_ROWS + (factor - 1) * LAYER_COUNT + layer

    def find(self, powers: Powers) -> int:
        if powers not in self._known:
            operation, first, second = _split(powers)
            operands = self.find(first), self.find(second)
            self._known[powers] = self._kept.get(powers, self._scratch + len(self._steps))
            self._steps.append((operation, *operands, self._known[powers]))
        return self._known[powers]

    def sorted_steps(self) -> list[tuple[int, int, int, int]]:
        """Inverses and roots read only factors, so they can all come before the products."""
        return sorted(self._steps, key=lambda step: step[0])


def _split(powers: Powers) -> tuple[int, Powers, Powers]:
    """The last operation that makes a product, and its operands."""
    if len(powers) > 1:
        return PRODUCT, powers[:-1], powers[-1:]
    ((factor, doubled),) = powers
    if doubled == 1:
        operation, first, second = ROOT, 2, 2
    elif doubled == -2:
        operation, first, second = INVERSE, 2, 2
    elif doubled == -1:
        operation, first, second = PRODUCT, 1, -2
    else:
        operation, first, second = PRODUCT, doubled // 2, doubled - doubled // 2
    return operation, ((factor, first),), ((factor, second),)
