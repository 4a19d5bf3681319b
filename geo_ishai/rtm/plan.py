"""Turn regression weights into a list of row operations for the kernels.

Most weights are zero, and which ones differs by channel and layer. The kernels keep each intermediate value as a row
that holds a tile of columns, and do only the operations listed here.
"""

from typing import NamedTuple

import numpy as np

from geo_ishai.core.arrays import Floats, Integers
from geo_ishai.rtm.kernels import GROUP, INVERSE, PRODUCT, ROOT
from geo_ishai.rtm.layers import FACTORS, LAYER_COUNT

Powers = tuple[tuple[int, int], ...]  # of a product: (factor, twice its exponent), in order of factor


class Plan(NamedTuple):
    """Row 0 is the secant, then come the variables by layer, and then one row for each step.

    Sum 0 of a channel and layer is its optical depth, and sum i the derivative of that by the logarithm of factor i.
    """

    steps: Integers  # (step, 3): operation, and the rows it reads
    bounds: Integers  # (channel, layer, factor + 1): where each sum's groups of terms start, and the last one's end
    term_rows: Integers  # (group, GROUP)
    term_weights: Floats  # (group, GROUP)
    inverse_rows: Integers  # (layer, factor): the row that holds 1 / factor, where a derivative needs it


def make_plan(exponents: Floats, weights: Floats) -> Plan:
    """For `exponents` (predictor, factor) and `weights` (channel, layer, predictor)."""
    rows = _Rows()
    powers = [tuple((i, round(2 * power)) for i, power in enumerate(row) if power) for row in exponents.tolist()]
    multipliers = np.vstack([np.ones(len(exponents)), exponents.T[1:]])
    terms = weights[:, :, None, :] * multipliers  # (channel, layer, sum, predictor)

    predictor_rows = np.zeros(weights.shape[1:], np.int32)
    inverse_rows = np.zeros((LAYER_COUNT, len(FACTORS)), np.int32)
    for layer in range(LAYER_COUNT):
        for predictor in np.flatnonzero(weights[:, layer].any(axis=0)):
            predictor_rows[layer, predictor] = rows.find(layer, powers[predictor])
        for factor in 1 + np.flatnonzero(terms[:, layer, 1:].any(axis=(0, 2))):
            inverse_rows[layer, factor] = rows.find(layer, ((int(factor), -2),))

    # Each sum is padded to whole groups, with terms that add zero times the secant.
    used = terms != 0
    groups = -(-used.sum(axis=-1) // GROUP)
    ends = np.cumsum(groups).reshape(groups.shape)
    slots = ((ends - groups)[..., None] * GROUP + np.cumsum(used, axis=-1) - 1)[used]
    term_rows, term_weights = np.zeros((groups.sum(), GROUP), np.int32), np.zeros((groups.sum(), GROUP), np.float32)
    term_rows.flat[slots] = np.broadcast_to(predictor_rows[:, None], terms.shape)[used]
    term_weights.flat[slots] = terms[used]
    bounds = np.concatenate([ends - groups, ends[..., -1:]], axis=-1).astype(np.int32)
    return Plan(np.array(rows.steps, np.int32).reshape(-1, 3), bounds, term_rows, term_weights, inverse_rows)


class _Rows:
    """Finds the row of a product of powers, adding the steps that compute it if it is new."""

    def __init__(self) -> None:
        self.steps: list[tuple[int, int, int]] = []
        self._known: dict[tuple[int, Powers], int] = {(0, ((0, 2),)): 0}
        for factor in range(1, len(FACTORS)):
            for layer in range(LAYER_COUNT):
                self._known[layer, ((factor, 2),)] = len(self._known)

    def find(self, layer: int, powers: Powers) -> int:
        key = (layer if powers[-1][0] else 0, powers)  # the secant is the same in every layer
        if key not in self._known:
            operation, first, second = _split(powers)
            self.steps.append((operation, self.find(layer, first), self.find(layer, second)))
            self._known[key] = len(self._known)
        return self._known[key]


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
