from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from geo_ishai.core.errors import ConfigurationError, DamagedInputError
from geo_ishai.core.resources import checksum
from geo_ishai.core.satellites import find_platform, platforms
from geo_ishai.rtm.co2 import co2_at
from geo_ishai.rtm.coefficients import write_coefficients
from geo_ishai.rtm.models import channel_wavenumbers, coefficient_path, forward_model, platform_coefficients


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    (tmp_path / "platforms.yaml").write_text("Sat-1: {instrument: seviri, nwc_id: SAT1}\n")
    monkeypatch.setenv("GEO_ISHAI_PLATFORMS", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("platform", platforms().values(), ids=platforms())
def test_every_platform_has_its_own_coefficients_for_every_channel(platform):
    coefficients, wavenumbers = platform_coefficients(platform), channel_wavenumbers(platform)
    assert coefficients.platform == platform.name
    assert (coefficients.expected_error > 0.01).all()
    for channel in platform.instrument.channels:
        assert wavenumbers[channel.name] == pytest.approx(1e4 / channel.wavelength, rel=0.04)


def test_description_names_the_file_and_its_checksum():
    platform = find_platform("GOES-16")
    description = forward_model(platform, ["C08"], co2=400).description
    assert f"GOES-16.nc sha256:{checksum(coefficient_path(platform))}" in description


def test_a_platform_without_coefficients_names_both_remedies(own_folder):
    with pytest.raises(ConfigurationError, match=r"add-platform Sat-1 RESPONSE\.csv.*COEFFICIENT_PLATFORM"):
        forward_model(find_platform("Sat-1"), ["WV_062"], co2=400)


def test_damaged_coefficients_are_refused(own_folder):
    good, platform = platform_coefficients(find_platform("MSG2")), find_platform("Sat-1")
    write_coefficients(own_folder / "Sat-1.nc", replace(good, weights=good.weights * np.nan))
    with pytest.raises(DamagedInputError, match="impossible values"):
        forward_model(platform, ["WV_062"], co2=400)
    (own_folder / "Sat-1.nc").write_bytes(b"CDF")
    with pytest.raises(DamagedInputError, match="cannot be read"):
        forward_model(platform, ["WV_062"], co2=400)


def test_coefficients_of_another_imager_are_refused(own_folder):
    write_coefficients(own_folder / "Sat-1.nc", platform_coefficients(find_platform("GOES-16")))
    with pytest.raises(ConfigurationError, match="GOES-16 has no channel WV_062"):
        forward_model(find_platform("Sat-1"), ["WV_062"], co2=400)


@pytest.mark.parametrize("co2", [4e-4, float("nan"), 4000])
def test_co2_in_other_units_is_refused(co2):
    with pytest.raises(ConfigurationError, match="ppmv"):
        forward_model(find_platform("MSG2"), ["IR_134"], co2=co2)


def test_co2_follows_the_global_record_and_keeps_rising():
    for year, mean in ((1982, 340.9), (1998, 365.7), (2007, 382.9), (2018, 407.6), (2023, 419.3)):
        assert co2_at(datetime(year, 7, 1, tzinfo=UTC)) == pytest.approx(mean, abs=1.5)
    assert (np.diff([co2_at(datetime(year, 1, 1, tzinfo=UTC)) for year in range(1980, 2070)]) > 1).all()
