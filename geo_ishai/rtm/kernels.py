"""The built-in model, compiled. `plain.py` and `layers.py` define what it computes, and `plan.py` lists its operations.

Columns are worked in tiles of `LANES`, as the last axis of every array here, so that each inner loop vectorises. A
short tile repeats its last column: every column then meets the same instructions, whatever its neighbours.
"""

from typing import Any

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT, LEVELS
from geo_ishai.core.arrays import Floats, Integers
from geo_ishai.core.compiled import formula, kernel
from geo_ishai.rtm import layers
from geo_ishai.rtm.layers import LAYER_COUNT, TEMPERATURE
from geo_ishai.rtm.planck import FIRST_CONSTANT, SECOND_CONSTANT

LANES = 64
GROUP = 4  # terms that are added in one pass over a row
PRODUCT, ROOT, INVERSE = range(3)

f32 = np.float32  # a bare literal would turn the arithmetic to double precision
_ZERO, _HALF, _ONE = f32(0), f32(0.5), f32(1)
_OPAQUE = f32(1e-10)  # smaller transmittances lead to denormal numbers, which are slow
_SCALES, _FLOORS = np.array(layers.SCALES, f32), np.array(layers.FLOORS, f32)
_KELVIN = f32(1 / layers.SCALES[TEMPERATURE])
_TOPS, _THICKNESS = LEVELS[:-1].astype(f32), layers.THICKNESS.astype(f32)
_LOG_LEVELS = np.log(LEVELS)
_QUANTITY = np.array([variable.quantity for variable in layers.VARIABLES.values()])
_SHIFT = np.array([variable.shift for variable in layers.VARIABLES.values()])
_PATH = np.array([np.zeros(LAYER_COUNT) if v.weights is None else v.weights for v in layers.VARIABLES.values()], f32)
_VARIABLE_COUNT = len(_QUANTITY)
_FIRST_STEP = 1 + _VARIABLE_COUNT * LAYER_COUNT


@kernel
def run(
    plan: Any, band: Floats, profiles: tuple[Floats, ...], surface: tuple[Floats, ...], emissivity: Floats,
    brightness: Floats, jacobians: tuple[Floats, ...], per_skin: Floats, quantities: int,
) -> None:  # fmt: skip
    """Fill `brightness` and `per_skin` (column, channel), and the first `quantities` of `jacobians`.

    `profiles` (column, level) and `jacobians` (column, channel, level) are of temperature, humidity and ozone.
    `surface` holds pressure, skin temperature and secant (column,).
    """
    rows = np.empty((_FIRST_STEP + len(plan.steps), LANES), f32)
    levels, means = np.empty((3, LEVEL_COUNT, LANES), f32), np.empty((3, LEVEL_COUNT, LANES), f32)
    fraction, reach = np.empty((LAYER_COUNT, LANES), f32), np.empty((LAYER_COUNT, LANES), f32)
    state, ground = np.empty((LEVEL_COUNT, _STATE), f32), np.empty((3, LANES), f32)
    gradient, scratch = np.empty((3, LEVEL_COUNT, LANES), f32), np.empty((2 + _VARIABLE_COUNT, LANES), f32)
    pressure, skin, secant = surface
    for start in range(0, len(pressure), LANES):
        count = min(LANES, len(pressure) - start)
        index = np.minimum(np.arange(start, start + LANES), len(pressure) - 1)
        _cut_at_surface(pressure, index, fraction, reach)
        for quantity in range(3):
            _load(profiles[quantity], index, quantity, reach, levels[quantity], means[quantity])
        for j in range(LANES):
            rows[0, j] = secant[index[j]]
        _make_variables(means, rows, scratch[0])
        _make_predictors(plan.steps, rows)
        for channel in range(len(band)):
            _descend(plan, channel, band[channel], rows, means[TEMPERATURE], fraction, state, scratch[0])
            for j in range(LANES):
                ground[0, j], ground[1, j] = skin[index[j]], emissivity[index[j], channel]
            _reach_surface(band[channel], state[LAYER_COUNT], ground)
            for j in range(count):
                brightness[start + j, channel], per_skin[start + j, channel] = ground[0, j], ground[1, j]
            if quantities:
                _ascend(plan, channel, quantities, rows, state, ground, gradient, scratch)
            for quantity in range(quantities):
                _to_levels(quantity, levels[quantity], reach, gradient[quantity], scratch[0])
                _store(gradient[quantity], jacobians[quantity], start, count, channel)


@formula
def _clip(value: Any, low: Any, high: Any) -> Any:
    """NaN stays NaN."""
    value = low if value < low else value  # noqa: FURB136
    return high if value > high else value  # noqa: FURB136


@formula
def _decay(depth: Any) -> Any:
    """exp(-depth) to 2e-7, for depths that are not negative. The library's exp does not vectorise."""
    power = _clip(depth, _ZERO, f32(40)) * f32(1 / np.log(2))
    whole = np.floor(power + _HALF)
    x = (whole - power) * f32(np.log(2))
    series = _ONE + x * (_ONE + x * (_HALF + x * (f32(1 / 6) + x * (f32(1 / 24) + x * (f32(1 / 120) + x / f32(720))))))
    halvings = np.int32(whole if whole < f32(64) else _ZERO)
    return series * np.int32((127 - halvings) << 23).view(np.float32)


@formula
def _planck(temperature: Any, wavenumber: Any, offset: Any, slope: Any) -> tuple[Any, Any]:
    """Radiance, and its derivative per K."""
    inverse = _ONE / (offset + slope * temperature)
    exponent = f32(SECOND_CONSTANT) * wavenumber * inverse
    boltzmann = _decay(exponent)
    stimulated = _ONE / (_ONE - boltzmann)
    emitted = f32(FIRST_CONSTANT) * wavenumber * wavenumber * wavenumber * boltzmann * stimulated
    return emitted, emitted * stimulated * exponent * inverse * slope


@kernel
def _cut_at_surface(pressure: Floats, index: Integers, fraction: Floats, reach: Floats) -> None:
    """`layer_fractions` and `surface_weights`."""
    surface, logarithm = np.empty(LANES, f32), np.empty(LANES)
    for j in range(LANES):
        surface[j] = pressure[index[j]]
        logarithm[j] = np.log(np.float64(surface[j]))
    for layer in range(LAYER_COUNT):
        ceiling = _ONE if layer < LAYER_COUNT - 1 else f32(np.inf)
        top, log_top, log_bottom = _TOPS[layer], _LOG_LEVELS[layer], _LOG_LEVELS[layer + 1]
        for j in range(LANES):
            fraction[layer, j] = _clip((surface[j] - top) / _THICKNESS[layer], _ZERO, ceiling)
            reach[layer, j] = _clip(f32((logarithm[j] - log_top) / (log_bottom - log_top)), _ZERO, _ONE)


@kernel
def _load(profile: Floats, index: Integers, quantity: int, reach: Floats, levels: Floats, means: Floats) -> None:
    """`scaled_levels` and `layer_means` of one quantity."""
    for j in range(LANES):
        column = index[j]
        for level in range(LEVEL_COUNT):
            levels[level, j] = profile[column, level]
    floor, scale = _FLOORS[quantity], _SCALES[quantity]
    for level in range(LEVEL_COUNT):
        for j in range(LANES):
            levels[level, j] = _clip(levels[level, j], floor, f32(np.inf)) * scale
    for j in range(LANES):
        means[0, j] = levels[0, j]
    for layer in range(LAYER_COUNT):
        for j in range(LANES):
            top = means[layer, j]
            bottom = top * (_ONE - reach[layer, j]) + levels[layer + 1, j] * reach[layer, j]
            means[layer, j], means[layer + 1, j] = _HALF * (top + bottom), bottom


@kernel
def _make_variables(means: Floats, rows: Floats, above: Floats) -> None:
    for variable in range(_VARIABLE_COUNT):
        quantity = _QUANTITY[variable]
        above[:] = 0
        for layer in range(LAYER_COUNT):
            row, source = 1 + variable * LAYER_COUNT + layer, max(layer + _SHIFT[variable], 0)
            weight = _PATH[variable, layer]
            if weight == 0:
                for j in range(LANES):
                    rows[row, j] = means[quantity, source, j]
            else:
                for j in range(LANES):
                    own = weight * means[quantity, source, j]
                    rows[row, j] = above[j] + _HALF * own
                    above[j] += own


@kernel
def _make_predictors(steps: Integers, rows: Floats) -> None:
    for step in range(len(steps)):
        row, operation, first, second = _FIRST_STEP + step, steps[step, 0], steps[step, 1], steps[step, 2]
        if operation == PRODUCT:
            for j in range(LANES):
                rows[row, j] = rows[first, j] * rows[second, j]
        elif operation == ROOT:
            for j in range(LANES):
                rows[row, j] = np.sqrt(rows[first, j])
        else:
            for j in range(LANES):
                rows[row, j] = _ONE / rows[first, j]


@formula
def _add_terms(term_rows: Integers, weights: Floats, first: int, end: int, rows: Floats, total: Floats) -> None:
    for j in range(LANES):
        total[j] = 0
    for group in range(first, end):
        a, b, c, d = term_rows[group, 0], term_rows[group, 1], term_rows[group, 2], term_rows[group, 3]
        wa, wb, wc, wd = weights[group, 0], weights[group, 1], weights[group, 2], weights[group, 3]
        for j in range(LANES):
            total[j] += wa * rows[a, j] + wb * rows[b, j] + wc * rows[c, j] + wd * rows[d, j]


# What the way down leaves for the way up, side by side in one row a layer so that the compiler sees no overlap.
# At the layer's top: transmittance to space, downward radiance, and radiance sent to space by the layers above.
# Of the layer: transmittance, Planck radiance, its slope, and optical depth per unit of the regression.
_TO_SPACE, _DOWN, _SENT, _PASSED, _SOURCE, _SLOPE, _GATE, _STATE = range(0, 8 * LANES, LANES)


@kernel
def _descend(
    plan: Any, channel: int, band: Floats, rows: Floats, temperature: Floats, fraction: Floats, state: Floats,
    depth: Floats,
) -> None:  # fmt: skip
    """From space to the ground, for one channel."""
    wavenumber, offset, slope = band[0], band[1], band[2]
    bounds, term_rows, term_weights = plan.bounds[channel], plan.term_rows, plan.term_weights
    for j in range(LANES):
        state[0, _TO_SPACE + j], state[0, _DOWN + j], state[0, _SENT + j] = 1, 0, 0
    for layer in range(LAYER_COUNT):
        _add_terms(term_rows, term_weights, bounds[layer, 0], bounds[layer, 1], rows, depth)
        for j in range(LANES):
            state[layer, _GATE + j] = fraction[layer, j] if depth[j] > 0 else _ZERO
            state[layer, _PASSED + j] = _clip(_decay(depth[j] * fraction[layer, j]), _OPAQUE, _ONE)
        for j in range(LANES):
            source, source_slope = _planck(temperature[layer, j] * _KELVIN, wavenumber, offset, slope)
            state[layer, _SOURCE + j], state[layer, _SLOPE + j] = source, source_slope
        for j in range(LANES):
            passed, to_space = state[layer, _PASSED + j], state[layer, _TO_SPACE + j]
            emitted = state[layer, _SOURCE + j] * (_ONE - passed)
            down, sent = state[layer, _DOWN + j] * passed + emitted, state[layer, _SENT + j] + emitted * to_space
            state[layer + 1, _TO_SPACE + j] = _clip(to_space * passed, _OPAQUE, _ONE)
            state[layer + 1, _DOWN + j], state[layer + 1, _SENT + j] = down, sent


@kernel
def _reach_surface(band: Floats, bottom: Floats, ground: Floats) -> None:
    """Replace skin temperature and emissivity in `ground` by brightness temperature, its skin Jacobian and K per radiance.

    In `bottom`, `_SOURCE` becomes the radiance that leaves the ground, and `_PASSED` the share of downward radiance
    that reaches space.
    """
    wavenumber, offset, slope = band[0], band[1], band[2]
    for j in range(LANES):
        source, source_slope = _planck(ground[0, j], wavenumber, offset, slope)
        emissivity, to_space = ground[1, j], bottom[_TO_SPACE + j]
        bottom[_SOURCE + j] = emissivity * source + (_ONE - emissivity) * bottom[_DOWN + j]
        bottom[_PASSED + j] = (_ONE - emissivity) * to_space
        bottom[_SENT + j] += bottom[_SOURCE + j] * to_space
        ground[1, j] = emissivity * to_space * source_slope
    for j in range(LANES):
        exponent = np.log(_ONE + f32(FIRST_CONSTANT) * wavenumber * wavenumber * wavenumber / bottom[_SENT + j])
        ground[0, j] = (f32(SECOND_CONSTANT) * wavenumber / exponent - offset) / slope
    for j in range(LANES):
        ground[2, j] = _ONE / _planck(ground[0, j], wavenumber, offset, slope)[1]
        ground[1, j] *= ground[2, j]


@kernel
def _ascend(
    plan: Any, channel: int, quantities: int, rows: Floats, state: Floats, ground: Floats, gradient: Floats,
    scratch: Floats,
) -> None:  # fmt: skip
    """From the ground to space: the `gradient` (quantity, 54) of one brightness temperature by the layer means."""
    bounds, term_rows, term_weights = plan.bounds[channel], plan.term_rows, plan.term_weights
    inverse_rows, bottom = plan.inverse_rows, state[LAYER_COUNT]
    total, per_depth, below = scratch[0], scratch[1], scratch[2:]
    gradient[:quantities], below[:] = 0, 0
    for layer in range(LAYER_COUNT - 1, -1, -1):
        for j in range(LANES):
            up, mirrored, kelvin = bottom[_SOURCE + j], bottom[_PASSED + j], ground[2, j]
            passed, source, to_space = state[layer, _PASSED + j], state[layer, _SOURCE + j], state[layer, _TO_SPACE + j]
            contrast = to_space * (source - up) + mirrored * (source - state[layer, _DOWN + j])
            per_depth[j] = kelvin * passed * contrast * state[layer, _GATE + j]
            total[j] = kelvin * (_ONE - passed) * (to_space + mirrored) * state[layer, _SLOPE + j] * _KELVIN
            bottom[_SOURCE + j] = up * passed + source * (_ONE - passed)
            bottom[_PASSED + j] = _ZERO if mirrored < _OPAQUE else mirrored * passed
        for j in range(LANES):
            gradient[TEMPERATURE, layer, j] += total[j]
        for variable in range(_VARIABLE_COUNT):
            quantity, weight = _QUANTITY[variable], _PATH[variable, layer]
            first, end = bounds[layer, variable + 1], bounds[layer, variable + 2]
            if quantity >= quantities or (first == end and weight == 0):
                continue
            _add_terms(term_rows, term_weights, first, end, rows, total)
            inverse, target = inverse_rows[layer, variable + 1], max(layer + _SHIFT[variable], 0)
            if weight == 0:
                for j in range(LANES):
                    gradient[quantity, target, j] += per_depth[j] * total[j] * rows[inverse, j]
            else:
                for j in range(LANES):
                    own = per_depth[j] * total[j] * rows[inverse, j]
                    gradient[quantity, target, j] += weight * (below[variable, j] + _HALF * own)
                    below[variable, j] += own


@kernel
def _to_levels(quantity: int, levels: Floats, reach: Floats, gradient: Floats, carried: Floats) -> None:
    """`level_gradient` in place, per K of temperature or per unit of the logarithm of a gas."""
    for j in range(LANES):
        carried[j] = gradient[LAYER_COUNT, j]
    for layer in range(LAYER_COUNT - 1, -1, -1):
        for j in range(LANES):
            half = _HALF * gradient[layer, j]
            bottom = carried[j] + half
            carried[j] = half + bottom * (_ONE - reach[layer, j])
            gradient[layer + 1, j] = bottom * reach[layer, j]
    for j in range(LANES):
        gradient[0, j] = carried[j]
    for level in range(LEVEL_COUNT):
        for j in range(LANES):
            gradient[level, j] *= _SCALES[TEMPERATURE] if quantity == TEMPERATURE else levels[level, j]


@kernel
def _store(gradient: Floats, jacobian: Floats, start: int, count: int, channel: int) -> None:
    for j in range(count):
        for level in range(LEVEL_COUNT):
            jacobian[start + j, channel, level] = gradient[level, j]
