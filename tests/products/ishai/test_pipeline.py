"""iSHAI through the command, on simulated slots in real file formats."""

import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import satpy
import xarray as xr
from satpy.enhancements.enhancer import get_enhanced_image

from geo_ishai.core.imagery import Sky
from geo_ishai.core.resources import DATA, checksum
from geo_ishai.retrieval.correction import BiasCorrection, ChannelBias
from geo_ishai.rtm.pyrttov_calls import Instance
from geo_ishai.simulation.formats.cma import write_cma
from geo_ishai.simulation.formats.level1 import write_level1
from geo_ishai.stored.bias_file import write_bias
from tests.rtm import fake_pyrttov
from tests.support import flagged, geo_ishai, make_product, run_slot, slot_arguments, small_slot

MAIN = ("tpw", "bl", "ml", "hl", "li", "shw", "ki", "skt", "toz")


@pytest.fixture(scope="module")
def product(abi_slot, tmp_path_factory):
    return make_product(abi_slot, tmp_path_factory.mktemp("product"), COMPUTE_TOZ=1, WRITE_LATLON=1)


def errors(simulated, product, key):
    """Of the retrieval and of the background."""
    line, column = np.nonzero(np.isfinite(product[f"ishai_{key}"].values))
    error = product[f"ishai_{key}"].values[line, column] - simulated.truth(line, column)[key]
    return error, error - product[f"ishai_diff{key}"].values[line, column]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    ("platform", "reader", "mode", "name"),
    [
        ("Meteosat-11", "seviri_l1b_hrit", "HYB", "MSG4_DEMO-VISIR"),
        ("Meteosat-8", "seviri_l1b_native", "P", "MSG1_DEMO-VISIR"),
        ("GOES-18", "abi_l1b", "P", "GOES18_DEMO-NR"),
        ("Himawari-9", "ahi_hsd", "P", "HIMA09_DEMO-NR"),
        ("Meteosat-12", "fci_l1c_nc", "P", "MTI1_DEMO-NR"),
    ],
)
def test_every_imager_improves_on_the_forecast(tmp_path, platform, reader, mode, name):
    longitude = 41.5 if platform == "Meteosat-8" else None
    simulated = small_slot(
        tmp_path, platform=platform, reader=reader, nwp_mode=mode, size=(150, 180), satellite_longitude=longitude
    )
    path = run_slot(simulated, tmp_path / "out")
    assert path.name == f"S_NWC_iSHAI_{name}_20221011T010000Z.nc"
    product = xr.load_dataset(path)
    np.testing.assert_array_equal(np.isfinite(product.ishai_tpw), simulated.sky == Sky.CLEAR)
    after, before = errors(simulated, product, "hl")
    assert rms(after) < 0.7 * rms(before)
    assert product.ishai_toz.isnull().all()
    gii = make_product(simulated, tmp_path / "gii", "gii")
    rows = slice(None, None, -1 if platform == "Meteosat-12" else 1)
    assert np.nanmedian(abs(gii.prec_water_high.values[rows] / product.ishai_hl.values[1::3, 1::3] - 1)) < 0.1


def test_the_retrieval_improves_and_its_error_bars_are_calibrated(tmp_path):
    simulated = small_slot(tmp_path, size=(700, 700), cloud_fraction=0.5)
    product = make_product(simulated, tmp_path / "out", COMPUTE_TOZ=1)
    for key, most in zip(MAIN, (0.85, 1.05, 0.85, 0.55, 1.05, 1.05, 1.0, 0.5, 0.8), strict=True):
        after, before = errors(simulated, product, key)
        sigma = product[f"ishai_{key}_uncertainty"].values
        assert rms(after) < most * rms(before), key
        assert 0.55 < np.mean(abs(after) < sigma[np.isfinite(sigma)]) < 0.92, key
    assert 2 < product.ishai_dfs.mean() < 5


def test_layers_add_up_and_flags_follow_the_mask(abi_slot, product):
    clear = abi_slot.sky == Sky.CLEAR
    np.testing.assert_allclose(product.ishai_bl + product.ishai_ml + product.ishai_hl, product.ishai_tpw, atol=0.02)
    for meaning in ("cloud_free", "processed", "first_guess_applied", "iteration_1"):
        np.testing.assert_array_equal(flagged(product.ishai_status_flag, meaning), clear)
    np.testing.assert_array_equal(product.ihsai_status_flag, product.ishai_status_flag)
    np.testing.assert_array_equal(flagged(product.ishai_quality, "nodata"), ~clear)
    assert flagged(product.ishai_quality, "good")[clear].mean() > 0.95
    assert flagged(product.ishai_conditions, "night").all()  # 19:30 local time in October
    # Florida is in the north-east of the scene, and the Gulf in the south-west.
    assert flagged(product.ishai_conditions, "land")[0, -1] and flagged(product.ishai_conditions, "sea")[-1, 0]
    assert product.product_completeness == 100
    expected = np.where(clear, np.nan, np.clip(abi_slot.image.brightness_temperature["C13"] - 183, 0, 127))
    np.testing.assert_allclose(product.IR_band, expected, atol=0.6)


@pytest.mark.parametrize("kind", ["ishai", "gii"])
def test_results_do_not_depend_on_block_size_or_threads(abi_slot, tmp_path, kind):
    settings = {"COMPUTE_TOZ": 1, "LSIZE_FOR": 1, "CSIZE_FOR": 2, "EXTRA_INDICES": "ALL", "MAX_RESIDUAL": 0}
    first = make_product(abi_slot, tmp_path / "a", kind, **settings, THREADS=1)
    second = make_product(abi_slot, tmp_path / "b", kind, **settings, THREADS=3, BLOCK_SIZE=37)
    xr.testing.assert_equal(first, second)


def test_extra_variables_leave_the_nwc_ones_as_they_are(abi_slot, product, tmp_path):
    plain = make_product(abi_slot, tmp_path, COMPUTE_TOZ=1, COMPUTE_UNCERTAINTY=0, EXTRA_INDICES="CAPE KO")
    assert {"ishai_cape", "ishai_ko"} <= set(plain) and not {"ishai_cin", "ishai_dfs", "ishai_tpw_uncertainty"} & set(
        plain
    )
    for key in MAIN:
        np.testing.assert_array_equal(plain[f"ishai_{key}"], product[f"ishai_{key}"])


def test_post_processing_0_shows_only_the_warmest_pixel(abi_slot, tmp_path):
    product = make_product(
        abi_slot, tmp_path, POST_PROC_METHOD=0, FOR_METHOD="warmest", LSIZE_FOR=4, CSIZE_FOR=5, CORRECTIONS="NONE"
    )
    window = np.where(abi_slot.sky == Sky.CLEAR, abi_slot.image.brightness_temperature["C13"], 0)[:60].reshape(
        15, 4, 16, 5
    )
    shown = np.isfinite(product.ishai_tpw.values)[:60].reshape(15, 4, 16, 5)
    np.testing.assert_array_equal(shown.sum(axis=(1, 3)), window.any(axis=(1, 3)))
    np.testing.assert_allclose((window * shown).sum(axis=(1, 3)), window.max(axis=(1, 3)), atol=0.06)


def test_without_any_step_the_product_is_the_forecast(abi_slot, tmp_path):
    product = make_product(abi_slot, tmp_path, FIRST_GUESS="BACKGROUND", BT_RMS_THRESHOLD=100)
    assert abs(product.ishai_difftpw).max() == 0 and product.ishai_dfs.max() == 0
    assert not flagged(product.ishai_status_flag, "iteration_1").any()


def test_the_zenith_limit_and_high_angles_are_flagged(tmp_path):
    simulated = small_slot(tmp_path, centre=(56.5, -75), size=(90, 30), cloud_fraction=0)
    product = make_product(simulated, tmp_path / "out", MAX_ZENITH=65, LSIZE_FOR=1, CSIZE_FOR=1)
    zenith = simulated.image.grid.locate(*np.indices((90, 30)))[2]
    np.testing.assert_array_equal(flagged(product.ishai_status_flag, "beyond_zenith_limit"), zenith > 65)
    np.testing.assert_array_equal(np.isfinite(product.ishai_tpw), zenith <= 65)
    np.testing.assert_array_equal(flagged(product.ishai_status_flag, "high_zenith"), (zenith > 63) & (zenith <= 65))
    assert not flagged(product.ishai_quality, "good")[zenith > 63].any() and (zenith < 63).any()


def test_indices_are_missing_over_a_plateau(tmp_path):
    product = make_product(small_slot(tmp_path, centre=(39, -107), cloud_fraction=0), tmp_path / "out")
    assert {key for key in MAIN[:-1] if product[f"ishai_{key}"].isnull().all()} == {"bl", "shw", "ki"}
    assert product.ishai_ki_uncertainty.isnull().all() and product.ishai_li_uncertainty.notnull().all()


def test_gaps_dust_and_the_edge_of_the_forecast_are_flagged(abi_slot, tmp_path):
    limited = small_slot(tmp_path / "limited", size=(61, 80), centre=(29.5, -83.5), nwp_bounds=(25, 35, -83.5, -75))
    tree, slot = shutil.copytree(abi_slot.tree, tmp_path / "tree"), abi_slot.scenario.slot
    shutil.copytree(limited.tree / "import/NWP_data", tree / "import/NWP_data", dirs_exist_ok=True)
    holed = {name: values.copy() for name, values in abi_slot.image.brightness_temperature.items()}
    holed["C09"][:6], sky = np.nan, np.full_like(abi_slot.sky, Sky.CLEAR)
    sky[-4:] = Sky.EXCLUDED
    write_level1(replace(abi_slot.image, brightness_temperature=holed), slot, tree / "import/Sat_data")
    write_cma(abi_slot.image, sky, slot, "DEMO", tree / "export/CMA")
    product = make_product(replace(abi_slot, tree=tree), tmp_path / "out", LSIZE_FOR=1, CSIZE_FOR=1, WRITE_LATLON=1)

    line = np.indices(sky.shape)[0]
    gap, dust = line < 6, line >= 57
    outside = flagged(product.ishai_status_flag, "outside_nwp_domain")
    assert outside[(product.lon < -83.501).values & ~gap & ~dust].all() and not outside[product.lon > -83.499].any()
    np.testing.assert_array_equal(flagged(product.ishai_status_flag, "channel_missing"), gap)
    np.testing.assert_array_equal(flagged(product.ishai_status_flag, "dust_or_snow"), dust)
    np.testing.assert_array_equal(flagged(product.ishai_conditions, "mandatory_satellite_channels_missing"), gap)
    np.testing.assert_array_equal(flagged(product.ishai_conditions, "mandatory_NWP_fields_missing"), outside)
    np.testing.assert_array_equal(product.ishai_tpw.isnull(), gap | dust | outside)
    assert product.product_completeness == pytest.approx(100 * (1 - (gap | outside).mean()), abs=0.01)
    # The mask called opaque cloud clear; cold cloud must not pass as good.
    assert not flagged(product.ishai_quality, "good")[abi_slot.cloud_pressure < 600].any()


@pytest.mark.parametrize("kind", ["ishai", "gii"])
def test_an_overcast_slot_gives_an_empty_product(tmp_path, kind):
    product = make_product(
        small_slot(tmp_path, cloud_fraction=1), tmp_path / "out", kind, WRITE_PROFILES=1, GII_WRITE_BUFR=1
    )
    assert product["ishai_tpw" if kind == "ishai" else "prec_water_total"].isnull().all()
    assert product.attrs["product_completeness"] == 100


def test_a_wrong_calibration_is_warned_of_and_a_bias_file_mends_it(abi_slot, product, tmp_path):
    simulated = small_slot(tmp_path, size=(61, 80), centre=(29.5, -83.5), calibration_bias={"C09": -8.0})
    outcome = geo_ishai(*slot_arguments(simulated, tmp_path / "raw"))
    raw = xr.load_dataset(next((tmp_path / "raw").iterdir()))
    assert "far from normal (C09 -" in outcome.stderr and "far from normal" in raw.attrs["warnings"]
    assert not flagged(raw.ishai_quality, "good").any() and raw.product_quality <= 50 < product.product_quality
    write_bias(tmp_path / "bias.yaml", simulated.image.platform, BiasCorrection({"C09": ChannelBias(offset=5.0)}), {})
    mended = make_product(
        simulated, tmp_path / "mended", BIAS_FILE=tmp_path / "bias.yaml", BT_BIAS="c09:3", SELF_CALIBRATION=1
    )
    np.testing.assert_allclose(mended.ishai_hl, product.ishai_hl, rtol=0.02)
    assert checksum(tmp_path / "bias.yaml") in mended.coefficients and mended.attrs["warnings"] == "none"


def test_climatology_and_the_builtin_mask_need_only_the_image_and_are_recorded(abi_slot, tmp_path):
    shutil.copytree(abi_slot.tree, tmp_path / "tree", ignore=shutil.ignore_patterns("*.grib", "*CMA*"))
    product = make_product(
        replace(abi_slot, tree=tmp_path / "tree"), tmp_path / "out", NWP_EXEC_MODE="CLIM", CLOUD_MASK="BUILTIN"
    )
    assert (product.nwp_exec_mode, product.cloud_mask) == ("CLIM", "BUILTIN")
    assert flagged(product.ishai_conditions, "useful_NWP_fields_missing").all()
    assert not flagged(product.ishai_quality, "good").any()
    error, _ = errors(abi_slot, product, "tpw")
    assert len(error) > 500 and rms(error) < 2.5 * product.ishai_tpw_uncertainty.mean()


def test_the_record_is_enough_to_repeat_the_run(abi_slot, product, tmp_path):
    (tmp_path / "again.cfm").write_text(product.model_settings)
    (tmp_path / "again.cfg").write_text(product.region_settings)
    files = tmp_path / "again.cfg", tmp_path / "again.cfm"
    assert (
        geo_ishai(product.nominal_product_time, *files, "--safnwc", abi_slot.tree, "--output-dir", tmp_path).code == 0
    )
    xr.testing.assert_equal(xr.load_dataset(tmp_path / product.id), product)
    assert checksum(DATA / "retrieval/abi_forecast.nc") in product.coefficients
    assert checksum(DATA / "forward/GOES-16.nc") in product.coefficients
    on_disk = {path.name for path in abi_slot.tree.rglob("*")}
    assert len(set(product.input_files.splitlines()) & on_disk) == 9 + 1 + 2


def test_another_platforms_coefficients_can_be_used(abi_slot, product, tmp_path):
    borrowed = make_product(abi_slot, tmp_path, COEFFICIENT_PLATFORM="GOES-R")
    assert "GOES-R.nc" in borrowed.coefficients and "GOES-16.nc" not in borrowed.coefficients
    assert 0 < abs(borrowed.ishai_tpw - product.ishai_tpw).mean() < 3


def test_the_profile_file_holds_each_step(abi_slot, tmp_path):
    (tmp_path / "points.txt").write_text(
        "\n".join(f"{29 + step / 10} {-84 + step / 10}" for step in range(10)) + "\n0 100"
    )
    product = make_product(abi_slot, tmp_path, WRITE_PROFILES=1, COMPUTE_TOZ=1, POINTS_FILE=tmp_path / "points.txt")
    profiles = xr.load_dataset(next(tmp_path.glob("*PROFILES*")))
    assert 3 <= profiles.sizes["column"] <= 10 and product.ishai_tpw.count() <= 90
    assert list(profiles.step.values) == [
        "background",
        "first_guess",
        "iteration_1",
        "iteration_2",
        "iteration_3",
        "final",
    ]
    here = product.isel(ny=profiles.image_line, nx=profiles.image_column)
    import geo_ishai as api

    for step, expected in (("final", here.ishai_tpw), ("background", here.ishai_tpw - here.ishai_difftpw)):
        table = profiles.sel(step=step)
        np.testing.assert_allclose(api.indices(table).tpw, expected, atol=0.02)
        again = api.simulate(table.assign(co2=product.co2_ppmv), "GOES-16")
        np.testing.assert_allclose(again.brightness_temperature, table.simulated_brightness_temperature, atol=0.05)


def test_satpy_places_the_product_and_renders_it(tmp_path):
    simulated = small_slot(tmp_path, platform="Meteosat-10", reader="seviri_l1b_native")
    path = run_slot(simulated, tmp_path / "out")
    scene, stored = satpy.Scene([str(path)], reader="nwcsaf-geo"), xr.load_dataset(path)
    advertised = [name for name in scene.all_dataset_names() if name.startswith(("ishai", "ihsai"))]
    composites = {"total_precipitable_water": "tpw", "lifted_index": "li", "showalter_index": "shw"}
    scene.load([*advertised, *composites])
    assert len(advertised) > 30 and all(name in scene for name in advertised)
    np.testing.assert_allclose(scene["ishai_li"], stored.ishai_li, atol=1e-4)
    latitude, longitude, _ = simulated.image.grid.locate(*np.indices(simulated.sky.shape))
    np.testing.assert_allclose(scene["ishai_tpw"].area.get_lonlats(), (longitude, latitude), atol=1e-3)
    clear = simulated.sky == Sky.CLEAR
    for composite, key in composites.items():
        picture = np.array(get_enhanced_image(scene[composite]).pil_image().convert("RGB")).astype(int)
        field = stored[f"ishai_{key}"]
        low, high = field.valid_range * field.encoding["scale_factor"]
        expected = stored[f"ishai_{key}_pal"].values[((field.values[clear] - low) / (high - low) * 255).astype(int)]
        assert np.median(abs(picture[clear] - expected)) <= 1


@pytest.mark.parametrize(("kind", "water"), [("ishai", "ishai_tpw"), ("gii", "prec_water_total")])
def test_rttov_takes_the_place_of_the_built_in_model(tmp_path, monkeypatch, kind, water):
    simulated = small_slot(tmp_path, size=(18, 18))
    path = fake_pyrttov.install(monkeypatch, tmp_path, "13.2", "GOES-16")
    ours = make_product(simulated, tmp_path / "ours", kind, COMPUTE_TOZ=1)
    theirs = make_product(simulated, tmp_path / "theirs", kind, COMPUTE_TOZ=1, RTM="RTTOV", RTTOV_COEFFICIENTS=path)
    assert path.name in theirs.coefficients and "GOES-16.nc" not in theirs.coefficients
    assert ours[water].notnull().any()
    np.testing.assert_allclose(theirs[water], ours[water], rtol=0.02)


def test_an_rttov_file_need_not_have_the_helpful_channel(tmp_path, monkeypatch):
    simulated, offered = small_slot(tmp_path, size=(18, 18)), Instance.wavenumbers
    path = fake_pyrttov.install(monkeypatch, tmp_path, "13.2", "GOES-16")
    monkeypatch.setattr(Instance, "wavenumbers", lambda own: np.where(abs(offered(own) - 1185) < 30, 1, offered(own)))
    product = make_product(simulated, tmp_path / "out", RTM="RTTOV", RTTOV_COEFFICIENTS=path)
    assert product.ishai_tpw.notnull().any() and "C11" not in product.mean_departures


@pytest.mark.parametrize("lost", ["C09", "C13"])
def test_all_sky_fields_survive_a_lost_channel(abi_slot, tmp_path, lost):
    tree = shutil.copytree(abi_slot.tree, tmp_path / "tree", ignore=shutil.ignore_patterns(f"*{lost}_*"))
    product = make_product(replace(abi_slot, tree=tree), tmp_path / "out", ALL_SKY=1, MISSING_CHANNELS="CONTINUE")
    line, column = np.nonzero(abi_slot.sky == Sky.CLOUDY)
    error = product.ishai_hl_all_sky.values[line, column] - abi_slot.truth(line, column)["hl"]
    assert rms(error / product.ishai_hl_all_sky_uncertainty.values[line, column]) < 2


def test_there_is_no_ozone_where_temperature_was_not_retrieved(abi_slot, tmp_path):
    product = make_product(abi_slot, tmp_path, COMPUTE_TOZ=1, FIRST_GUESS="BACKGROUND", BT_RMS_THRESHOLD=1000)
    assert product.ishai_toz.isnull().all() and product.ishai_toz_uncertainty.isnull().all()
    np.testing.assert_array_equal(flagged(product.ishai_caution_flag, "ozone_not_retrieved"), abi_slot.sky == Sky.CLEAR)


def test_coefficients_of_another_kind_of_background_are_refused(abi_slot, tmp_path):
    outcome = geo_ishai(*slot_arguments(abi_slot, tmp_path, COEFFICIENT_FILE=DATA / "retrieval/abi_climatology.nc"))
    assert outcome.code == 2 and "errors of a climatology" in outcome.errors[0]


def test_the_cached_map_of_the_ground_changes_nothing(tmp_path, monkeypatch):
    simulated = small_slot(tmp_path, size=(720, 720), centre=(48, -100), cloud_fraction=0.95, nwp_spacing=1)
    monkeypatch.setenv("GEO_ISHAI_CACHE", str(tmp_path / "cache"))

    def run(**keywords):
        return make_product(simulated, tmp_path / "out", LSIZE_FOR=30, CSIZE_FOR=30, **keywords)

    uncached = {limit: run(MAX_ZENITH=limit, CACHE_SIZE_MB=0) for limit in (60, 70)}
    assert not uncached[60].equals(uncached[70])
    for limit in (60, 70, 60):
        xr.testing.assert_equal(run(MAX_ZENITH=limit), uncached[limit])
    stored = [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    assert len(stored) >= 2
    for path in stored:
        path.write_bytes(path.read_bytes()[:-9])
    xr.testing.assert_equal(run(MAX_ZENITH=70), uncached[70])


def test_a_coefficient_file_that_changes_between_slots_of_one_process_is_read_again(abi_slot, tmp_path):
    shutil.copy(DATA / "retrieval/abi_forecast.nc", file := tmp_path / "coefficients.nc")
    before = make_product(abi_slot, tmp_path / "before", COEFFICIENT_FILE=file)
    with netCDF4.Dataset(file, "a") as dataset:
        dataset["temperature_eofs"][:] *= 2
    after = make_product(abi_slot, tmp_path / "after", COEFFICIENT_FILE=file)
    assert after.ishai_li_uncertainty.mean() > 1.05 * before.ishai_li_uncertainty.mean()
