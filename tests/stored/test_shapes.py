"""Kernels check no index, so a coefficient file whose arrays are too short must be refused as it is read."""

import pytest
import xarray as xr

from geo_ishai.core.errors import DamagedInputError
from geo_ishai.core.satellites import find_platform
from geo_ishai.rtm import coefficients as forward
from geo_ishai.rtm.models import coefficient_path
from geo_ishai.stored.coefficients import read_coefficients, shipped_coefficient_file

PLATFORM = find_platform("GOES-16")


def shortened(source, variable, folder):
    """A copy whose `variable` has a shorter last dimension."""
    dataset = xr.load_dataset(source).drop_encoding()
    dataset.isel({dataset[variable].dims[-1]: slice(10)}).to_netcdf(folder / "short.nc")
    return folder / "short.nc"


def test_eofs_on_other_levels_are_refused(tmp_path):
    path = shortened(shipped_coefficient_file(PLATFORM.instrument, "forecast"), "temperature_eofs", tmp_path)
    with pytest.raises(DamagedInputError, match=r"short\.nc.*not on 54 levels"):
        read_coefficients(path, PLATFORM.instrument, "forecast")


def test_a_sea_at_other_angles_is_refused(tmp_path):
    with pytest.raises(DamagedInputError, match=r"short\.nc holds impossible values"):
        forward.read_coefficients(shortened(coefficient_path(PLATFORM), "sea_emissivity", tmp_path))
