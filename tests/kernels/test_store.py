"""Compiled kernels on disk: never stale, and never in a run's way."""

import importlib
import resource
import shutil
import sys
from collections import namedtuple

import numpy as np
import pytest

from geo_ishai.core.notices import collected_warnings
from geo_ishai.kernels import store

SOURCES = {
    "made_facts": "import numpy as np\nFACTOR = 2\nTABLE = np.array([10, 20])\nUNUSED = 7\n",
    "made_formulas": """
import made_facts
from geo_ishai.kernels.compiled import formula, kernel

@formula
def scaled(x, offset=0):
    return made_facts.FACTOR * x + offset

@formula
def looked_up(x):
    return made_facts.TABLE[x] + 0
""",
    "made_kernels": """
from geo_ishai.kernels.compiled import kernel
from made_formulas import looked_up, scaled

@kernel
def total(x):
    return scaled(x) + looked_up(x)

@kernel
def first(pair):
    return pair.a
""",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "kernel_folders", lambda: [tmp_path / "kernels"])
    monkeypatch.setattr(store, "_unkept", set())
    return tmp_path / "kernels"


@pytest.fixture
def fresh(folder, tmp_path_factory, monkeypatch):
    """Imports the kernels as a new process would, from a new checkout with one edit."""

    def load(old="", new=""):
        checkout = tmp_path_factory.mktemp("checkout")
        for name, text in SOURCES.items():
            (checkout / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        monkeypatch.syspath_prepend(checkout)
        return importlib.import_module("made_kernels")

    return load


def result_and_compilations(module):
    return module.total(1), module.total.stats.cache_misses.total()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("FACTOR = 2", "FACTOR = 3", (23, 1)),
        ("[10, 20]", "[10, 30]", (32, 1)),
        ("* x + offset", "* x * 2 + offset", (24, 1)),
        ("offset=0", "offset=5", (27, 1)),
        ("[x] + 0", "[x] + 4", (26, 1)),
        ("UNUSED = 7", "UNUSED = 8", (22, 0)),
        ("@kernel", "\n\n@kernel", (22, 0)),
    ],
)
def test_a_kernel_follows_what_it_uses_in_other_files_and_nothing_else(fresh, old, new, expected):
    assert result_and_compilations(fresh()) == (22, 1)
    assert result_and_compilations(fresh(old, new)) == expected


def test_a_kernel_that_calls_another_is_refused_at_once_and_not_when_that_one_is_first_cached(fresh):
    with pytest.raises(TypeError, match="looked_up: make that a formula"):
        fresh("@formula\ndef looked_up", "@kernel\ndef looked_up").total(1)


def test_it_follows_the_order_of_a_named_tuple(fresh):
    assert fresh().first(namedtuple("Pair", "a b")(1, 2.0)) == 1
    assert fresh().first(namedtuple("Pair", "b a")(1, 2.0)) == 2


@pytest.mark.parametrize(
    "harm",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:999] + np.random.default_rng(0).bytes(64) + data[1063:],
    ],
    ids=["empty", "cut", "garbled"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(fresh, folder, harm):
    fresh().total(1)
    for path in folder.iterdir():
        path.write_bytes(harm(path.read_bytes()))
    assert [result_and_compilations(fresh()) for _ in range(2)] == [(22, 1), (22, 0)]


def test_a_full_disk_costs_one_warning(fresh, folder):
    module, limits = fresh(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with collected_warnings() as warnings:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        try:
            result = module.total(1)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == 22 and len(warnings) == 1 and "doctor --compile" in warnings[0]
    assert list(folder.iterdir()) == []


def test_the_next_folder_serves_when_one_cannot(fresh, folder, monkeypatch):
    folder.touch()
    monkeypatch.setattr(store, "kernel_folders", lambda: [folder, folder.with_name("next")])
    assert [result_and_compilations(fresh()) for _ in range(2)] == [(22, 1), (22, 0)]
    shutil.rmtree(folder.with_name("next"))
    assert result_and_compilations(fresh()) == (22, 1)


@pytest.mark.parametrize(
    ("symbols", "refreshes"), [(["NRT_MemInfo_alloc_aligned"], 0), (["no_such_symbol"], 1), (None, 1)]
)
def test_all_of_numba_is_loaded_only_for_code_that_may_need_it(fresh, monkeypatch, symbols, refreshes):
    monkeypatch.setattr(store, "_outside_symbols", lambda library: symbols)
    assert fresh().total(1) == 22
    calls = []
    monkeypatch.setattr(store.registry.cpu_target.target_context, "refresh", lambda: calls.append(1))
    assert fresh().total(1) == 22
    assert len(calls) == refreshes
