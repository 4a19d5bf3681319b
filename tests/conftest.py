"""Fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of outside reference data, which is not part of the project."""
    folder = Path(os.environ.get("GEO_ISHAI_REFERENCE", Path(__file__).resolve().parents[2] / "shared")) / "data"
    if not folder.is_dir():
        pytest.skip(f"the reference data folder {folder} is absent")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_environment(tmp_path_factory):
    """Tests neither read the developer's tree and platforms, nor fill their cache."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [
            name for name in os.environ if name.startswith(("SAFNWC", "GEO_ISHAI_PLATFORMS", "GEO_ISHAI_DEBUG"))
        ]:
            patch.delenv(name)
        patch.setenv("GEO_ISHAI_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def abi_slot(tmp_path_factory, private_environment):
    """A simulated slot over a coast, shared by many tests: none may change it."""
    from tests.support import small_slot

    return small_slot(tmp_path_factory.mktemp("abi"), size=(61, 80), centre=(29.5, -83.5))
