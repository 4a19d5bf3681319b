"""The inner loops of `modes.py`, each in one pass over the columns. tests/retrieval has their plain definitions.

Triples are of temperature, humidity and ozone. A part that has no modes may be an empty array.
"""

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT
from geo_ishai.atmosphere.halves import ONLY_UPPER, lower, put, upper
from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.compiled import formula, kernel
from geo_ishai.kernels.functions import exp, log
from geo_ishai.kernels.lanes import Lanes, spread, total
from geo_ishai.kernels.vectors import WIDTH
from geo_ishai.retrieval.algebra import multiply_into, stacked
from geo_ishai.retrieval.humidity import at_limit, limited, scales

Triple = tuple[Floats, Floats, Floats]

# Wild observations, such as missed cloud, must not carry a column out of the forward model's range.
_LARGEST_AMPLITUDE = np.float32(10)
_TILE = 24  # columns, whose rows fill whole tiles of a product and stay in the cache


@kernel
def move(
    shapes: Triple, slope: float, limit: float, amplitudes: Floats, start: Triple, moved: Triple
) -> None:  # fmt: skip
    """Fill those of `moved` (column, level) that have `shapes` (mode, level)."""
    (heat, moisture, ozone), (temperature, humidity, _) = shapes, start
    for column in range(len(amplitudes)):
        before = after = lower(temperature, column)
        if len(heat):
            above, below = _combined(amplitudes, column, 0, heat)
            after = before + below
            put(moved[0], column, upper(temperature, column) + above, after)
        if len(moisture):
            above, below = _combined(amplitudes, column, len(heat), moisture)
            scale_above, scale_below = scales(before, lower(humidity, column), slope)
            below = limited(after, lower(humidity, column) * exp(below * scale_below), limit)
            put(moved[1], column, upper(humidity, column) * exp(above * scale_above), below)
        if len(ozone):
            above, below = _combined(amplitudes, column, len(heat) + len(moisture), ozone)
            put(moved[2], column, upper(start[2], column) * exp(above), lower(start[2], column) * exp(below))


@formula
def _combined(amplitudes: Floats, column: int, first: int, shapes: Floats) -> tuple[Lanes, Lanes]:
    above = below = spread(0.0)
    for mode in range(len(shapes)):
        size = amplitudes[column, first + mode]
        if abs(size) > _LARGEST_AMPLITUDE:
            size = np.copysign(_LARGEST_AMPLITUDE, size)
        above, below = above + size * upper(shapes, mode), below + size * lower(shapes, mode)
    return above, below


@kernel
def changes(slope: float, start: tuple[Floats, Floats], end: tuple[Floats, Floats]) -> Floats:
    """What `move` combined its modes to: of temperature and humidity, (2, column, level)."""
    found = np.empty((2, *start[0].shape), np.float32)
    for column in range(len(start[0])):
        heat = lower(start[0], column)
        put(found[0], column, upper(end[0], column) - upper(start[0], column), lower(end[0], column) - heat)
        scale_above, scale_below = scales(heat, lower(start[1], column), slope)
        above, below = _log_ratio(start[1], end[1], column)
        put(found[1], column, above / scale_above, below / scale_below)
    return found


@kernel
def sensitivity(
    by_level: Triple, counts: tuple[int, int, int], slope: float, jacobians: Triple, per_skin: Floats, error: Floats,
    background: tuple[Floats, Floats], state: tuple[Floats, Floats], limit: float,
) -> Floats:  # fmt: skip
    """(column, channel, mode). `by_level` (level, mode) is padded to whole vectors, and `per_skin` is for one sigma.

    `background` and `state` hold temperature and humidity. The latter is where `limit` applies, if that is finite.
    """
    (count, channels), modes = error.shape, counts[0] + counts[1] + counts[2] + 1
    result = np.empty((count, channels, modes), np.float32)
    heat, moisture, ozone, out = stacked(jacobians[0]), stacked(jacobians[1]), stacked(jacobians[2]), stacked(result)
    weighted = np.zeros((3, _TILE * channels, LEVEL_COUNT), np.float32)
    of_heat, of_moisture, of_ozone = weighted[0], weighted[1], weighted[2]
    product = np.empty((_TILE * channels, modes + WIDTH), np.float32)
    for start in range(0, count, _TILE):
        stop, first = min(start + _TILE, count), start * channels
        for column in range(start, stop):
            above, below = scales(lower(background[0], column), lower(background[1], column), slope)
            per_kelvin, is_free = spread(0.0), spread(1.0)
            if limit < np.inf:
                per_kelvin, is_free = at_limit(lower(state[0], column), lower(state[1], column), limit)
            for channel in range(channels):
                row, weight = column * channels + channel, np.float32(1) / error[column, channel]
                wet = lower(moisture, row) * weight
                put(of_heat, row - first, upper(heat, row) * weight, lower(heat, row) * weight + wet * per_kelvin)
                put(of_moisture, row - first, upper(moisture, row) * weight * above, wet * below * is_free)
                if counts[2]:
                    put(of_ozone, row - first, upper(ozone, row) * weight, lower(ozone, row) * weight)
        offset = 0
        for part in range(3):  # in this order, each writes over the padding of the one before
            multiply_into(weighted[part], by_level[part], product, offset)
            offset += counts[part]
        for column in range(start, stop):
            for channel in range(channels):
                row = column * channels + channel
                for mode in range(modes - 1):
                    out[row, mode] = product[row - first, mode]
                out[row, modes - 1] = per_skin[column, channel] / error[column, channel]
    return result


@kernel
def add_linear_change(jacobians: Triple, start: Triple, end: Triple, change: Floats) -> None:
    """To `change` (column, channel). The Jacobians of the gases are by their logarithms."""
    count, channels = change.shape
    heat, moisture, ozone = stacked(jacobians[0]), stacked(jacobians[1]), stacked(jacobians[2])
    for column in range(count):
        above = (upper(end[0], column) - upper(start[0], column)) * upper(ONLY_UPPER, 0)
        warmer, wetter = (above, lower(end[0], column) - lower(start[0], column)), _log_ratio(start[1], end[1], column)
        richer = _log_ratio(start[2], end[2], column) if len(ozone) else wetter
        for channel in range(channels):
            row = column * channels + channel
            terms = _times(heat, row, warmer) + _times(moisture, row, wetter)
            change[column, channel] += total(terms + _times(ozone, row, richer) if len(ozone) else terms)


@formula
def _log_ratio(start: Floats, end: Floats, column: int) -> tuple[Lanes, Lanes]:
    above = log(upper(end, column) / upper(start, column)) * upper(ONLY_UPPER, 0)
    return above, log(lower(end, column) / lower(start, column))


@formula
def _times(profiles: Floats, row: int, halves: tuple[Lanes, Lanes]) -> Lanes:
    return upper(profiles, row) * halves[0] + lower(profiles, row) * halves[1]
