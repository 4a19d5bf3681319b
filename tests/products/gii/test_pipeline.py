"""GII through the command, on simulated slots."""

import numpy as np
import pytest
import satpy
import xarray as xr
from measure_flaws import altered, overcast_at, retrieve, simulate_pixels, unsettled_share
from scipy.spatial import KDTree

from geo_ishai.core.imagery import Sky
from geo_ishai.pictures.product import open_products
from tests.support import flagged, make_product, run_slot, slot_arguments, small_slot, succeed

NAMES = {"prec_water_total": "tpw", "prec_water_mid": "ml", "prec_water_high": "hl", "total_ozone": "toz"}


def test_gii_improves_on_the_forecast_in_clear_air_and_over_cloud(tmp_path):
    simulated = small_slot(tmp_path, size=(600, 600), cloud_fraction=0.5)
    product = make_product(simulated, tmp_path / "out", "gii")
    unbiased = make_product(simulated, tmp_path / "unbiased", "gii", SELF_CALIBRATION=0)  # as this imagery is
    forecast = make_product(simulated, tmp_path / "forecast", "gii", BT_RMS_THRESHOLD=1000)
    assert forecast.number_of_iterations.max() == 0
    line, column = (3 * axis.ravel() + 1 for axis in np.indices((200, 200)))
    truth = {key: values.reshape(200, 200) for key, values in simulated.truth(line, column).items()}

    def ratio(name, where, product=product):
        return np.sqrt(
            np.nanmean((product[name] - truth[NAMES[name]]).values[where] ** 2)
            / np.nanmean((forecast[name] - truth[NAMES[name]]).values[where] ** 2)
        )

    share = (simulated.sky == Sky.CLEAR).reshape(200, 3, 200, 3).mean(axis=(1, 3))
    clear, top = share >= 0.5, simulated.cloud_pressure[1::3, 1::3]
    assert product.prec_water_total.notnull().values[clear].mean() > 0.98
    assert product.prec_water_total.isnull().values[~clear].all()
    np.testing.assert_allclose(product.percent_cloud_free.values[clear], 100 * share[clear], atol=0.01)
    assert all(ratio(name, clear) < 0.85 for name in NAMES)

    low = ~clear & (top > 500)
    assert product.total_ozone.notnull().values[low].mean() > 0.9 and ratio("total_ozone", low) < 0.95
    assert ratio("total_ozone", low, unbiased) < 0.85
    assert product.total_ozone.isnull().values[~clear & (top < 330)].all()
    assert np.nanmedian(abs(product.cloud_top_pressure - top).values[low]) < 25
    over_cloud = flagged(product.status_flag, "ozone_over_cloud") & product.total_ozone.notnull().values
    assert (product.percent_cloud_free.values[over_cloud] == 0).all()
    within = abs(product.prec_water_total - truth["tpw"]) < product.prec_water_total_uncertainty
    assert 0.55 < within.values[clear].mean() < 0.85


def test_layer_bounds_move_water_between_layers(abi_slot, tmp_path):
    usual = make_product(abi_slot, tmp_path / "a", "gii")
    moved = make_product(abi_slot, tmp_path / "b", "gii", GII_LAYER_BOUNDS="500 300", COMPUTE_TOZ=0)
    np.testing.assert_allclose(moved.prec_water_low, usual.prec_water_low + usual.prec_water_mid, atol=0.02)
    np.testing.assert_allclose(moved.prec_water_total, usual.prec_water_total, atol=0.011)
    with open_products(next((tmp_path / "b").glob("*.nc"))) as (drawn,):
        high = drawn.fields["prec_water_high"]
    assert "above 300 hPa" in high.long_name and 0.02 < moved.prec_water_high.max() / high.shown[1] < 1
    assert "500 to 300 hPa" in moved.prec_water_mid.long_name and moved.total_ozone.isnull().all()


def test_a_retrieval_that_never_fits_fails(abi_slot, tmp_path):
    product = make_product(abi_slot, tmp_path, "gii", GII_RMS_THRESHOLD=0, GII_MIN_CLEAR_PERCENT=100)
    tried = flagged(product.status_flag, "cloud_free")
    np.testing.assert_array_equal(tried, product.percent_cloud_free == 100)
    assert (flagged(product.status_flag, "diverged") | flagged(product.status_flag, "out_of_iterations"))[tried].all()
    assert product.lifted_index.isnull().all() and product.attrs["product_quality"] == 0


def test_surface_matching_changes_only_the_coast(tmp_path):
    simulated = small_slot(tmp_path, size=(120, 120), centre=(29.5, -83.5), cloud_fraction=0)
    plain, matched = (
        make_product(simulated, tmp_path / str(on), "gii", NWP_SURFACE_MATCHING=on, BT_RMS_THRESHOLD=99)
        for on in (0, "AUTO")
    )
    changed = (abs(plain.skin_temperature - matched.skin_temperature) > 0.015).values
    assert changed[15:25, 15:25].any() and not changed[-8:, :8].any()


def test_satpy_opens_the_fci_product(tmp_path):
    simulated = small_slot(tmp_path, platform="Meteosat-12")
    path = run_slot(simulated, tmp_path / "out", "gii")
    scene, stored = satpy.Scene([str(path)], reader="fci_l2_nc"), xr.load_dataset(path)
    names = [
        "k_index",
        "lifted_index",
        "prec_water_low",
        "prec_water_total",
        "percent_cloud_free",
        "number_of_iterations",
    ]
    scene.load([*names, "product_quality"])
    for name in names:
        np.testing.assert_allclose(scene[name], stored[name], atol=1e-4)
    latitude, longitude, _ = simulated.image.grid.locate(np.arange(46, 0, -3)[:, None], np.arange(1, 60, 3))
    np.testing.assert_allclose(scene["k_index"].area.get_lonlats(), (longitude, latitude), atol=1e-3)
    clear = (simulated.sky == Sky.CLEAR).reshape(16, 3, 20, 3).mean(axis=(1, 3))[::-1] >= 0.5
    np.testing.assert_array_equal(stored.prec_water_total.notnull(), clear)


@pytest.mark.parametrize(("platform", "step"), [("Meteosat-12", -1), ("GOES-16", 1)])
def test_maps_of_boxes_that_are_made_in_strips_keep_their_places(tmp_path, monkeypatch, platform, step):
    """The last row of boxes is a short one, and FCI's file starts with it."""
    monkeypatch.setattr("geo_ishai.outputs.netcdf._PIXELS_PER_CHUNK", 100)
    simulated = small_slot(tmp_path, platform=platform, size=(101, 60), cloud_fraction=0.4)
    product = make_product(simulated, tmp_path / "out", "gii", COMPUTE_TOZ=0)
    by_line = (simulated.sky == Sky.CLEAR).reshape(101, 20, 3).mean(axis=2)
    share = np.array([by_line[first : first + 3].mean(axis=0) for first in range(0, 101, 3)])[::step]
    np.testing.assert_allclose(product.percent_cloud_free, 100 * share, atol=0.01)
    np.testing.assert_array_equal(flagged(product.status_flag, "cloud_free"), share > 0.499)


def test_satpy_reads_the_bufr(tmp_path):
    simulated = small_slot(tmp_path, platform="Meteosat-11", reader="seviri_l1b_native")
    stored = make_product(simulated, tmp_path / "out", "gii", GII_WRITE_BUFR=1, EXTRA_INDICES="KO MB")
    scene = satpy.Scene([str(path) for path in (tmp_path / "out").glob("*.bfr")], reader="seviri_l2_bufr")
    names = {
        "ki": "k_index",
        "li": "lifted_index",
        "ko": "ko_index",
        "mb": "maximum_buoyancy",
        "tpw": "prec_water_total",
        "lpw3": "prec_water_high",
    }
    scene.load([*names, "latitude", "longitude"])
    given = stored.prec_water_total.notnull().values & ~flagged(stored.quality, "bad")
    assert scene["tpw"].platform_name == "MSG4"
    places = KDTree(np.transpose([stored[axis].values[given] for axis in ("latitude", "longitude")]))
    distance, order = places.query(np.transpose([scene["latitude"].values, scene["longitude"].values]))
    assert distance.max() < 0.001 and sorted(order) == list(range(given.sum()))
    for short, name in names.items():
        expected = stored[name].values[given][order]
        assert scene[short].values == pytest.approx(
            np.where(expected < -30, np.nan, expected) if short == "ki" else expected, abs=0.011, nan_ok=True
        )


def test_boxes_say_why_their_pixels_were_left_out(tmp_path):
    simulated = small_slot(tmp_path, size=(90, 90), centre=(55, -95), cloud_fraction=0)
    zenith = simulated.image.grid.locate(np.arange(90)[:, None], np.arange(90))[2]
    limit = round(float(np.median(zenith)), 1)
    product = make_product(simulated, tmp_path / "out", "gii", MAX_ZENITH=limit)
    beyond = (zenith > limit).reshape(30, 3, 30, 3)
    np.testing.assert_array_equal(flagged(product.status_flag, "beyond_zenith_limit"), beyond.any(axis=(1, 3)))
    assert product.k_index.isnull().values[beyond.all(axis=(1, 3))].all()


def test_nearly_every_for_of_a_real_image_ends_where_it_would_settle(reference_data):
    assert unsettled_share(reference_data / "real" / "abi_california") < 1


def test_a_large_first_step_is_refined_unless_the_specified_rule_is_asked_for(tmp_path):
    simulated = small_slot(tmp_path, humidity_bias=1.0, cloud_fraction=0, error_scale=0.3)
    refined, specified = (
        make_product(simulated, tmp_path / str(limit), "gii", GII_RMS_THRESHOLD=10, MAX_RESIDUAL=limit)
        for limit in (0.16, 1000)
    )
    assert specified.number_of_iterations.max() == 1 < refined.number_of_iterations.median()
    truth = simulated.truth(*(3 * axis.ravel() + 1 for axis in np.indices((16, 20))))["tpw"].reshape(16, 20)
    assert abs(refined.prec_water_total - truth).mean() < abs(specified.prec_water_total - truth).mean()


def test_a_max_residual_that_changes_the_stopping_rule_says_so(tmp_path):
    simulated = small_slot(tmp_path)
    said = [
        succeed(*slot_arguments(simulated, tmp_path / "out", "gii", MAX_RESIDUAL=limit)).stderr for limit in (0.16, 0.3)
    ]
    assert ["selects STOPPING_RULE MISFIT" in each for each in said] == [False, True]


def test_cloud_is_not_taken_to_be_black(tmp_path):
    """Equation 3-3. What water cloud reflects at 9.7 um would otherwise pass for ozone."""
    clear = small_slot(tmp_path / "clear", centre=(35, -50), size=(9, 9), cloud_fraction=0, error_scale=0, noise=False)
    image = clear.image.brightness_temperature
    emissivity = [0.983 if name in ("C11", "C12") else 0.992 for name in image]  # the table's, at 48 degrees
    cloud = simulate_pixels(clear, overcast_at(750), np.array(emissivity))
    overcast = altered(clear, tmp_path / "overcast", {name: cloud[name] - image[name] for name in image}, Sky.CLOUDY)
    product = retrieve(overcast, "gii")
    assert product.total_ozone[1, 1] == pytest.approx(clear.truth(np.array([4]), np.array([4]))["toz"][0], abs=0.4)
    assert product.cloud_top_pressure[1, 1] == pytest.approx(750, abs=5)


def test_a_for_has_the_mean_emissivity_of_its_pixels(tmp_path):
    """3.4.3. With a perfect forecast, only emissivity can spoil the first guess among the fields in a desert."""
    simulated = small_slot(tmp_path, centre=(33, -114.5), cloud_fraction=0, error_scale=0, noise=False)
    product = retrieve(simulated, "gii", LSIZE_FOR=6, CSIZE_FOR=6, BT_RMS_THRESHOLD=0.12, SELF_CALIBRATION=0)
    assert (product.number_of_iterations == 0).mean() > 0.9


def test_ozone_that_is_only_the_first_guess_says_so(abi_slot):
    for threshold, expected in ((1000, True), (0, False)):
        product = retrieve(abi_slot, "gii", BT_RMS_THRESHOLD=threshold)
        given, over_cloud = product.total_ozone.notnull().values, flagged(product.status_flag, "ozone_over_cloud")
        assert (given & over_cloud).any() and (given & ~over_cloud).any()
        assert (flagged(product.caution_flag, "ozone_not_retrieved")[given] == expected).all()
