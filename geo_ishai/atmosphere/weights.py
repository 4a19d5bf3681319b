"""Layer integrals and values at a pressure, as weights on a profile's levels.

Weights serve twice: applied to a profile they give the value, and they are its derivative, which uncertainties need.
`pressure` is (column, level), or (1, level) when shared, in hPa, top first and padded with NaN at the end.
"""

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.compiled import formula, kernel


@formula
def level_count(pressure: Floats) -> int:
    """Levels of one profile before its padding."""
    count = len(pressure)
    while count > 0 and np.isnan(pressure[count - 1]):
        count -= 1
    return count


@kernel
def layer_weights(pressure: Floats, top: Floats, bottom: Floats) -> Floats:
    """Weights (column, level) in hPa that integrate from `top` to `bottom` (column,).

    The profile is linear in pressure between levels, constant below the lowest and zero above the highest.
    """
    weights = np.zeros((len(top), pressure.shape[1]), dtype=np.float32)
    for column in range(len(top)):
        levels = pressure[column if len(pressure) > 1 else 0]
        last = level_count(levels) - 1
        if last < 0:
            continue
        weights[column, last] = max(bottom[column] - max(top[column], levels[last]), 0)
        for level in range(last - 1, -1, -1):
            upper, lower = levels[level], levels[level + 1]
            if lower <= top[column]:
                break
            start, end = max(upper, top[column]), min(lower, bottom[column])
            if end > start:
                lower_share = (0.5 * (start + end) - upper) / (lower - upper)
                weights[column, level] += (end - start) * (1 - lower_share)
                weights[column, level + 1] += (end - start) * lower_share
    return weights


@kernel
def level_weights(pressure: Floats, target: Floats) -> Floats:
    """Weights that interpolate in ln p to `target`, (column,) or (1,): NaN above the top, constant below the bottom."""
    weights = np.zeros((len(pressure) if len(target) == 1 else len(target), pressure.shape[1]), dtype=np.float32)
    for column in range(len(weights)):
        levels = pressure[column if len(pressure) > 1 else 0]
        wanted = target[column if len(target) > 1 else 0]
        last = level_count(levels) - 1
        if last < 0 or not wanted >= levels[0]:
            weights[column] = np.nan
        elif wanted >= levels[last]:
            weights[column, last] = 1
        else:
            level = last - 1
            while levels[level] > wanted:
                level -= 1
            lower_share = np.log(wanted / levels[level]) / np.log(levels[level + 1] / levels[level])
            weights[column, level] = 1 - lower_share
            weights[column, level + 1] = lower_share
    return weights


@kernel
def weighted_sum(weights: Floats, values: Floats) -> Floats:
    """Apply `weights` (column or 1, level) to `values` (column, level), which must be finite in the padding too."""
    sums = np.empty(len(values), dtype=np.float32)
    for column in range(len(values)):
        row = column if len(weights) > 1 else 0
        total = np.float32(0)
        for level in range(values.shape[1]):
            total += weights[row, level] * values[column, level]
        sums[column] = total
    return sums
