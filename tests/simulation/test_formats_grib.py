"""Simulated forecasts are decoded by ecCodes' own tables and geometry."""

from datetime import UTC, datetime

import eccodes
import numpy as np
import pytest

from geo_ishai.core.errors import ConfigurationError
from geo_ishai.simulation.formats.grib import grib_name, hybrid_levels, write_grib

RUN = datetime(2024, 6, 1, 18, tzinfo=UTC)
STEP = {"run": RUN, "lead_hours": 9, "latitude": [50, 49, 48], "longitude": [-2, -1, 0, 1]}
SCALARS = ("shortName", "typeOfLevel", "level", "validityDate", "validityTime", "edition", "centre")


def decode(path):
    messages = []
    with path.open("rb") as stream:
        while (handle := eccodes.codes_grib_new_from_file(stream)) is not None:
            eccodes.codes_set(handle, "missingValue", -1)
            arrays = ["values", "latitudes", "longitudes"] + ["pv"] * eccodes.codes_get(handle, "PVPresent")
            message = {key: eccodes.codes_get(handle, key) for key in SCALARS}
            messages.append(message | {key: eccodes.codes_get_array(handle, key) for key in arrays})
            eccodes.codes_release(handle)
    return {(message["shortName"], message["typeOfLevel"], message["level"]): message for message in messages}


@pytest.mark.parametrize("latitude", [[50, 49.5, 49], [-1, 0, 1]])
@pytest.mark.parametrize("longitude", [[-2, -1, 0, 1], [0, 90, 180, 270], [179, -179, -177], [12, 11, 10]])
def test_values_lie_at_their_places(latitude, longitude, tmp_path):
    def field(latitude, longitude):
        return 250 + latitude + 20 * np.sin(np.radians(longitude + 20))

    values = field(np.array(latitude)[:, None], np.array(longitude))
    step = STEP | {"latitude": latitude, "longitude": longitude}
    (message,) = decode(write_grib(tmp_path / "a", **step, levels=[500], temperature=[values])).values()
    np.testing.assert_allclose(message["values"], field(message["latitudes"], message["longitudes"]), atol=2e-3)


def test_pressure_levels(tmp_path):
    path = write_grib(
        tmp_path / grib_name(RUN, 9),
        **STEP,
        levels=[850, 500],
        temperature=(value for value in (280, 250)),
        relative_humidity=[[np.nan, 10, 20, 30], 40],
        ozone=[0.05, 1.0],
        surface_pressure=990,
        skin_temperature=291,
        land_fraction=[0, 0, 1, 1],
        orography=120,
    )
    assert path.name == "S_NWC_NWP_2024-06-01T18:00:00Z_009.grib"
    messages = decode(path)
    assert {(m["edition"], m["validityDate"], m["validityTime"]) for m in messages.values()} == {(2, 20240602, 300)}
    for key, first_row in {
        ("t", "isobaricInhPa", 500): 250,
        ("r", "isobaricInhPa", 850): [-1, 10, 20, 30],
        ("o3", "isobaricInhPa", 500): 1e-6 * 47.998 / 28.965,
        ("sp", "surface", 0): 99000,
        ("skt", "surface", 0): 291,
        ("lsm", "surface", 0): [0, 0, 1, 1],
        ("orog", "surface", 0): 120,
    }.items():
        np.testing.assert_allclose(messages[key]["values"][:4], first_row, rtol=2e-4)


def test_hybrid_levels_at_a_step_in_minutes(tmp_path):
    levels = hybrid_levels(137)
    fields = {"specific_humidity": np.geomspace(3e-6, 0.01, 137), "surface_pressure": 900}
    messages = decode(write_grib(tmp_path / "a", **STEP | {"lead_hours": 1.5}, levels=levels, centre=98, **fields))
    assert len(messages) == 138
    lowest = messages["q", "hybrid", 137]
    assert (lowest["centre"], lowest["validityTime"]) == ("ecmf", 1930)
    np.testing.assert_allclose(lowest["values"], 0.01, rtol=1e-4)
    half = lowest["pv"][:138] + lowest["pv"][138:] * np.exp(messages["lnsp", "hybrid", 1]["values"][0])
    np.testing.assert_allclose(half[[0, -1]], [0, 90000], rtol=1e-5)
    np.testing.assert_allclose((half[1:] + half[:-1]) / 200, levels.pressure(900.0), rtol=1e-5)


@pytest.mark.parametrize("count", [10, 60, 137])
def test_hybrid_levels_keep_their_order_over_mountains(count):
    pressure = hybrid_levels(count).pressure([450.0, 1080.0])
    assert pressure.shape == (count, 2)
    assert (np.diff(pressure, axis=0, prepend=0) > 0).all()


def test_bad_arguments_leave_no_file(tmp_path):
    with pytest.raises(ConfigurationError, match="evenly spaced"):
        write_grib(tmp_path / "a", **STEP | {"latitude": [1, 2, 4]}, levels=[500], temperature=[250])
    with pytest.raises(ConfigurationError, match="cannot write wind"):
        write_grib(tmp_path / "a", **STEP, levels=[500], wind=[5])
    with pytest.raises(ValueError, match="shorter"):
        write_grib(tmp_path / "a", **STEP, levels=[500, 400], temperature=[250])
    assert not list(tmp_path.iterdir())
