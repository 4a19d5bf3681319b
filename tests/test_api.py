"""The public Python names."""

import shutil
from datetime import timedelta, timezone

import pytest
import satpy
import xarray as xr

import geo_ishai
from tests.support import column_table, make_product


def test_the_public_names_stay():
    errors = {"GeoIshaiError", "ConfigurationError", "MissingInputError", "DamagedInputError", "WriteError"}
    names = {"process_slot", "write_slot", "simulate", "indices", "Folders", "Summary", *errors}
    assert set(geo_ishai.__all__) == {*names, "__version__"}
    assert all(getattr(geo_ishai, name).__doc__ for name in names)


@pytest.mark.parametrize("product", ["ishai", "gii", "fth"])
def test_a_dataset_equals_the_commands_file(abi_slot, tmp_path, product):
    folders = geo_ishai.Folders.locate(abi_slot.tree, output_dir=tmp_path / "unused")
    slot = abi_slot.scenario.slot.astimezone(timezone(timedelta(hours=-5)))
    made = geo_ishai.process_slot(
        slot, "region.cfg", "model.cfm", product=product, settings={"MAX_ZENITH": 35.5}, folders=folders
    )
    xr.testing.assert_allclose(made, make_product(abi_slot, tmp_path / "out", product, MAX_ZENITH=35.5), atol=1e-4)
    assert not (tmp_path / "unused").exists()


def test_a_scene_in_memory_gives_what_its_files_give(abi_slot, tmp_path):
    scene = satpy.Scene([str(path) for path in abi_slot.tree.glob("import/Sat_data/*")], reader="abi_l1b")
    scene.load(["C08", "C10", "C13", "C15", "C16"])
    tree = shutil.copytree(abi_slot.tree, tmp_path / "tree", ignore=shutil.ignore_patterns("Sat_data"))
    made = geo_ishai.process_slot(
        abi_slot.scenario.slot, "region.cfg", "model.cfm", scene=scene, folders=geo_ishai.Folders.locate(tree)
    )
    expected = make_product(abi_slot, tmp_path / "out")
    xr.testing.assert_allclose(made[["ishai_tpw", "ishai_li"]], expected[["ishai_tpw", "ishai_li"]], atol=0.03)


def test_failures_are_raised_by_kind(abi_slot, tmp_path):
    folders = geo_ishai.Folders.locate(abi_slot.tree, nwp_dir=tmp_path)
    with pytest.raises(geo_ishai.MissingInputError, match=str(tmp_path)):
        geo_ishai.process_slot(abi_slot.scenario.slot, "region.cfg", folders=folders)
    with pytest.raises(geo_ishai.ConfigurationError, match="unknown product"):
        geo_ishai.write_slot(abi_slot.scenario.slot, "region.cfg", product="sphr", folders=folders)
    with pytest.raises(geo_ishai.ConfigurationError, match="unknown index"):
        geo_ishai.indices(column_table(), extra="sweat")


def test_a_table_in_memory_is_left_as_it_was():
    table = column_table()
    assert geo_ishai.simulate(table, "MSG4").brightness_temperature.notnull().all()
    assert geo_ishai.indices(table, extra="all").cape.notnull().all()
    xr.testing.assert_identical(table, column_table())
