"""`geo-ishai simulate` and `geo-ishai indices`, on tables whose answers are known without our code."""

import numpy as np
import pytest
import xarray as xr

from tests.rtm import fake_pyrttov
from tests.support import column_table, geo_ishai


def run(tmp_path, table, command, *options):
    table.to_netcdf(tmp_path / "table.nc")
    platform = ("--platform", "Meteosat-11") if command == "simulate" else ()
    return geo_ishai(command, tmp_path / "table.nc", "-o", tmp_path / "out.nc", *platform, *options)


def result(tmp_path, table, command, *options):
    outcome = run(tmp_path, table, command, *options)
    assert outcome.code == 0, outcome.stderr
    return xr.load_dataset(tmp_path / "out.nc")


def test_water_in_a_column_of_constant_humidity(tmp_path):
    table = column_table()
    table["specific_humidity"][:] = 0.001
    found = result(tmp_path, table, "indices")
    per_hpa = 0.001 * 100 / 9.80665
    assert found.bl.values == pytest.approx(per_hpa * (table.surface_pressure.values - 850), rel=1e-3)
    assert found.ml.values == pytest.approx(per_hpa * 350, rel=1e-3)


def test_an_isothermal_world_has_its_own_brightness_temperature(tmp_path):
    table = column_table()
    table["temperature"][:] = table["skin_temperature"][:] = 260
    table["emissivity"][:] = 1
    found = result(tmp_path, table, "simulate", "--jacobians")
    np.testing.assert_allclose(found.brightness_temperature, 260, atol=0.02)
    np.testing.assert_allclose(found.jacobian_temperature.sum("level") + found.jacobian_skin_temperature, 1, atol=2e-3)
    np.testing.assert_allclose(found.jacobian_log_humidity, 0, atol=2e-3)


@pytest.mark.parametrize("command", ["indices", "simulate"])
def test_order_and_declared_units_make_no_difference(tmp_path, command):
    table = column_table()
    expected = result(tmp_path, table, command)
    other = table.isel(level=slice(None, None, -1)).transpose("level", "channel", "column")
    other["pressure"] = (other.pressure * 100).assign_attrs(units="Pa")
    other["temperature"] = (other.temperature - 273.15).assign_attrs(units="degC")
    other["specific_humidity"] = (other.specific_humidity * 1000).assign_attrs(units="g kg-1")
    xr.testing.assert_allclose(result(tmp_path, other, command), expected, atol=2e-3)


def test_a_short_gap_is_bridged_and_a_long_one_withholds_what_depends_on_it(tmp_path):
    table = column_table()
    whole = result(tmp_path, table, "indices")
    pressure = table.pressure.values
    table["specific_humidity"][0, pressure == 600] = np.nan
    table["specific_humidity"][1, (pressure > 510) & (pressure < 800)] = np.nan
    found = result(tmp_path, table, "indices")
    assert found.ml.values[0] == pytest.approx(whole.ml.values[0], rel=0.01)
    assert np.isnan([found.tpw[1], found.ml[1], found.ki[1]]).all()
    assert (found.bl[1], found.li[1]) == (whole.bl[1], whole.li[1])
    simulated = result(tmp_path, table, "simulate").brightness_temperature
    assert simulated.isnull().all("channel").values.tolist() == [False, True, False]


def test_an_index_is_missing_where_its_level_is_below_ground(tmp_path):
    table = column_table()
    table["surface_pressure"][0] = 780
    found = result(tmp_path, table, "indices", "--extra", "tt,cape").isel(column=0)
    assert np.isnan([found.bl, found.shw, found.ki, found.tt]).all()
    assert np.isfinite([found.tpw, found.ml, found.li, found.cape]).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.drop_vars("ozone"), "no variable ozone"),
        (lambda table: table.assign(pressure=table.pressure * 100), "pressure has the value"),
        (lambda table: table.assign(temperature=table.temperature - 273.15), "from 90 to 400 K"),
        (lambda table: table.assign(specific_humidity=table.specific_humidity * 1000), "kg/kg"),
        (lambda table: table.assign(ozone=table.ozone * 1.66e-6), "not in ppmv"),
        (lambda table: table.assign(temperature=table.temperature.assign_attrs(units="F")), "unknown unit"),
        (lambda table: table.isel(level=[0, 5, 2, 9]), "must rise, or fall"),
        (lambda table: table.assign(skin_temperature=table.temperature), "dimensions (column)"),
    ],
)
def test_a_wrong_table_is_named_with_its_cause(tmp_path, change, words):
    outcome = run(tmp_path, change(column_table()), "simulate")
    (line,) = outcome.errors
    assert outcome.code == 4 and "table.nc" in line and words in line
    assert not (tmp_path / "out.nc").exists()


def test_the_table_is_never_overwritten(tmp_path):
    column_table().to_netcdf(tmp_path / "table.nc")
    outcome = geo_ishai("indices", tmp_path / "table.nc", "-o", tmp_path / "table.nc")
    assert outcome.code == 2 and "temperature" in xr.load_dataset(tmp_path / "table.nc")


def test_simulate_goes_through_rttov_on_request(tmp_path, monkeypatch):
    path = fake_pyrttov.install(monkeypatch, tmp_path, "13.2", "Meteosat-11")
    ours = result(tmp_path, column_table(), "simulate")
    theirs = result(tmp_path, column_table(), "simulate", "--set", "RTM=RTTOV", "--set", f"RTTOV_COEFFICIENTS={path}")
    assert "RTTOV" in theirs.forward_model and "RTTOV" not in ours.forward_model
    xr.testing.assert_allclose(theirs, ours, atol=0.05)
