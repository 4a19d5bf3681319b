import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from geo_ishai.atmosphere.columns import LEVELS
from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.satellites import find_platform
from geo_ishai.rtm.compare import compare_models
from geo_ishai.rtm.models import forward_model
from tests.rtm import fake_pyrttov
from tests.rtm.cases import SEVIRI, assert_jacobians_match_finite_differences, scene

PLATFORM = find_platform("Meteosat-9")
BUILT_IN = forward_model(PLATFORM, SEVIRI, co2=420)
every_version = pytest.mark.parametrize("version", fake_pyrttov.VERSIONS)


@pytest.fixture
def rttov(monkeypatch, tmp_path):
    def build(version="13.2", channels=SEVIRI, file_of="Meteosat-9", gases=("O3", "CO2")):
        path = fake_pyrttov.install(monkeypatch, tmp_path, version, file_of, gases)
        return forward_model(PLATFORM, channels, co2=420, rttov_coefficients=path)

    return build


@every_version
def test_agrees_with_the_model_inside_the_stand_in(rttov, version):
    comparison = compare_models(BUILT_IN, rttov(version), scene(24)[0], ozone=True)
    assert comparison.agrees
    # Version 14 takes layer means, from which the stand-in cannot quite recover the levels.
    assert max(channel.rms for channel in comparison.channels) < (0.5 if version == "14" else 0.02)


@pytest.mark.parametrize("version", ["12", "14"])
def test_jacobians_reach_our_levels(rttov, version):
    assert_jacobians_match_finite_differences(rttov(version), *scene(6))


@every_version
def test_channels_are_found_by_wavenumber_in_any_order(rttov, version):
    columns, zenith, emissivity = scene(4)
    whole, slopes = rttov(version).linearise(columns, zenith, emissivity)
    index = [6, 0, 4]
    part, some = rttov(version, [SEVIRI[i] for i in index]).linearise(columns, zenith, emissivity[:, index])
    np.testing.assert_allclose(part, whole[:, index], atol=1e-4)
    np.testing.assert_allclose(some.log_humidity, slopes.log_humidity[:, index], atol=1e-5)
    np.testing.assert_allclose(some.skin_temperature, slopes.skin_temperature[:, index], atol=1e-5)


@pytest.mark.parametrize("version", ["13.0", "14"])
def test_surfaces_on_a_level_missing_columns_and_none(rttov, version):
    model, (columns, zenith, emissivity) = rttov(version), scene(5)
    columns.surface_pressure[:] = 300, LEVELS[-3], LEVELS[-3] + 0.001, 1050, np.nan
    brightness = model.linearise(columns, zenith, emissivity)[0]
    tolerance = 1.5 if version == "14" else 0.02  # the stand-in smooths layer means
    np.testing.assert_allclose(brightness, BUILT_IN.simulate(columns, zenith, emissivity), atol=tolerance)
    assert np.isnan(brightness[-1]).all()
    assert model.linearise(columns[:0], zenith[:0], emissivity[:0])[1].temperature.shape == (0, 7, 54)


def test_threads_get_their_own_results(rttov):
    model, scenes = rttov(), [scene(3, seed=seed) for seed in range(6)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda arguments: model.linearise(*arguments)[1].temperature, scenes))
    np.testing.assert_array_equal(together, [model.linearise(*arguments)[1].temperature for arguments in scenes])


def test_a_file_with_fixed_gases_works_says_so_and_refuses_ozone_jacobians(rttov, caplog):
    model = rttov("12", gases=())
    assert "fixed O3 and CO2" in model.description and "holds O3 and CO2 fixed" in caplog.text
    assert np.isfinite(model.linearise(*scene(2))[0]).all()
    with pytest.raises(ConfigurationError, match="no variable ozone"):
        model.linearise(*scene(2), ozone=True)


def test_the_file_of_another_imager_is_refused(rttov):
    with pytest.raises(ConfigurationError, match="no channel near 1597 cm-1 for WV_062"):
        rttov(file_of="GOES-16")


def test_missing_and_unreadable_files_give_one_line(monkeypatch, tmp_path):
    path = fake_pyrttov.install(monkeypatch, tmp_path, "14", "Meteosat-9")
    path.write_text("not coefficients")
    with pytest.raises(ConfigurationError, match=r"RTTOV failed with .*: error reading the coefficient file"):
        forward_model(PLATFORM, SEVIRI, co2=420, rttov_coefficients=path)
    with pytest.raises(ConfigurationError, match="is not a file"):
        forward_model(PLATFORM, SEVIRI, co2=420, rttov_coefficients=tmp_path / "absent.dat")


def test_without_pyrttov_the_message_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyrttov", None)
    with pytest.raises(ConfigurationError, match=r"NWP SAF.*wrapper to PYTHONPATH"):
        forward_model(PLATFORM, SEVIRI, co2=420, rttov_coefficients=tmp_path / "rtcoef.dat")


class Mistaken:
    """The built-in model, driven wrongly."""

    channels = SEVIRI

    def __init__(self, before=lambda columns: columns, after=lambda jacobians: jacobians):
        self.before, self.after = before, after

    def linearise(self, columns, zenith, emissivity, *, ozone):
        brightness, jacobians = BUILT_IN.linearise(self.before(columns), zenith, emissivity, ozone=ozone)
        return brightness, self.after(jacobians)


@pytest.mark.parametrize(
    "mistaken",
    [
        Mistaken(before=lambda c: replace(c, humidity=c.humidity * 0.622)),
        Mistaken(before=lambda c: replace(c, ozone=c.ozone * 1e-6)),
        Mistaken(before=lambda c: replace(c, surface_pressure=c.surface_pressure * np.nan)),
        Mistaken(after=lambda j: replace(j, log_humidity=j.log_humidity * 1.608)),
        Mistaken(after=lambda j: replace(j, temperature=j.temperature[..., ::-1])),
        Mistaken(after=lambda j: replace(j, skin_temperature=0 * j.skin_temperature)),
    ],
)
def test_the_comparison_finds_mistakes(mistaken):
    assert not compare_models(BUILT_IN, mistaken, scene(24)[0]).agrees


def test_the_comparison_accepts_a_sibling_with_other_co2():
    comparison = compare_models(BUILT_IN, forward_model(find_platform("MSG1"), SEVIRI, co2=400), scene(24)[0])
    assert comparison.agrees and comparison.channels[-1].bias > 0.2
