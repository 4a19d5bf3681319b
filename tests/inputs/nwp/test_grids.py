"""Every kind of grid, scanning order and packing gives the same analytic atmosphere."""

import numpy as np
import pytest

from geo_ishai.core.errors import DamagedInputError
from tests.inputs.nwp.synthetic import Grid, assert_analytic, background, regular, skin, temperature, write

MAP = {"Ni": 30, "Nj": 24, "jScansPositively": 1, "DxInMetres": 60000, "DyInMetres": 50000}


def first_point(latitude, longitude):
    return {"latitudeOfFirstGridPointInDegrees": latitude, "longitudeOfFirstGridPointInDegrees": longitude}


def lambert(sign, **keys):
    cone = {"Latin1InDegrees": 30 * sign, "Latin2InDegrees": 60 * sign, "LaDInDegrees": 30 * sign, "LoVInDegrees": 355}
    return {"gridType": "lambert"} | MAP | first_point(38 if sign > 0 else -50, 350) | cone | keys


def polar(sign):
    pole = {"projectionCentreFlag": 128 * (sign < 0), "LaDInDegrees": 60 * sign, "orientationOfTheGridInDegrees": 10}
    return {"gridType": "polar_stereographic"} | MAP | first_point(55 * sign, 340) | pole


GRIDS = {
    "regular": lambda: Grid(),
    "regular, GRIB1": lambda: Grid(edition=1),
    "across the date line": lambda: Grid(regular(west=170, east=-170)),
    "across the date line, GRIB1": lambda: Grid(regular(west=170, east=-170), edition=1),
    "regular Gaussian": lambda: Grid(sample="regular_gg_pl"),
    "reduced Gaussian": lambda: Grid(sample="reduced_gg_pl_48"),
    "reduced Gaussian, GRIB1": lambda: Grid(sample="reduced_gg_pl_48", edition=1),
    "Lambert": lambda: Grid(lambert(1)),
    "Lambert, south": lambda: Grid(lambert(-1, projectionCentreFlag=128)),
    "Lambert, ellipsoid": lambda: Grid(lambert(1, shapeOfTheEarth=5)),
    "Mercator": lambda: Grid(
        {
            "gridType": "mercator",
            "Ni": 30,
            "Nj": 24,
            "jScansPositively": 1,
            "DiInMetres": 60000,
            "DjInMetres": 50000,
            "LaDInDegrees": 20,
        }
        | {
            "latitudeOfLastGridPointInDegrees": 20.6,
            "longitudeOfLastGridPointInDegrees": 186.6,
            "orientationOfTheGrid": 0,
        }
        | first_point(10, 170)
    ),
    "polar stereographic": lambda: Grid(polar(1)),
    "polar stereographic, south": lambda: Grid(polar(-1)),
    "rotated": lambda: Grid(
        {"gridType": "rotated_ll"}
        | regular(6, -6, -8, 8, latitudeOfSouthernPoleInDegrees=-40, longitudeOfSouthernPoleInDegrees=10)
    ),
}


@pytest.mark.parametrize("name", GRIDS)
def test_grids_give_the_field_on_and_between_their_points(tmp_path, name):
    grid = GRIDS[name]()
    write(tmp_path / "a", grid.step())
    latitude, longitude = grid.places
    assert_analytic(tmp_path, latitude[::7], longitude[::7])
    middle = slice(len(latitude) // 2 + 4, len(latitude) // 2 + 8)
    north, east = (np.roll(values, 3 * (len(latitude) < 400))[middle] for values in grid.places)
    assert_analytic(tmp_path, north + 0.11, east + 0.07, tolerance=0.02)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("mode", [0, 32, 64, 96, 128, 160, 192, 224, 16, 80, 144])
def test_scanning_modes(tmp_path, mode, edition):
    if mode & 16 and edition == 1:
        mode &= ~16  # GRIB1 has no alternating rows
    north, east = np.arange(50, 39, -1.0)[:: -1 if mode & 64 else 1], np.arange(-5, 11.0)[:: -1 if mode & 128 else 1]
    latitude, longitude = np.meshgrid(north, east, indexing="ij")
    if mode & 16:
        longitude[1::2] = longitude[1::2, ::-1]
    places = [values.ravel("F" if mode & 32 else "C") for values in (latitude, longitude)]
    keys = regular(north[0], north[-1], east[0], east[-1]) | {"Ni": 16, "scanningMode": mode}
    write(tmp_path / "a", Grid(keys, edition, places=places).step())
    forecast = assert_analytic(tmp_path)
    latitude, longitude, columns = forecast.model_columns()
    np.testing.assert_allclose(columns.skin_temperature, skin(latitude, longitude), atol=1e-3)


def test_a_map_scanned_from_its_north_east_corner(tmp_path):
    places = [values[::-1] for values in Grid(lambert(1)).places]
    keys = lambert(1) | first_point(places[0][0], places[1][0]) | {"jScansPositively": 0, "iScansNegatively": 1}
    write(tmp_path / "a", Grid(keys, places=places).step())
    assert_analytic(tmp_path)


@pytest.mark.parametrize(("west", "east"), [(0, 358), (-180, 178), (0, 360), (180, 178)])
def test_a_global_grid_has_no_seam(tmp_path, west, east):
    write(tmp_path / "a", Grid(regular(10, -10, west, east, 2.0), edition=1).step())
    longitude = np.array([-180, -179.3, -1.0, -1e-9, 0, 0.4, 179.2, 180, 359.5, 361])
    assert_analytic(tmp_path, np.full(10, 3.3), longitude)


@pytest.mark.parametrize("packing", ["grid_ccsds", "grid_jpeg", "grid_complex", "grid_ieee"])
def test_packings(tmp_path, packing):
    write(tmp_path / "a", Grid().step(keys={"packingType": packing, "bitsPerValue": 16}))
    assert_analytic(tmp_path, tolerance=0.02)


@pytest.mark.parametrize("bits", [7, 12, 13, 16, 25, 32])
def test_simple_packing_agrees_with_eccodes(tmp_path, bits):
    """GRIB2 is unpacked by us, and the same integers under CCSDS by ecCodes."""
    results = []
    for packing in ({}, {"packingType": "grid_ccsds"}):
        path = write(tmp_path / f"{len(packing)}", Grid().step(keys={"bitsPerValue": bits} | packing))
        results.append(background(path, *Grid().places)[1].temperature)
    np.testing.assert_allclose(*results, rtol=2e-7)


def test_packed_data_that_crashes_eccodes_is_reported_as_damage(tmp_path, capfd):
    messages = Grid().step(keys={"packingType": "grid_jpeg", "bitsPerValue": 16})
    size_marker = messages[2].index(b"\xff\x4f\xff\x51")
    damaged = bytearray(messages[2])
    damaged[size_marker + 15] = 127  # the image is now far higher than the grid
    with pytest.raises(DamagedInputError, match=r"temperature at 100 hPa.* cannot be read"):
        background(write(tmp_path / "a", messages[:2], [damaged], messages[3:]))
    assert_analytic(write(tmp_path / "b", messages), tolerance=0.02)
    assert capfd.readouterr() == ("", "")


def test_grib1_messages_above_8_mb(tmp_path):
    large = Grid(regular(60, 30, -20, 40, 0.02), edition=1, places=[np.zeros(1501 * 3001)] * 2)
    message = large.message("u", np.arange(1501 * 3001), 500, bitsPerValue=32)
    assert len(message) > 2**24
    assert_analytic(write(tmp_path / "a", [message], Grid(edition=1).step()))


def test_editions_mix_within_a_step(tmp_path):
    write(tmp_path / "a", Grid(edition=1).step(q=None, skt=None), Grid().step(t=None, sp=None))
    assert_analytic(tmp_path)


def test_surface_fields_may_be_on_another_grid(tmp_path):
    write(tmp_path / "a", Grid().step(sp=None, skt=None), Grid(regular(55, 35, -10, 15, 0.5)).step(t=None, q=None))
    assert not assert_analytic(tmp_path).degraded


@pytest.mark.parametrize("name", ["regular", "Lambert", "rotated", "polar stereographic"])
def test_places_outside_are_flagged(tmp_path, name):
    write(tmp_path / "a", GRIDS[name]().step())
    _, columns, inside = background(tmp_path, [-45, 45, 90, -90, np.nan, 45, 20], [2, 182, 0, 0, 0, np.inf, 2])
    assert not inside.any()
    assert np.isnan(columns.temperature).all()


def test_the_domain_ends_at_its_last_points(tmp_path):
    write(tmp_path / "a", Grid().step())
    inside = background(tmp_path, [50, 40, 50.01, 39.99, 45, 45], [10, -5, 0, 0, 10.01, -5.01])[2]
    assert inside.tolist() == [True, True, False, False, False, False]


def test_places_beside_a_bitmap_are_flagged(tmp_path):
    def western(latitude, longitude, *rest):
        return np.where((longitude + 180) % 360 <= 183, temperature(latitude, longitude, *rest), np.nan)

    write(tmp_path / "a", Grid().step(t=western))
    assert background(tmp_path, [45.5] * 4, [2.5, 3, 3.2, 6])[2].tolist() == [True, True, False, False]


def test_a_header_that_contradicts_its_scanning_direction_is_refused(tmp_path):
    write(tmp_path / "a", Grid(regular(jScansPositively=1), places=Grid().places).step())
    with pytest.raises(DamagedInputError, match="scanning direction contradicts"):
        background(tmp_path)


def test_an_unstructured_grid_is_refused_by_name(tmp_path):
    grid = Grid({"gridType": "unstructured_grid"}, places=Grid({"Ni": 16, "Nj": 31}).places)
    write(tmp_path / "a", grid.step())
    with pytest.raises(DamagedInputError, match=r"unstructured grid.*latitude-longitude"):
        background(tmp_path)
