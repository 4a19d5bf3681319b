"""The grid against pyproj and pyorbital."""

from datetime import datetime

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyorbital.orbital import get_observer_look

from geo_ishai.core.grid import Grid


@given(st.sampled_from("xy"), st.sampled_from([-137.0, 0.0, 140.7]), st.floats(800, 4200), st.floats(800, 4200))
def test_pixels_are_where_pyproj_puts_them(sweep, centre, line, column):
    grid = Grid(centre, 35786023, 6378137, 6356752.3, sweep, -5e6, 5e6, 2000, 2000, 5000, 5000)
    latitude, longitude, zenith = grid.locate(line, column, centre + 0.3)
    east, north = pyproj.Proj(grid.proj4)(grid.x(column), grid.y(line), inverse=True)
    assert (latitude, (longitude - east + 180) % 360) == pytest.approx((north, 180), abs=1e-6)
    assert grid.pixel_at(latitude, longitude) == pytest.approx((line, column), abs=1e-4)
    places = np.array([[centre + 0.3], [0], [35786.023], [east], [north], [0]])
    _, elevation = get_observer_look(*places[:3], datetime(2020, 1, 1), *places[3:])
    assert zenith == pytest.approx(90 - elevation[0], abs=0.01)


def test_space_and_the_far_side_are_nan():
    grid = Grid(0, 35786023, 6378137, 6356752.3, "y", -5.5e6, 5.5e6, 2000, 2000, 5500, 5500)
    assert np.isnan(grid.locate(0, 0)).all()
    assert np.isnan(grid.pixel_at(0, 170)).all()
