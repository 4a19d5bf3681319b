"""The built-in model, compiled. `plain.py` and `layers.py` define what it computes, and `plan.py` lists its operations.

Columns are worked in tiles, and every work array is (row, lane) with one lane for each column of the tile.
"""

from typing import Any

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT, LEVELS
from geo_ishai.core.arrays import Floats, Integers
from geo_ishai.kernels.compiled import formula, kernel
from geo_ishai.kernels.lanes import (
    LANES,
    Lanes,
    clip,
    from_lanes,
    if_less,
    load,
    new_rows,
    power_of_half,
    root,
    spread,
    store,
    to_lanes,
    truncate,
)
from geo_ishai.rtm.coefficients import SEA_ANGLES
from geo_ishai.rtm.layers import FLOORS, LAYER_COUNT, SCALES, TEMPERATURE, THICKNESS, VARIABLES, path_secant
from geo_ishai.rtm.planck import FIRST_CONSTANT, SECOND_CONSTANT

INVERSE, ROOT, PRODUCT = range(3)
GROUP = 3  # terms that are added up in one operation
ZERO_ROW, SECANT_ROW, VARIABLE_ROWS = range(3)  # the variables follow one another, each with a row for every layer

_OPAQUE = 1e-10  # smaller transmittances lead to denormal numbers, which are slow
_KELVIN = 1 / SCALES[TEMPERATURE]
_LN2 = float(np.log(2))
_LEVELS = LEVELS.astype(np.float32)  # so that lanes and single numbers agree on which layer holds a surface
_LOG_THICKNESS = np.diff(np.log(LEVELS))
_QUANTITY = np.array([variable.quantity for variable in VARIABLES.values()])
_SHIFT = np.array([variable.shift for variable in VARIABLES.values()])
_PATH = np.array([np.zeros(LAYER_COUNT) if v.weights is None else v.weights for v in VARIABLES.values()], np.float32)
_VARIABLE_COUNT = len(VARIABLES)

# Rows of `state`, to which a layer's number is added: the part of the layer above ground, in p and in ln p; at its top,
# the transmittance to space and the downward radiance; its transmittance, Planck radiance and the slope of that; and
# its optical depth per unit of the regression.
_FRACTION, _REACH, _TO_SPACE, _DOWN, _PASSED, _SOURCE, _SLOPE, _GATE, _STATE = range(0, 9 * LEVEL_COUNT, LEVEL_COUNT)
# Rows of `ends`. Upward is the radiance that leaves the ground, and mirrored the part of downward radiance that reaches
# space. The last two are derivatives of the brightness temperature.
_PRESSURE, _SKIN, _EMISSIVITY, _UPWARD, _MIRRORED, _BRIGHTNESS, _PER_SKIN, _PER_RADIANCE, _ENDS = range(9)


@kernel
def run(
    plan: Any, band: Floats, sea: Floats, profiles: tuple[Floats, ...], surface: tuple[Floats, ...], emissivity: Floats,
    brightness: Floats, jacobians: tuple[Floats, ...], per_skin: Floats, quantities: int,
) -> None:  # fmt: skip
    """Fill `brightness` and `per_skin` (column, channel), and the first `quantities` of `jacobians`.

    `profiles` (column, level) and `jacobians` (column, channel, level) are of temperature, humidity and ozone.
    The latter are flat, with room for whole tiles. `surface` holds pressure, skin temperature and zenith angle, each
    (column,). Where `emissivity` is NaN it is the `sea`'s (channel, angle), as in `Coefficients.fill_sea`.
    """
    rows, state, ends = new_rows(plan.row_count), new_rows(_STATE), new_rows(_ENDS)
    levels, means, gradient = new_rows(3 * LEVEL_COUNT), new_rows(3 * LEVEL_COUNT), new_rows(3 * LEVEL_COUNT)
    per_depth = new_rows(LAYER_COUNT)
    store(rows, ZERO_ROW, spread(0.0))
    pressure, skin, zenith = surface
    for start in range(0, len(pressure), LANES):
        count = min(LANES, len(pressure) - start)
        for lane in range(LANES):
            column = start + min(lane, count - 1)
            ends[_PRESSURE, lane], ends[_SKIN, lane] = pressure[column], skin[column]
            rows[SECANT_ROW, lane] = path_secant(zenith[column])
        for quantity in range(3):
            to_lanes(profiles[quantity], start, levels, quantity * LEVEL_COUNT)
        _cut_at_surface(ends, state)
        _make_means(levels, state, means)
        _make_variables(means, rows)
        _regress(plan, max(quantities, 1), rows)
        for channel in range(len(band)):
            for lane in range(LANES):
                column = start + min(lane, count - 1)
                given = emissivity[column, channel]
                ends[_EMISSIVITY, lane] = _of_sea(sea, channel, zenith[column]) if np.isnan(given) else given
            _transmit(plan.sum_rows[channel, 0], rows, state)
            _descend(band[channel], means, state, ends)
            for lane in range(count):
                brightness[start + lane, channel] = ends[_BRIGHTNESS, lane]
                per_skin[start + lane, channel] = ends[_PER_SKIN, lane]
            if quantities:
                _ascend(quantities, state, ends, per_depth, gradient)
                _regress_adjoint(plan.sum_rows[channel], plan.inverse_rows, quantities, rows, per_depth, gradient)
            for quantity in range(quantities):
                _to_levels(quantity, levels, state, gradient)
                offset, stride = (start * len(band) + channel) * LEVEL_COUNT, len(band) * LEVEL_COUNT
                from_lanes(gradient, quantity * LEVEL_COUNT, LEVEL_COUNT, jacobians[quantity], offset, stride)


@formula
def _of_sea(sea: Floats, channel: int, zenith: float) -> float:
    position = min(abs(zenith), SEA_ANGLES[-1]) / SEA_ANGLES[1]
    below = min(int(position), len(SEA_ANGLES) - 2) if position > 0 else 0
    return float(sea[channel, below] + (position - below) * (sea[channel, below + 1] - sea[channel, below]))


@formula
def _decay(depth: Lanes) -> Lanes:
    """exp(-depth) in single precision, for depths from 0 to 80."""
    halvings = depth * (1 / _LN2) + 0.5
    halvings = if_less(halvings, 126.0, halvings, 0.0)  # NaN has no whole part
    x = truncate(halvings) * _LN2 - depth
    series = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    return series * power_of_half(halvings)


@formula
def _planck(temperature: Lanes, band: tuple[float, ...]) -> tuple[Lanes, Lanes]:
    """Radiance, and its derivative per K."""
    wavenumber, offset, slope = band
    inverse = 1 / (offset + slope * temperature)
    exponent = SECOND_CONSTANT * wavenumber * inverse
    boltzmann = _decay(exponent)
    stimulated = 1 / (1 - boltzmann)
    emitted = FIRST_CONSTANT * wavenumber * wavenumber * wavenumber * boltzmann * stimulated
    return emitted, emitted * stimulated * exponent * inverse * slope


@formula
def _cut_at_surface(ends: Floats, state: Floats) -> None:
    """`layer_fractions` and `surface_weights`."""
    for layer in range(LAYER_COUNT):
        fraction = (load(ends, _PRESSURE) - _LEVELS[layer]) * (1 / THICKNESS[layer])
        store(state, _FRACTION + layer, clip(fraction, 0.0, 1.0 if layer < LAYER_COUNT - 1 else np.inf))
        store(state, _REACH + layer, if_less(load(ends, _PRESSURE), _LEVELS[layer + 1], 0.0, 1.0))
    for lane in range(LANES):
        pressure, layer = ends[_PRESSURE, lane], LAYER_COUNT
        while layer and pressure < _LEVELS[layer]:
            layer -= 1
        if layer < LAYER_COUNT:
            state[_REACH + layer, lane] = max(np.log(pressure / LEVELS[layer]) / _LOG_THICKNESS[layer], 0.0)


@formula
def _make_means(levels: Floats, state: Floats, means: Floats) -> None:
    """`scaled_levels` in place, and `layer_means`."""
    for quantity in range(3):
        first = quantity * LEVEL_COUNT
        for row in range(first, first + LEVEL_COUNT):
            store(levels, row, clip(load(levels, row), FLOORS[quantity], np.inf) * SCALES[quantity])
        top = load(levels, first)
        for layer in range(LAYER_COUNT):
            reach = load(state, _REACH + layer)
            bottom = top * (1 - reach) + load(levels, first + layer + 1) * reach
            store(means, first + layer, 0.5 * (top + bottom))
            top = bottom
        store(means, first + LAYER_COUNT, top)


@formula
def _make_variables(means: Floats, rows: Floats) -> None:
    for variable in range(_VARIABLE_COUNT):
        above = spread(0.0)
        for layer in range(LAYER_COUNT):
            value = load(means, _QUANTITY[variable] * LEVEL_COUNT + max(layer + _SHIFT[variable], 0))
            weight = _PATH[variable, layer]
            if weight > 0:
                value, above = above + 0.5 * weight * value, above + weight * value
            store(rows, VARIABLE_ROWS + variable * LAYER_COUNT + layer, value)


@formula
def _regress(plan: Any, stages: int, rows: Floats) -> None:
    """The predictors and their sums, for all channels."""
    steps, groups, weights = plan.steps, plan.groups, plan.group_weights
    for layer in range(LAYER_COUNT):
        for step in range(plan.step_bounds[layer], plan.step_bounds[layer + 1]):
            operation, value = steps[step, 0], load(rows, steps[step, 1])
            if operation == PRODUCT:
                value = value * load(rows, steps[step, 2])
            else:
                value = root(value) if operation == ROOT else 1 / value
            store(rows, steps[step, 3], value)
        for group in range(plan.group_bounds[layer, 0], plan.group_bounds[layer, stages]):
            total = load(rows, groups[group, GROUP])
            for term in range(GROUP):
                total = total + weights[group, term] * load(rows, groups[group, term])
            store(rows, groups[group, GROUP + 1], total)


@formula
def _transmit(depth_rows: Integers, rows: Floats, state: Floats) -> None:
    """The transmittance of each layer."""
    for layer in range(LAYER_COUNT):
        depth = load(rows, depth_rows[layer])
        fraction = load(state, _FRACTION + layer)
        store(state, _GATE + layer, if_less(0.0, depth, fraction, 0.0))
        store(state, _PASSED + layer, _decay(clip(depth * fraction, 0.0, 25.0)))


@formula
def _descend(constants: Floats, means: Floats, state: Floats, ends: Floats) -> None:
    """Radiative transfer from space to the ground, and the brightness temperature."""
    band = wavenumber, offset, slope = constants[0], constants[1], constants[2]
    for layer in range(LAYER_COUNT):
        source, source_slope = _planck(load(means, TEMPERATURE * LEVEL_COUNT + layer) * _KELVIN, band)
        store(state, _SOURCE + layer, source)
        store(state, _SLOPE + layer, source_slope)

    to_space, down, total = spread(1.0), spread(0.0), spread(0.0)
    for layer in range(LAYER_COUNT):
        store(state, _TO_SPACE + layer, to_space)
        store(state, _DOWN + layer, down)
        passed = load(state, _PASSED + layer)
        emitted = load(state, _SOURCE + layer) * (1 - passed)
        down, total = down * passed + emitted, total + emitted * to_space
        to_space = clip(to_space * passed, _OPAQUE, np.inf)

    emissivity = load(ends, _EMISSIVITY)
    source, source_slope = _planck(load(ends, _SKIN), band)
    upward = emissivity * source + (1 - emissivity) * down
    store(ends, _UPWARD, upward)
    store(ends, _MIRRORED, (1 - emissivity) * to_space)
    store(ends, _BRIGHTNESS, 1 + FIRST_CONSTANT * wavenumber**3 / (total + upward * to_space))
    for lane in range(LANES):
        ends[_BRIGHTNESS, lane] = (SECOND_CONSTANT * wavenumber / np.log(ends[_BRIGHTNESS, lane]) - offset) / slope
    per_radiance = 1 / _planck(load(ends, _BRIGHTNESS), band)[1]
    store(ends, _PER_RADIANCE, per_radiance)
    store(ends, _PER_SKIN, per_radiance * emissivity * to_space * source_slope)


@formula
def _ascend(quantities: int, state: Floats, ends: Floats, per_depth: Floats, gradient: Floats) -> None:
    """From the ground to space: derivatives by each layer's regression, and by its temperature as a source."""
    for row in range(LAYER_COUNT, quantities * LEVEL_COUNT):  # the temperature's layers are written below
        store(gradient, row, spread(0.0))
    upward, mirrored, per_radiance = load(ends, _UPWARD), load(ends, _MIRRORED), load(ends, _PER_RADIANCE)
    for layer in range(LAYER_COUNT - 1, -1, -1):
        passed, source = load(state, _PASSED + layer), load(state, _SOURCE + layer)
        to_space = load(state, _TO_SPACE + layer)
        contrast = to_space * (source - upward) + mirrored * (source - load(state, _DOWN + layer))
        store(per_depth, layer, per_radiance * passed * contrast * load(state, _GATE + layer))
        per_source = per_radiance * (1 - passed) * (to_space + mirrored)
        store(gradient, TEMPERATURE * LEVEL_COUNT + layer, per_source * load(state, _SLOPE + layer) * _KELVIN)
        upward = upward * passed + source * (1 - passed)
        mirrored = if_less(mirrored, _OPAQUE, 0.0, mirrored * passed)


@formula
def _regress_adjoint(
    sum_rows: Integers, inverse_rows: Integers, quantities: int, rows: Floats, per_depth: Floats, gradient: Floats
) -> None:
    """Add to the `gradient` by the layer means what reaches them through the predictors."""
    for variable in range(_VARIABLE_COUNT):
        factor, quantity = variable + 1, _QUANTITY[variable]
        if quantity >= quantities or sum_rows[factor].max() == ZERO_ROW:
            continue
        below = spread(0.0)
        for layer in range(LAYER_COUNT - 1, -1, -1):
            slope = load(rows, sum_rows[factor, layer]) * load(rows, inverse_rows[factor, layer])
            change = slope * load(per_depth, layer)
            weight = _PATH[variable, layer]
            if weight > 0:
                change, below = weight * (below + 0.5 * change), below + change
            row = quantity * LEVEL_COUNT + max(layer + _SHIFT[variable], 0)
            store(gradient, row, load(gradient, row) + change)


@formula
def _to_levels(quantity: int, levels: Floats, state: Floats, gradient: Floats) -> None:
    """`level_gradient` in place, per K of temperature or per unit of the logarithm of a gas."""
    first = quantity * LEVEL_COUNT
    carried = load(gradient, first + LAYER_COUNT)
    for layer in range(LAYER_COUNT - 1, -1, -1):
        half, reach = 0.5 * load(gradient, first + layer), load(state, _REACH + layer)
        store(gradient, first + layer + 1, (carried + half) * reach * _unit(levels, first + layer + 1))
        carried = half + (carried + half) * (1 - reach)
    store(gradient, first, carried * _unit(levels, first))


@formula
def _unit(levels: Floats, row: int) -> Lanes:
    return spread(SCALES[TEMPERATURE]) if row < LEVEL_COUNT else load(levels, row)
