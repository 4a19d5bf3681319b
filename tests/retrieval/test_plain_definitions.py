"""The fused kernels of a retrieval's inner loop, against the plain formulas that define them."""

from dataclasses import replace
from functools import cache

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geo_ishai.atmosphere import parcel, thermo
from geo_ishai.atmosphere.columns import LEVELS
from geo_ishai.atmosphere.indices import STANDARD_INDICES, WATER, Diagnostics, ozone_gradient
from geo_ishai.atmosphere.standard import standard_gradients, standard_indices, total_ozone
from geo_ishai.core.satellites import instruments
from geo_ishai.inputs.ancillary.profile_sample import read_profile_sample
from geo_ishai.retrieval.cloud_top import level_nearest
from geo_ishai.retrieval.humidity import humidity_scale
from geo_ishai.retrieval.modes import linear_change
from geo_ishai.retrieval.observations import Observations
from geo_ishai.rtm.protocol import Jacobians
from geo_ishai.stored.coefficients import shipped_coefficients

SEEDS = st.integers(0, 1000)
GROUNDS = st.floats(420, 1100, width=32) | st.sampled_from([500.0, 700.0, 850.0, 950.0, float(LEVELS[-1]), np.nan])
BOUNDS = st.sampled_from([(850.0, 500.0), (950.0, 700.0), (500.0, 300.0), (1000.0, 100.0)])
COUNTS = st.sampled_from([(8, 15, 0), (3, 3, 0), (40, 16, 24), (0, 0, 5), (0, 9, 1), (0, 0, 0), (54, 54, 54)])


@cache
def sample():
    return read_profile_sample().columns, shipped_coefficients(instruments()["abi"], "climatology").modes


def some_columns(random, count):
    columns = sample()[0]
    return columns[random.integers(len(columns), size=count)]


def some_jacobians(random, count, channels):
    return Jacobians(
        *random.standard_normal((3, count, channels, 54), np.float32), random.random((count, channels), np.float32)
    )


@given(SEEDS, st.lists(GROUNDS, min_size=1, max_size=20), BOUNDS)
def test_the_standard_indices_are_those_of_diagnostics(seed, grounds, bounds):
    columns = replace(some_columns(np.random.default_rng(seed), len(grounds)), surface_pressure=np.float32(grounds))
    plain = Diagnostics(columns.surface_pressure, layer_bounds=bounds)
    expected, found = (
        plain.indices(columns.temperature, columns.humidity, STANDARD_INDICES),
        standard_indices(columns, bounds),
    )
    for name in STANDARD_INDICES:
        np.testing.assert_allclose(found[name], expected[name], 1e-5, 1e-5 if name in WATER else 2e-3, err_msg=name)


@given(SEEDS, st.lists(GROUNDS.filter(np.isfinite), min_size=1, max_size=20), BOUNDS)
def test_so_are_their_gradients_and_total_ozone(seed, grounds, bounds):
    columns = replace(some_columns(np.random.default_rng(seed), len(grounds)), surface_pressure=np.float32(grounds))
    plain = Diagnostics(columns.surface_pressure, layer_bounds=bounds).gradients(columns.temperature, columns.humidity)
    found = standard_gradients(columns, bounds)
    assert list(found) == list(plain)
    for name, gradient in plain.items():
        # The parcels' slopes are differences over 2 % of humidity, which single precision leaves this rough.
        np.testing.assert_allclose(
            found[name].log_humidity, gradient.log_humidity, 1e-3, 1e-5 if name in WATER else 0.02
        )
        assert (found[name].temperature is None) == (name in WATER)
        if name not in WATER:
            np.testing.assert_allclose(found[name].temperature, gradient.temperature, atol=2e-3)
    np.testing.assert_allclose(total_ozone(columns), ozone_gradient(columns).log_ozone.sum(axis=1), 1e-5)


@given(SEEDS)
def test_a_parcel_finds_its_adiabat_wherever_the_one_before_left_the_search(seed):
    random = np.random.default_rng(seed)
    temperature, pressure = np.float32(random.uniform([150, 520], [340, 1080], (30, 2)).T)
    humidity = thermo.saturation_humidity(temperature, pressure) * random.uniform(0.3, 1, 30).astype(np.float32)
    temperature[7] = np.nan
    alone = [parcel.lifted_temperature(temperature[[n]], humidity[[n]], pressure[[n]], 500.0)[0] for n in range(30)]
    np.testing.assert_array_equal(parcel.lifted_temperature(temperature, humidity, pressure, 500.0), alone)


@given(SEEDS, COUNTS, st.integers(0, 60), st.integers(1, 8), st.sampled_from([0.5, 0.95, np.inf]))
def test_the_sensitivity_is_equation_12_and_at_the_limit_humidity_follows_temperature(
    seed, counts, count, channels, limit
):
    random, modes = np.random.default_rng(seed), replace(sample()[1].first(*counts), humidity_slope=1.5)
    background, slopes = some_columns(random, count), some_jacobians(random, count, channels)
    is_limited = (random.random((count, 54)) < 0.3) & (LEVELS > 100) & (limit < np.inf)
    saturated = thermo.saturation_pressure(background.temperature.astype(float))
    vapour = np.minimum(min(limit, 1) * np.where(is_limited, 1, 0.9) * saturated, LEVELS / 2)
    state = replace(background, humidity=thermo.humidity_from_vapour_pressure(vapour, LEVELS))
    error, land = np.float32(random.uniform(0.2, 2, (count, channels))), random.random(count) < 0.5
    error[::5, 0] = np.inf
    seen = Observations((), error, error, error, error[:, 0], error[:, 0], land)

    per_kelvin = np.log(thermo.saturation_pressure(background.temperature.astype(float) + 1e-3) / saturated) / 1e-3
    scale = humidity_scale(background.temperature, background.humidity, 1.5)
    by_mode = [
        (slopes.temperature + slopes.log_humidity * (per_kelvin * is_limited)[:, None]) @ modes.temperature.shapes.T,
        (slopes.log_humidity * (scale * ~is_limited)[:, None]) @ modes.log_humidity.shapes.T,
        slopes.log_ozone @ modes.log_ozone.shapes.T,
        (slopes.skin_temperature * np.where(land, modes.skin_land, modes.skin_sea)[:, None])[..., None],
    ]
    expected = np.concatenate(by_mode, axis=2) / error[..., None]
    np.testing.assert_allclose(modes.sensitivity(slopes, seen, background, state, limit), expected, 1e-4, 1e-3)


@given(SEEDS, st.booleans())
def test_a_linear_change_is_the_jacobians_times_the_change_of_state(seed, with_ozone):
    random = np.random.default_rng(seed)
    start, other, slopes = some_columns(random, 9), some_columns(random, 9), some_jacobians(random, 9, 3)
    wetter, richer = random.uniform(-6, 6, (2, 9, 54))
    end = replace(other, humidity=start.humidity * np.exp(wetter), ozone=start.ozone * np.exp(richer))
    changes = [end.temperature - start.temperature.astype(float), wetter, richer * with_ozone]
    expected = np.einsum("pckl,pcl->ck", [slopes.temperature, slopes.log_humidity, slopes.log_ozone], changes)
    expected += slopes.skin_temperature * (end.skin_temperature - start.skin_temperature)[:, None]
    found = linear_change(slopes if with_ozone else replace(slopes, log_ozone=None), start, end)
    np.testing.assert_allclose(found, expected, atol=5e-4)


@given(SEEDS, st.floats(0, 6), st.floats(0.5, 2))
def test_a_move_is_equation_6_with_the_scale_and_limit_of_humidity(seed, size, limit):
    random, modes = np.random.default_rng(seed), sample()[1].first(8, 15, 3)
    modes, start = replace(modes, humidity_slope=1.5), some_columns(random, 9)
    amplitudes = random.normal(0, size, (9, len(modes))).astype(np.float32)
    moved, bounded = modes.move(start, amplitudes, np.zeros(9, bool), limit), np.clip(amplitudes.astype(float), -10, 10)

    temperature = start.temperature + bounded[:, :8] @ modes.temperature.shapes
    relative = thermo.relative_humidity(start.humidity, start.temperature, LEVELS) * (LEVELS > 100)
    scale = 1 / (1 + 1.5 * (np.clip(relative, 0.2, 1) - 0.45))
    power = scale * (bounded[:, 8:23] @ modes.log_humidity.shapes)
    ceiling = thermo.humidity_from_vapour_pressure(
        np.minimum(limit * thermo.saturation_pressure(temperature), LEVELS), LEVELS
    )
    humidity = np.minimum(start.humidity * np.exp(power), np.where(LEVELS > 100, ceiling, np.inf))
    usual = (abs(power) < 12) & (temperature > 170)  # the range of the kernel's own exponential

    np.testing.assert_allclose(moved.temperature, temperature, atol=1e-3)
    np.testing.assert_allclose(humidity_scale(start.temperature, start.humidity, 1.5), scale, rtol=1e-4)
    np.testing.assert_allclose(moved.humidity[usual], humidity[usual], rtol=1e-3)
    np.testing.assert_allclose(moved.ozone, start.ozone * np.exp(bounded[:, 23:26] @ modes.log_ozone.shapes), 1e-4)
    assert np.isfinite(moved.humidity).all() and (moved.humidity > 0).all()


@given(SEEDS)
def test_the_amplitudes_between_columns_are_those_that_moved_them(seed):
    random, modes = np.random.default_rng(seed), sample()[1].first(8, 15, 4)
    start, amplitudes = some_columns(random, 5), random.uniform(-0.5, 0.5, (5, 27)).astype(np.float32)
    moved = modes.move_air(start, amplitudes, 1e3)
    np.testing.assert_allclose(modes.amplitudes_between(start, moved), amplitudes, atol=2e-3)


@given(SEEDS, st.lists(GROUNDS.filter(np.isfinite), min_size=1, max_size=20))
def test_a_clouds_top_is_the_level_above_ground_that_is_nearest_in_temperature(seed, grounds):
    random = np.random.default_rng(seed)
    columns = replace(some_columns(random, len(grounds)), surface_pressure=np.float32(grounds))
    seen, levels = random.uniform(200, 310, len(grounds)).astype(np.float32), LEVELS.astype(np.float32)
    is_allowed = (levels >= 300) & (levels <= columns.surface_pressure[:, None])
    level = np.where(is_allowed, abs(columns.temperature - seen[:, None]), np.inf).argmin(axis=1)
    expected = levels[level], columns.temperature[np.arange(len(level)), level]
    np.testing.assert_array_equal(level_nearest(columns, seen), expected)
