"""`geo-ishai init` and `geo-ishai demo`."""

import re
from pathlib import Path

import xarray as xr

from tests.support import geo_ishai


def test_init_lays_out_a_tree_and_keeps_edits(tmp_path):
    assert geo_ishai("init", tmp_path).code == 0
    assert all((tmp_path / name).is_dir() for name in ("import/Sat_data", "import/NWP_data", "export/CMA"))
    edited, removed = tmp_path / "config/ishai_seviri_p.cfm", tmp_path / "config/Europe.cfg"
    edited.write_text("LSIZE_FOR 5\n")
    removed.unlink()
    assert "Wrote 1 " in geo_ishai("init", tmp_path).stdout
    assert edited.read_text() == "LSIZE_FOR 5\n" and removed.exists()
    # The tree is empty, but sound: the run gets as far as looking for its image.
    assert geo_ishai("2024-06-01T12:00:00Z", "Europe.cfg", "ishai_seviri_p.cfm", "--safnwc", tmp_path).code == 3


def test_the_demo_improves_on_its_forecast_and_ends_with_its_picture(tmp_path):
    outcome = geo_ishai("demo", tmp_path / "demo")
    assert outcome.code == 0, outcome.stderr
    forecast, retrieval = map(float, re.search(r"^ML, kg m-2 +(\S+) +(\S+)", outcome.stdout, re.MULTILINE).groups())
    assert 0 < retrieval < 0.8 * forecast
    picture = Path(outcome.stdout.splitlines()[-1].removeprefix("Picture: "))
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "simulated" in xr.load_dataset(picture.with_suffix(".nc")).attrs


def test_the_demo_keeps_out_of_a_folder_in_use(tmp_path):
    (tmp_path / "real.nat").touch()
    outcome = geo_ishai("demo", tmp_path)
    assert outcome.code == 2 and [path.name for path in tmp_path.iterdir()] == ["real.nat"]
