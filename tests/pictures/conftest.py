"""Products of small simulated slots."""

import shutil

import pytest

from tests.support import run_slot, small_slot


@pytest.fixture(scope="package")
def slot(tmp_path_factory):
    """The coast of Louisiana runs through it."""
    return small_slot(tmp_path_factory.mktemp("tree"), centre=(29.6, -93.0))


@pytest.fixture(scope="package")
def ishai(slot, tmp_path_factory):
    return run_slot(slot, tmp_path_factory.mktemp("ishai"), WRITE_PROFILES=1, WRITE_OVERVIEW=1)


@pytest.fixture
def product(ishai, tmp_path):
    """A copy that a test may change."""
    return shutil.copy(ishai, tmp_path / "product.nc")


@pytest.fixture
def profiles(ishai, tmp_path):
    return shutil.copy(next(ishai.parent.glob("*PROFILES*.nc")), tmp_path / "profiles.nc")
