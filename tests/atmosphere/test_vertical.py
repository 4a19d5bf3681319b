import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from metpy.calc import relative_humidity_from_specific_humidity
from metpy.interpolate import log_interpolate_1d
from metpy.units import units

from geo_ishai.atmosphere.columns import LEVELS
from geo_ishai.atmosphere.vertical import Profiles, at_pressure, to_levels

PRESSURE = np.array([100.0, 200, 300, 500, 700, 850, 925])
TEMPERATURE = np.array([[210.0, 218, 230, 255, 272, 281, 286]])
HUMIDITY = np.array([[3e-6, 2e-5, 2e-4, 1e-3, 3e-3, 6e-3, 7e-3]])
WITHIN = (LEVELS >= 100) & (LEVELS <= 925)


@given(st.lists(st.integers(1, 1040), min_size=2, max_size=60, unique=True), st.integers(0, 999))
def test_interpolation_agrees_with_metpy(levels, seed):
    pressure = np.sort(levels).astype(float)
    temperature = np.random.default_rng(seed).uniform(250, 251, len(pressure))
    within = (pressure[0] < LEVELS) & (pressure[-1] > LEVELS)
    found = to_levels(pressure, [temperature], [temperature * 1e-6]).temperature[0]
    if within.any():
        np.testing.assert_allclose(found[within], log_interpolate_1d(LEVELS[within], pressure, temperature), atol=0.11)
    assert np.isnan(found[0.999 * pressure[0] > LEVELS]).all()
    assert np.isfinite(found[pressure[0] <= LEVELS]).all()


def test_log_linear_profiles_are_exact():
    profiles = to_levels(PRESSURE, [30 * np.log(PRESSURE) + 80], [1e-11 * PRESSURE**3], [8 - np.log(PRESSURE)])
    np.testing.assert_allclose(profiles.temperature[0, WITHIN], 30 * np.log(LEVELS[WITHIN]) + 80, rtol=1e-6)
    np.testing.assert_allclose(profiles.humidity[0, WITHIN], 1e-11 * LEVELS[WITHIN] ** 3, rtol=1e-5)
    np.testing.assert_allclose(profiles.ozone[0, WITHIN], 8 - np.log(LEVELS[WITHIN]), rtol=1e-5)


def test_columns_on_the_levels_are_unchanged():
    values = np.random.default_rng(0).uniform(200, 300, (3, len(LEVELS))).astype(np.float32)
    np.testing.assert_array_equal(to_levels(LEVELS, values, values * 1e-6).temperature, values)


def test_below_ground_follows_the_standard_lapse_rate_at_constant_relative_humidity():
    profiles, below = to_levels(PRESSURE, TEMPERATURE, HUMIDITY, [np.linspace(1, 0.04, 7)]), LEVELS > 925
    np.testing.assert_allclose(profiles.temperature[0, below], 286 * (LEVELS[below] / 925) ** 0.190263, atol=2e-3)
    relative = relative_humidity_from_specific_humidity(
        np.r_[925, LEVELS[below]] * units.hPa,
        np.r_[286, profiles.temperature[0, below]] * units.K,
        np.r_[7e-3, profiles.humidity[0, below]],
    ).m
    np.testing.assert_allclose(relative, relative[0], rtol=2e-3)
    np.testing.assert_allclose(profiles.ozone[0, below], 0.04)


def test_sea_level_under_a_warm_plateau_is_limited():
    profiles = to_levels([300, 600], [[250, 290]], [[1e-4, 3e-3]])
    assert at_pressure(profiles.temperature, np.array([1013.25])) == pytest.approx(298, abs=1)  # not 320


def test_padding_gaps_and_repeated_levels_change_nothing():
    def spoiled(values, gap):
        values = np.ravel(values)
        return [np.r_[values[:3], values[2], gap, values[3:], np.nan, np.nan]]

    padded = to_levels(spoiled(PRESSURE, 400), spoiled(TEMPERATURE, np.nan), spoiled(HUMIDITY, np.nan))
    for name, values in vars(to_levels(PRESSURE, TEMPERATURE, HUMIDITY)).items():
        np.testing.assert_array_equal(getattr(padded, name), values)


def test_an_empty_column_stays_empty_and_zero_humidity_becomes_positive():
    profiles = to_levels(PRESSURE, np.r_[TEMPERATURE * np.nan, TEMPERATURE], np.r_[HUMIDITY * np.nan, HUMIDITY * 0])
    assert np.isnan(profiles.temperature[0]).all()
    assert (profiles.humidity[1, LEVELS > 100] > 0).all()


def test_filling_fades_into_the_reference():
    reference = Profiles(*(np.full((1, len(LEVELS)), value, np.float32) for value in (230, 1e-6, 1.0)))
    given = to_levels(PRESSURE, TEMPERATURE, HUMIDITY, [[3, 3, *[np.nan] * 5]])
    filled = given.filled(reference)
    np.testing.assert_array_equal(filled.temperature[0, WITHIN], given.temperature[0, WITHIN])
    assert np.abs(np.diff(filled.temperature[0, LEVELS < 120])).max() < 5  # of a mismatch of 18 K
    assert (filled.temperature[0, LEVELS < 35] == 230).all()
    assert (np.diff(filled.ozone[0, LEVELS > 150]) <= 0).all()
    assert filled.ozone[0, LEVELS > 200][0] > 2.5
    assert filled.ozone[0, -1] == 1


@pytest.mark.parametrize("pressure", [PRESSURE[::-1], PRESSURE - 100, PRESSURE[1:]])
def test_bad_pressures_are_refused(pressure):
    with pytest.raises(ValueError, match="pressure"):
        to_levels(pressure, TEMPERATURE, HUMIDITY)
