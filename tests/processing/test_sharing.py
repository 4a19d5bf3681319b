"""Neighbours that share an iteration get what they would have got alone, however the work is divided."""

import numpy as np
import pytest
import xarray as xr
from measure_flaws import altered, retrieve

from geo_ishai.inputs.ancillary.profile_sample import read_profile_sample
from geo_ishai.retrieval.observations import Observations
from geo_ishai.retrieval.sharing import Limits, find_kin
from tests.support import small_slot

PIXELS = {"LSIZE_FOR": 1, "CSIZE_FOR": 1, "COMPUTE_TOZ": 1}
NAMES = {
    "ishai": ("ishai_tpw", "ishai_hl", "ishai_li", "ishai_skt", "ishai_toz"),
    "gii": ("prec_water_total", "prec_water_high", "lifted_index", "skin_temperature", "total_ozone"),
}


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    """A mountainous coast under broken cloud, with a sharp edge of dry air and a channel that is lost in part."""
    folder = tmp_path_factory.mktemp("varied")
    usual = small_slot(folder / "usual", centre=(18.5, -67), size=(60, 80), missed_cloud=0.02)
    line, column = np.indices(usual.sky.shape)
    dry = dict.fromkeys(("C08", "C09", "C10"), 4.0 * (line > column + 20))
    return altered(usual, folder / "tree", dry | {"C15": np.where(line < 5, np.nan, 0)})


@pytest.mark.parametrize("kind", NAMES)
def test_sharing_changes_little(varied, kind):
    shared, alone = (retrieve(varied, kind, **PIXELS, MISSING_CHANNELS="CONTINUE", SHARING_KM=km) for km in (16, 0))
    assert not shared.equals(alone)
    for name in NAMES[kind]:
        sigma = alone[f"{name}_uncertainty"]
        assert (shared[name].isnull() != alone[name].isnull()).mean() < 0.002, name
        assert (abs(shared[name] - alone[name]) / sigma).quantile(0.99) < 0.2, name
        rounding = sigma.encoding["scale_factor"]
        assert ((abs(shared[sigma.name] - sigma) - rounding) / sigma).quantile(0.99) < 0.05, name


@pytest.mark.parametrize(
    ("kind", "name", "cloud"),
    [
        ("ishai", "ishai_ki_uncertainty", 0),
        ("gii", "k_index_uncertainty", 0),
        ("ishai", "ishai_ki_all_sky_uncertainty", 1),
    ],
)
def test_error_bars_step_little_more_between_groups_than_within_them(tmp_path, kind, name, cloud):
    """In a scene without noise to hide it. Unblended, the ratios are 1.8, 2.4 and 20."""
    sea = small_slot(tmp_path, centre=(35, -55), size=(96, 96), cloud_fraction=cloud, noise=0)
    sigma = retrieve(sea, kind, **PIXELS, ALL_SKY=cloud)[name].values
    steps = np.nanmean(np.diff(sigma, axis=0) ** 2, axis=1) + np.nanmean(np.diff(sigma, axis=1) ** 2, axis=0)
    is_seam = np.arange(len(steps)) % 5 == 4
    assert np.sqrt(steps[is_seam].mean() / steps[~is_seam].mean()) < 1.6


def test_over_cloud_a_follower_finds_its_own_ozone_and_top(tmp_path):
    """Near the limb and over an inversion. With its leader's background or first guess, or without the full retrieval
    of an unsettled top, these are at least 0.6 DU and 4 hPa.
    """
    overcast = small_slot(tmp_path, centre=(-48, -60), size=(100, 100), cloud_fraction=1, noise=False)
    shared, alone = (retrieve(overcast, "gii", **PIXELS, SHARING_KM=km) for km in (16, 0))
    assert not shared.equals(alone)
    assert (shared.total_ozone.isnull() != alone.total_ozone.isnull()).mean() < 0.001
    assert abs(shared.total_ozone - alone.total_ozone).quantile(0.99) < 0.25
    assert abs(shared.cloud_top_pressure - alone.cloud_top_pressure).quantile(0.99) < 2


def test_air_that_is_moistened_to_saturation_is_retrieved_in_full(tmp_path):
    """With a linear step across the limit on humidity this is 0.017."""
    humid = small_slot(tmp_path, centre=(10, -45), size=(100, 100), cloud_fraction=0, noise=False, humidity_bias=-0.4)
    shared, alone = (retrieve(humid, "gii", **PIXELS, SHARING_KM=km).prec_water_high for km in (16, 0))
    assert abs(shared - alone).quantile(0.9) < 0.005


@pytest.mark.parametrize(("departure", "leaders"), [(0.5, 1), (4.0, 2)])
def test_a_large_departure_allows_less_difference_between_backgrounds(departure, leaders):
    ones, background = np.ones(2, np.float32), read_profile_sample().columns[np.array([0, 0])]
    seen = Observations(("C08",), np.float32([[240], [240.5]]), ones[:, None], ones[:, None], ones, ones, ones > 0)
    same = np.zeros(2, int)
    kin = find_kin(same, same, seen, background, seen.brightness_temperature - departure, ones, Limits.of([True]))
    assert len(kin.leaders) == leaders


def test_the_climatologys_errors_are_too_large_to_share(varied):
    shared, alone = (retrieve(varied, **PIXELS, NWP_EXEC_MODE="CLIM", SHARING_KM=km) for km in (16, 0))
    assert abs(shared.ishai_tpw_uncertainty / alone.ishai_tpw_uncertainty - 1).quantile(0.99) < 0.05


def test_a_layer_that_a_neighbour_lacks_still_has_its_error_bar(tmp_path):
    slope = small_slot(tmp_path, centre=(36, -99), size=(16, 200), cloud_fraction=0)
    product = retrieve(slope, "gii", **PIXELS, GII_LAYER_BOUNDS="950 700")
    assert 0 < product.prec_water_low.count() < product.prec_water_low.size
    np.testing.assert_array_equal(product.prec_water_low_uncertainty.isnull(), product.prec_water_low.isnull())


@pytest.mark.parametrize(
    ("kind", "keywords"),
    [("ishai", {}), ("ishai", {"ALL_SKY": 1}), ("gii", {}), ("gii", {"NWP_EXEC_MODE": "CLIM"})],
    ids=["ishai", "all-sky", "gii", "gii carrying ozone"],
)
def test_threads_blocks_and_points_change_no_bit(varied, tmp_path, kind, keywords):
    whole = retrieve(varied, kind, **PIXELS, **keywords, THREADS=1)
    xr.testing.assert_equal(retrieve(varied, kind, **PIXELS, **keywords, THREADS=3, BLOCK_SIZE=150), whole)
    line, column = np.arange(7, 57, 2), np.arange(2, 77, 3)
    np.savetxt(tmp_path / "points.txt", np.transpose(varied.image.grid.locate(line, column)[:2]), fmt="%.4f")
    points, water = retrieve(varied, kind, **PIXELS, **keywords, POINTS_FILE=tmp_path / "points.txt"), NAMES[kind][0]
    assert 10 < points[water].count() < len(line)
    for name in (name for name in points if points[name].dims == points[water].dims):
        np.testing.assert_array_equal(points[name].values[line, column], whole[name].values[line, column], name)
