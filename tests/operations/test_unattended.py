"""What cron and scripts rely on: exit codes, logs, waiting, and no partial product whatever happens."""

import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr

from tests.support import geo_ishai, make_product, run_slot, slot_arguments

COMMAND = [sys.executable, "-m", "geo_ishai"]
PRODUCT = "S_NWC_iSHAI_GOES16_DEMO-NR_20221011T010000Z.nc"
# Small blocks, so that the run lasts long enough to be caught with its profile file open.
SLOW = {"LSIZE_FOR": 1, "CSIZE_FOR": 1, "BLOCK_SIZE": 1, "WRITE_PROFILES": 1}


@pytest.fixture
def own_slot(abi_slot, tmp_path):
    return replace(abi_slot, tree=shutil.copytree(abi_slot.tree, tmp_path / "tree"))


def start(simulated, output, *options, environment=None, before=None, **keywords):
    arguments = [*COMMAND, *map(str, slot_arguments(simulated, output, **keywords)), *options]
    return subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, env=os.environ | (environment or {}), preexec_fn=before
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_tree_is_found_by_the_environment_and_the_product_goes_to_export(own_slot, monkeypatch):
    monkeypatch.setenv("SAFNWC", str(own_slot.tree))
    outcome = geo_ishai("202210110100", "region.cfg", "model.cfm", "--log", "--json")
    summary = json.loads(outcome.stdout)
    assert (outcome.code, summary["status"], summary["slot"]) == (0, "ok", "2022-10-11T01:00:00Z")
    assert summary["files"] == [str(own_slot.tree / "export/iSHAI" / PRODUCT)]
    assert summary["completeness"] == 100 and "retrieval" in summary["seconds"]
    assert all(re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ INFO ", line) for line in outcome.stderr.splitlines())
    assert "GEO-iSHAI quality" in outcome.stderr and "GEO-iSHAI completeness 100.00 %" in outcome.stderr
    (log,) = (own_slot.tree / "export/LOG").iterdir()
    assert log.read_text() == outcome.stderr


def test_a_quiet_run_says_nothing_and_writes_only_its_output_whatever_the_locale(own_slot, tmp_path):
    expected, before = make_product(own_slot, tmp_path / "usual"), contents(own_slot.tree)
    process = start(
        own_slot, tmp_path / "out", "--quiet", "--log", environment={"TZ": "Pacific/Chatham", "LC_ALL": "C"}
    )
    assert (process.communicate()[1], process.returncode) == ("", 0)
    assert contents(own_slot.tree) == before
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["LOG", PRODUCT]
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out" / PRODUCT), expected)


def remove(paths):
    for path in paths:
        path.unlink()


def truncate(paths):
    for path in paths:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 1])


@pytest.mark.parametrize("kind", ["ishai", "gii"])
@pytest.mark.parametrize(
    ("harm", "pattern", "code", "words"),
    [
        (remove, "import/Sat_data/*C10*", 3, "Sat_data lacks channel C10"),
        (remove, "import/Sat_data/*", 3, "Sat_data"),
        (remove, "export/CMA/*", 3, "CMA.*export/CMA"),
        (remove, "import/NWP_data/*", 3, "NWP_data"),
        (remove, "config/model.cfm", 2, "model.cfm.*config"),
        (truncate, "import/Sat_data/*C10*", 4, "C10"),
        (truncate, "export/CMA/*", 4, "S_NWC_CMA"),
        (truncate, "import/NWP_data/*", 4, "S_NWC_NWP"),
    ],
)
def test_a_bad_input_gives_one_line_its_code_and_no_product(own_slot, tmp_path, kind, harm, pattern, code, words):
    harm(list(own_slot.tree.glob(pattern)))
    outcome = geo_ishai(*slot_arguments(own_slot, tmp_path / "out", kind), "--json")
    assert outcome.code == json.loads(outcome.stdout)["exit_code"] == code
    assert len(outcome.errors) == 1 and re.search(words, outcome.errors[0])
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("keyword", "value", "words"),
    [
        ("LSIZE_FOR", "0", "1 to 255"),
        ("IR_BAND", "IR_108", "IR_BAND.*C13"),
        ("COEFFICIENT_PLATFORM", "MSG4", "SEVIRI.*ABI"),
        ("RTM", "RTTOV", "RTTOV_COEFFICIENTS"),
        ("BT_BIAS", "C08:1 c08:2", "two offsets"),
    ],
)
def test_a_bad_setting_exits_2(abi_slot, tmp_path, keyword, value, words):
    outcome = geo_ishai(*slot_arguments(abi_slot, tmp_path, **{keyword: value}))
    assert outcome.code == 2 and len(outcome.errors) == 1 and re.search(words, outcome.errors[0])


def test_every_warning_is_also_in_the_summary_and_the_product(own_slot, tmp_path):
    (own_slot.tree / "config" / "region.cfg").write_text("REGION_ID DEMO\nREGION_CENTRE 28 -80\nREGION_SIZE 61 80")
    outcome = geo_ishai(*slot_arguments(own_slot, tmp_path, LSIZE_FRO=5, COMPUTE_TOZ=1, BT_BIAS="C08:9"), "--json")
    summary = json.loads(outcome.stdout)
    logged = [line.partition(" WARNING ")[2] for line in outcome.stderr.splitlines() if " WARNING " in line]
    assert all(any(words in line for line in logged) for words in ("LSIZE_FRO", "off the grid", "far from normal"))
    assert summary["warnings"] == logged == xr.load_dataset(summary["files"][0]).warnings.splitlines()


@pytest.mark.parametrize(
    ("pattern", "name", "words"), [("*CMA*.nc", "cma", "a value in the cloud mask"), ("*C08*", "Rad", "a channel")]
)
def test_input_that_is_there_but_half_empty_is_warned_of(own_slot, tmp_path, pattern, name, words):
    with netCDF4.Dataset(next(own_slot.tree.rglob(pattern)), "a") as dataset:
        dataset[name][:, :40] = np.ma.masked
    outcome = geo_ishai(*slot_arguments(own_slot, tmp_path / "out"), "--quiet")
    assert outcome.code == 0 and outcome.stderr.endswith(f"WARNING 50 % of the pixels in view lack {words}\n")


def test_an_output_folder_that_cannot_be_made_exits_5(abi_slot, tmp_path):
    (tmp_path / "file").touch()
    outcome = geo_ishai(*slot_arguments(abi_slot, tmp_path / "file" / "out"))
    assert outcome.code == 5 and "cannot write" in outcome.errors[0]


def test_wait_takes_inputs_that_come_late(own_slot, tmp_path):
    late = next(own_slot.tree.glob("import/Sat_data/*C10*"))
    whole = late.read_bytes()
    late.unlink()
    assert geo_ishai(*slot_arguments(own_slot, tmp_path / "out"), "--wait", "0.2").code == 3
    arrivals = [threading.Timer(0.5, late.write_bytes, [whole[:999]]), threading.Timer(4, late.write_bytes, [whole])]
    for arrival in arrivals:
        arrival.start()
    outcome = geo_ishai(*slot_arguments(own_slot, tmp_path / "out"), "--wait", "300")
    assert outcome.code == 0 and "completeness 100.00" in outcome.stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_signal_leaves_the_earlier_product_alone(abi_slot, tmp_path, number):
    run_slot(abi_slot, tmp_path, WRITE_PROFILES=1)
    before = contents(tmp_path)
    process = start(abi_slot, tmp_path, before=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **SLOW)
    while process.poll() is None and not list(tmp_path.glob(".*")):
        time.sleep(0.005)
    process.send_signal(number)
    log = process.communicate()[1]
    assert {path: data for path, data in contents(tmp_path).items() if not path.name.startswith(".")} == before
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number and f"stopped by {number.name}" in log and "Traceback" not in log
        assert contents(tmp_path) == before
    else:  # what a killed run leaves is cleared away once it is old
        for path in tmp_path.glob(".*"):
            os.utime(path, (0, 0))
        run_slot(abi_slot, tmp_path)
        assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(("room", "profiles"), [(0.01, 0), (0.99, 0), (0.3, 1), (1.05, 1)])
def test_a_full_disk_exits_5_and_leaves_the_earlier_product_alone(abi_slot, tmp_path, room, profiles):
    """A limit on file size makes writes fail at a chosen point, as a full disk does, and needs no privileges."""
    settings = {"LSIZE_FOR": 1, "CSIZE_FOR": 1, "WRITE_PROFILES": profiles}
    limit = int(room * run_slot(abi_slot, tmp_path, **settings).stat().st_size)
    before = contents(tmp_path)
    process = start(
        abi_slot, tmp_path, "-q", before=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)), **settings
    )
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 5 and "cannot write" in line
    assert contents(tmp_path) == before


def test_two_runs_of_one_slot_leave_one_whole_product(abi_slot, tmp_path):
    expected = make_product(abi_slot, tmp_path / "alone")
    processes = [start(abi_slot, tmp_path / "both", "-q") for _ in range(2)]
    assert [(process.communicate()[1], process.returncode) for process in processes] == [("", 0)] * 2
    (product,) = (tmp_path / "both").iterdir()
    xr.testing.assert_equal(xr.load_dataset(product), expected)


def test_help_loads_no_science():
    code = "import sys, runpy, atexit; atexit.register(lambda: print({'numpy', 'yaml'} & set(sys.modules)))"
    code += "; runpy.run_module('geo_ishai', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True, check=True)
    assert "reprocess" in done.stdout and done.stdout.endswith("set()\n")
