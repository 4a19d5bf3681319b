"""The installed command against outside references: CRTM, MetPy, twin cases and a real GOES-17 slot."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geo_ishai


@pytest.mark.parametrize("check", ["rtm", "soundings", "twin", "real", "gii", "fth"])
def test_check(reference_data, check):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [sys.executable, reference_data.parent / "tools" / "check", check]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0 and done.stdout.endswith("all within limits\n"), done.stdout + done.stderr


@pytest.mark.parametrize(("twin", "slot"), [("abi_p", "2005-08-07T12:00"), ("seviri_hyb", "2013-11-27T10:15")])
def test_uncertainties_are_calibrated_on_the_twins(reference_data, twin, slot):
    tree = reference_data / "twins" / twin
    truth = xr.load_dataset(tree / "truth.nc")
    product = geo_ishai.process_slot(slot, "region.cfg", "model.cfm", folders=geo_ishai.Folders.locate(tree))
    sample = product.isel(ny=truth.row.astype(int), nx=truth.col.astype(int))
    for key in ("tpw", "bl", "ml", "hl"):
        sigmas = (abs(sample[f"ishai_{key}"] - truth[f"true_{key}"]) / sample[f"ishai_{key}_uncertainty"]).values
        assert 0.55 <= np.mean(sigmas[np.isfinite(sigmas)] <= 1) <= 0.85, key
