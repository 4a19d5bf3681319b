"""Simulated NWC/GEO products are read back by satpy."""

from datetime import UTC, datetime, timedelta

import netCDF4
import numpy as np
import pyproj
import pytest
from satpy import Scene

from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.imagery import Image, Sky
from geo_ishai.core.satellites import find_platform
from geo_ishai.simulation.formats.cma import KILOMETRE_LAYOUT, write_cma, write_ctth
from geo_ishai.simulation.formats.level1 import nominal_grid

SLOT = datetime(2023, 3, 13, 9, 30, tzinfo=UTC)
SKY = np.array([[Sky.CLEAR, Sky.CLOUDY, Sky.CLOUDY], [Sky.EXCLUDED, Sky.CLEAR, Sky.UNKNOWN]], dtype=np.uint8)


def image_of(name="MSG4", window=(700, 2100, 2, 3)):
    platform = find_platform(name)
    grid = nominal_grid(platform).window(*window)
    return Image(platform, grid, {}, grid.longitude, SLOT, SLOT + timedelta(minutes=12))


def read(path, *names):
    scene = Scene(reader="nwcsaf-geo", filenames=[str(path)])
    scene.load(names)
    return scene


@pytest.mark.parametrize("name", ["MSG4", "GOES16"])
@pytest.mark.parametrize(("layout", "degrees"), [(KILOMETRE_LAYOUT, 1e-4), (2016, 0.01), (2018, 1e-4)])
def test_mask_is_read_back_at_its_place(name, layout, degrees, tmp_path):
    image = image_of(name)
    scene = read(write_cma(image, SKY, SLOT, "A-B", tmp_path, layout), "cma", "cma_dust")
    assert scene["cma"].to_numpy().tolist() == [[0, 1, 1], [0, 0, 255]]
    assert scene["cma_dust"].to_numpy().tolist() == [[0, 0, 0], [1, 0, 255]]
    assert scene.start_time.replace(tzinfo=UTC) == SLOT
    expected = image.grid.locate(*np.indices(SKY.shape))[1::-1]
    np.testing.assert_allclose(scene["cma"].attrs["area"].get_lonlats(), expected, rtol=0, atol=degrees)


def test_layout_of_2025_is_in_radians_with_a_time_dimension(tmp_path):
    image = image_of("MTI1")
    with netCDF4.Dataset(write_cma(image, SKY, SLOT, "A", tmp_path, 2025)) as dataset:
        assert dataset["cma"].dimensions == ("time", "ny", "nx")
        assert "+a=0.178227958" in dataset.gdal_projection
        projection = pyproj.Proj(dataset.gdal_projection)
        corner = projection(dataset.gdal_xgeo_up_left, dataset.gdal_ygeo_up_left, inverse=True)
    np.testing.assert_allclose(corner, image.grid.locate(-0.5, -0.5)[1::-1], rtol=0, atol=1e-4)


def test_snow_land_and_space(tmp_path):
    path = write_cma(image_of(), SKY, SLOT, "A", tmp_path, land=[True, False, False], excluded_as="snow")
    scene = read(path, "cma_cloudsnow", "cma_dust", "cma_conditions")
    assert scene["cma_cloudsnow"].to_numpy().tolist() == [[0, 1, 1], [3, 0, 255]]
    assert not (scene["cma_dust"] == 1).any()
    assert (scene["cma_conditions"].to_numpy() & 0b110001).tolist() == [[16, 32, 32]] * 2
    corner = write_cma(image_of(window=(0, 0, 2, 3)), Sky.UNKNOWN, SLOT, "B", tmp_path)
    assert (read(corner, "cma_conditions")["cma_conditions"] == 1).all()


def test_georeference_is_that_of_a_real_mask(reference_data, tmp_path):
    path = write_cma(image_of(window=(0, 708, 928, 2295)), Sky.CLEAR, SLOT, "MSG-N", tmp_path)
    with netCDF4.Dataset(path) as ours, netCDF4.Dataset(reference_data / "masks" / path.name) as real:
        np.testing.assert_allclose(ours.gdal_geotransform_table, real.gdal_geotransform_table, rtol=1e-6)


def test_cloud_top_pressure(tmp_path):
    pressure = np.array([[np.nan, 250.04, 873.3], [np.nan, np.nan, 1001.0]])
    scene = read(write_ctth(image_of(), pressure, SLOT, "A", tmp_path), "ctth_pres")
    np.testing.assert_allclose(scene["ctth_pres"], 100 * pressure, rtol=0, atol=5)


def test_unknown_layout_is_refused(tmp_path):
    with pytest.raises(ConfigurationError, match="no NWC/GEO layout 2020"):
        write_cma(image_of(), SKY, SLOT, "A", tmp_path, 2020)
