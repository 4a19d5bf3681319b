"""What B implies for the channels and the quantities: the covariances from which a posterior follows.

With A the sensitivity and g the change of a quantity with each mode, they are A A', g A' and g g'. They are formed a
tile at a time, so g never leaves the cache. tests/retrieval/test_solvers.py has the dense algebra.
"""

from collections.abc import Sequence

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT, Columns
from geo_ishai.atmosphere.halves import lower, put, upper
from geo_ishai.atmosphere.indices import Gradient
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.kernels.compiled import formula, kernel
from geo_ishai.kernels.lanes import LANES, load, new_rows, spread, store, to_lanes
from geo_ishai.kernels.vectors import WIDTH
from geo_ishai.retrieval.algebra import multiply_into
from geo_ishai.retrieval.humidity import humidity_scale
from geo_ishai.retrieval.mode_kernels import Triple
from geo_ishai.retrieval.modes import Modes

_HUMIDITY = 1


def inner_products(
    modes: Modes,
    retrieved: tuple[int, int, int],
    sensitivity: Floats,
    gradients: Sequence[Gradient],
    skin_error: Floats,
    background: Columns,
) -> tuple[Floats, Floats, Floats]:
    """A A' (2, channel, channel, column) and g A' (2, quantity, channel, column), over all modes and over the first
    `retrieved` of each profile's, and g g' (quantity, column).
    """
    parts: list[Floats] = []
    places = np.full((len(gradients), 3), -1)
    for quantity, gradient in enumerate(gradients):
        for profile, part in enumerate((gradient.temperature, gradient.log_humidity, gradient.log_ozone)):
            if part is not None:
                places[quantity, profile] = len(parts)
                parts.append(np.ascontiguousarray(part, np.float32))
    if {part.shape for part in parts} != {(len(sensitivity), LEVEL_COUNT)} or len(background) != len(sensitivity):
        raise ValueError("inner_products: the gradients do not fit the columns")
    per_skin = np.array([gradient.skin_temperature for gradient in gradients], np.float32)[:, None] * skin_error
    is_kept = [np.arange(count) < kept for count, kept in zip(modes.counts, retrieved, strict=True)]
    scale = humidity_scale(background.temperature, background.humidity, modes.humidity_slope)
    return _inner_products(
        modes.by_level,
        modes.counts,
        np.concatenate([*is_kept, [True]]),
        sensitivity,
        tuple(parts),
        places,
        scale,
        per_skin,
    )


@kernel
def _inner_products(
    by_level: Triple, counts: tuple[int, int, int], is_retrieved: Booleans, sensitivity: Floats,
    parts: tuple[Floats, ...], places: Integers, scale: Floats, per_skin: Floats,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """`places` (quantity, profile) says which of `parts` (column, level) is that gradient; -1 is none."""
    (count, channels, modes), quantities = sensitivity.shape, len(places)
    between_channels = np.empty((2, channels, channels, count))
    with_quantities = np.empty((2, quantities, channels, count), dtype=np.float32)
    prior = np.empty((quantities, count), dtype=np.float32)
    rows, sums, last = new_rows((channels + 1) * modes + WIDTH), new_rows(2), channels * modes
    scaled, response = np.empty((LANES, LEVEL_COUNT), np.float32), np.empty((LANES, modes + WIDTH), np.float32)
    for start in range(0, count, LANES):
        stop = min(start + LANES, count)
        to_lanes(sensitivity.reshape(count, channels * modes), start, rows, 0)
        for one in range(channels):
            for other in range(one + 1):
                _sum_products(rows, one * modes, other * modes, is_retrieved, sums)
                for part in range(2):
                    _copy(sums[part], between_channels[part, one, other, start:stop])
                    _copy(sums[part], between_channels[part, other, one, start:stop])
        for quantity in range(quantities):
            response[:], offset = 0, 0
            for profile in range(3):  # in this order, each writes over the padding of the one before
                if places[quantity, profile] >= 0:
                    gradient = parts[places[quantity, profile]][start:stop]
                    if profile == _HUMIDITY:
                        gradient = _times(gradient, scale[start:stop], scaled)
                    multiply_into(gradient, by_level[profile], response, offset)
                offset += counts[profile]
            _copy(per_skin[quantity, start:stop], response[: stop - start, modes - 1])
            to_lanes(response, 0, rows, last)
            for channel in range(channels):
                _sum_products(rows, last, channel * modes, is_retrieved, sums)
                for part in range(2):
                    _copy(sums[part], with_quantities[part, quantity, channel, start:stop])
            _sum_products(rows, last, last, is_retrieved, sums)
            _copy(sums[0], prior[quantity, start:stop])
    return between_channels, with_quantities, prior


@formula
def _times(first: Floats, second: Floats, out: Floats) -> Floats:
    for row in range(len(first)):
        put(out, row, upper(first, row) * upper(second, row), lower(first, row) * lower(second, row))
    return out[: len(first)]


@formula
def _sum_products(rows: Floats, first: int, second: int, is_retrieved: Booleans, sums: Floats) -> None:
    """Of two runs of rows: over all modes, and over the retrieved."""
    retrieved = others = spread(0.0)
    for mode in range(len(is_retrieved)):
        if is_retrieved[mode]:
            retrieved = retrieved + load(rows, first + mode) * load(rows, second + mode)
        else:
            others = others + load(rows, first + mode) * load(rows, second + mode)
    store(sums, 0, retrieved + others)
    store(sums, 1, retrieved)


@formula
def _copy(source: Floats, target: Floats) -> None:
    """As much as `target` holds. Assigning to a slice would first test for overlap."""
    for index in range(len(target)):
        target[index] = source[index]
