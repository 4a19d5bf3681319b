"""A channel that is lost in part of the image, or in all of it."""

import numpy as np
import pytest
from measure_flaws import altered, retrieve

from geo_ishai import GeoIshaiError
from tests.support import flagged

PRODUCTS = pytest.mark.parametrize(
    ("kind", "prefix", "high", "ozone"),
    [("ishai", "ishai_", "ishai_hl", "ishai_toz"), ("gii", "", "prec_water_high", "total_ozone")],
    ids=["ishai", "gii"],
)


def without(sea, tree, *channels, lines=30):
    gap = np.where(np.indices(sea.sky.shape)[0] < lines, np.nan, 0)
    return altered(sea, tree, dict.fromkeys(channels, gap))


def upper_half(variable):
    return np.indices(variable.shape)[0] < len(variable) / 2


@PRODUCTS
def test_continue_retrieves_from_the_rest_with_wider_error_bars(sea, tmp_path, kind, prefix, high, ozone):
    holed = without(sea, tmp_path / "tree", "C08", "C10")
    whole, stopped, product = (
        retrieve(sea, kind),
        retrieve(holed, kind),
        retrieve(holed, kind, MISSING_CHANNELS="CONTINUE"),
    )
    gap = upper_half(whole[high])
    np.testing.assert_array_equal(stopped[high].isnull(), gap)
    np.testing.assert_allclose(product[high], whole[high], rtol=0.2)
    assert (product[f"{high}_uncertainty"] / whole[f"{high}_uncertainty"]).values[gap].mean() > 1.03
    for variable, meaning in (
        ("caution_flag", "fewer_channels"),
        ("status_flag", "channel_missing"),
        ("quality", "questionable"),
    ):
        np.testing.assert_array_equal(flagged(product[prefix + variable], meaning), gap)
    assert "C10 is missing in 50.0 %" in product.missing_channels and "channel C08" in product.attrs["warnings"]
    assert stopped.attrs["product_completeness"] == 50 < product.attrs["product_completeness"] < 100


@PRODUCTS
def test_a_gap_at_9_7_um_removes_only_ozone(sea, tmp_path, kind, prefix, high, ozone):
    whole, product = (retrieve(each, kind, COMPUTE_TOZ=1) for each in (sea, without(sea, tmp_path / "tree", "C12")))
    gap = upper_half(whole[high])
    for lacks in product[ozone].isnull(), product[f"{ozone}_uncertainty"].isnull():
        np.testing.assert_array_equal(lacks, gap)
    np.testing.assert_array_equal(flagged(product[f"{prefix}caution_flag"], "ozone_not_retrieved"), gap)
    np.testing.assert_allclose(product[high], whole[high], rtol=0 if kind == "ishai" else 0.03)  # GII's is one state
    assert flagged(product[f"{prefix}quality"], "good").all()


@pytest.mark.parametrize(
    "keywords", [{}, {"FOR_METHOD": "WARMEST", "STOPPING_RULE": "MISFIT"}], ids=["usual", "specified"]
)
def test_the_window_channel_can_be_lost_altogether(sea, sea_product, tmp_path, keywords):
    lost = without(sea, tmp_path / "tree", "C13", lines=60)
    with pytest.raises(GeoIshaiError, match="C13"):
        retrieve(lost, **keywords)
    product = retrieve(lost, MISSING_CHANNELS="CONTINUE", **keywords)
    np.testing.assert_allclose(product.ishai_skt, sea_product.ishai_skt, atol=0.7)
    assert not flagged(product.ishai_status_flag, "first_guess_applied").any()


def test_there_is_no_residual_without_its_channels(sea, tmp_path):
    product = retrieve(without(sea, tmp_path / "tree", "C08", "C09", "C10", "C16"), MISSING_CHANNELS="CONTINUE")
    np.testing.assert_array_equal(product.ishai_residual.isnull(), upper_half(product.ishai_residual))


def test_asking_for_ozone_changes_nothing_else(sea, sea_product):
    product = retrieve(sea)
    for name in "ishai_tpw", "ishai_tpw_uncertainty", "ishai_ki_uncertainty", "ishai_dfs":
        np.testing.assert_array_equal(product[name], sea_product[name], name)
