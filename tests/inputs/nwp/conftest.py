import pytest


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("GEO_ISHAI_CACHE", str(folder))
    return folder


@pytest.fixture(scope="session")
def real(reference_data):
    return reference_data / "grib"
