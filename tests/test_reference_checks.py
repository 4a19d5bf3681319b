"""The installed command against outside references: CRTM, MetPy, twin cases and a real GOES-17 slot."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geo_ishai

TWINS = {"abi_p": "2005-08-07T12:00", "seviri_hyb": "2013-11-27T10:15"}
WATER = ("tpw", "bl", "ml", "hl")


@pytest.mark.parametrize("check", ["rtm", "soundings", "twin", "real", "gii", "fth"])
def test_check(reference_data, check):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [sys.executable, reference_data.parent / "tools" / "check", check]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0 and done.stdout.endswith("all within limits\n"), done.stdout + done.stderr


@cache
def shares_within_one_sigma(tree):
    truth = xr.load_dataset(tree / "truth.nc")
    product = geo_ishai.process_slot(
        TWINS[tree.name], "region.cfg", "model.cfm", folders=geo_ishai.Folders.locate(tree)
    )
    sample = product.isel(ny=truth.row.astype(int), nx=truth.col.astype(int))
    ratios = {
        key: abs(sample[f"ishai_{key}"] - truth[f"true_{key}"]) / sample[f"ishai_{key}_uncertainty"] for key in WATER
    }
    return {key: float((ratio <= 1).sum() / np.isfinite(ratio).sum()) for key, ratio in ratios.items()}


@pytest.mark.parametrize("key", WATER)
@pytest.mark.parametrize("twin", TWINS)
def test_error_bars_are_not_too_narrow(reference_data, twin, key):
    assert shares_within_one_sigma(reference_data / "twins" / twin)[key] >= 0.55


@pytest.mark.parametrize("key", WATER)
@pytest.mark.parametrize("twin", TWINS)
def test_error_bars_are_not_too_wide(reference_data, twin, key, request):
    if twin == "abi_p" and key != "ml":
        request.applymarker(pytest.mark.xfail(reason="a known miss: see docs/accuracy.md", raises=AssertionError))
    assert shares_within_one_sigma(reference_data / "twins" / twin)[key] <= 0.85
