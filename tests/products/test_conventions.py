"""The products against the IOOS checker of the CF conventions."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import run_slot

NWC_CONVENTIONS = ("sub-satellite_longitude",)  # listed in docs/variables.md


@pytest.mark.parametrize("kind", ["ishai", "gii", "fth"])
def test_a_product_follows_cf(abi_slot, tmp_path, kind):
    path = run_slot(abi_slot, tmp_path, kind, COMPUTE_TOZ=1, EXTRA_INDICES="ALL", WRITE_LATLON=kind == "ishai")
    checker = Path(sys.executable).with_name("compliance-checker")
    done = subprocess.run([checker, "-t", "cf:1.9", "-c", "strict", "-f", "json", "-o", "-", path], capture_output=True)
    results = json.loads(done.stdout)["cf:1.9"]["all_priorities"]
    remarks = [message for result in results for message in result["msgs"]]
    assert len(results) > 10 and b"Traceback" not in done.stderr and b"exception" not in done.stderr
    assert [remark for remark in remarks if not any(name in remark for name in NWC_CONVENTIONS)] == []
