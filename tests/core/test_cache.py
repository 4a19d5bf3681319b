import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from geo_ishai.core.cache import Cache, cache_folder


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GEO_ISHAI_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_entries_outlive_the_object_but_not_the_folder(folder):
    Cache(1000).put("a", b"content")
    assert (Cache(1000).get("a"), Cache(1000).get("b"), Cache(0).get("a")) == (b"content", None, None)
    shutil.rmtree(folder)
    assert Cache(1000).get("a") is None


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"X", lambda b: bytes(len(b))])
def test_a_damaged_entry_is_a_miss(folder, damage):
    Cache(1000).put("a", b"content")
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert Cache(1000).get("a") is None


def test_the_longest_unused_entries_go_and_foreign_files_stay(folder):
    cache = Cache(250)
    cache.put("a", bytes(100))
    cache.put("b", bytes(100))
    (folder / "foreign").write_bytes(bytes(1000))
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    cache.get("a")
    cache.put("c", bytes(100))
    cache.put("too large", bytes(300))
    assert [cache.get(key) is not None for key in ("a", "b", "c", "too large")] == [True, False, True, False]
    assert (folder / "foreign").exists()


def test_a_folder_that_cannot_be_made_is_harmless(folder):
    folder.write_text("a file is in the way")
    Cache(1000).put("a", b"content")
    assert Cache(1000).get("a") is None


def test_concurrent_writers_never_show_a_mixture():
    def write_and_read(number):
        Cache(10**6).put("a", bytes([number]) * 50000)
        return len(set(Cache(10**6).get("a")))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, range(40))) == {1}


def test_the_folder_follows_the_xdg_rules(tmp_path, monkeypatch):
    monkeypatch.delenv("GEO_ISHAI_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    assert cache_folder() == tmp_path / "xdg" / "geo-ishai"
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache_folder() == tmp_path / ".cache" / "geo-ishai"
