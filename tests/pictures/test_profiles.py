"""Soundings and sections, through the command."""

import metpy.calc
import netCDF4
import numpy as np
import pytest
from metpy.units import units

from geo_ishai.atmosphere.columns import LEVELS
from geo_ishai.pictures.footprints import Footprints
from tests.pictures.reading import colour_at, dots, framed, plot, refusal
from tests.support import run_slot

GAP, GROUND = (0x90, 0x90, 0x90), (0x3D, 0x30, 0x28)


def place(slot, line, column):
    return "{:.5f},{:.5f}".format(*slot.image.grid.locate(line, column)[:2])


def boxes_with_profiles(path):
    """(row, column) of 3 x 3 boxes: the index of each one's profile, or -1."""
    boxes = np.full((16, 20), -1)
    with netCDF4.Dataset(path) as dataset:
        boxes[dataset["image_line"][:] // 3, dataset["image_column"][:] // 3] = range(len(dataset["land"]))
    return boxes


def down_to(pressure, top):
    return np.log(pressure / top) / np.log(1050 / top)


@pytest.mark.parametrize("method", ["MEAN", "WARMEST"])
def test_a_profile_speaks_for_its_own_box_and_no_other(slot, tmp_path, method):
    run_slot(slot, tmp_path, WRITE_PROFILES=1, FOR_METHOD=method)
    path = next(tmp_path.glob("*PROFILES*"))
    line, column = np.indices((48, 60)).reshape(2, -1)
    found = Footprints(path).columns_at(*slot.image.grid.locate(line, column)[:2])
    assert np.array_equal(found, boxes_with_profiles(path)[line // 3, column // 3])
    assert (found < 0).any()


def test_a_sounding_puts_both_profiles_on_their_isotherms(slot, profiles, tmp_path):
    boxes = boxes_with_profiles(profiles)
    row, column = np.argwhere(boxes >= 0)[100]
    dry = metpy.calc.specific_humidity_from_dewpoint(np.maximum(LEVELS, 50) * units.hPa, -30 * units.degC).m
    with netCDF4.Dataset(profiles, "r+") as dataset:
        dataset["temperature"][boxes[row, column], 0] = 263.15
        dataset["temperature"][boxes[row, column], -1] = 253.15
        dataset["specific_humidity"][boxes[row, column]] = dry
    image = framed(plot(profiles, "--sounding", place(slot, 3 * row + 1, 3 * column + 1), "-o", tmp_path))

    def feet(colour):
        """Where, in degrees Celsius, a colour's slanting lines would meet the bottom edge."""
        line, across = np.nonzero(np.abs(image - colour).max(axis=2) < 25)
        kept = (line > 0.55 * len(image)) & (line < 0.9 * len(image))
        rise = (1 - (line[kept] + 0.5) / len(image)) * np.log(1050 / 100)
        return np.rint(-40 + 90 * (across[kept] + 0.5) / image.shape[1] - 36 * rise)

    temperature = feet((0xD5, 0x5E, 0x00))
    assert set(temperature) == {-20, -10}
    assert (temperature == -20).sum() > 2 * (temperature == -10).sum()  # the forecast is thin and dashed
    assert np.median(feet((0x00, 0x72, 0xB2))) == -30


def test_a_section_shows_gaps_ground_and_the_sign_of_the_change(slot, profiles, tmp_path):
    boxes = boxes_with_profiles(profiles)
    row = np.argmin(np.abs((boxes < 0).sum(axis=1) - 5))
    with netCDF4.Dataset(profiles, "r+") as dataset:
        is_west = dataset["image_column"][:] < 30
        dataset["surface_pressure"][:] = np.where(is_west, 700, 1000)
        dataset["specific_humidity"][:, -1] = dataset["specific_humidity"][:, 0]
        dataset["temperature"][:, -1] = dataset["temperature"][:, 0] + np.where(is_west, 10, -10)[:, None]
    ends = place(slot, 3 * row + 1, -0.5), place(slot, 3 * row + 1, 59.5)
    picture = plot(profiles, "--section", *ends, "-o", tmp_path)
    upper, lower = framed(picture), framed(picture.crop((0, 500, *picture.size)))
    assert 0 < (boxes[row] < 0).sum() < 10
    for column, index in enumerate(boxes[row]):
        across = (column + 0.5) / 20
        if index < 0:
            assert (upper[2:-5, int(across * upper.shape[1])] == GAP).all()  # no colour and no contour
            continue
        assert (colour_at(upper, down_to(730, 200), across) == GROUND) == (column < 10)
        assert colour_at(upper, down_to(670, 200), across) not in (GROUND, GAP)
        assert colour_at(lower, 0.5, across) == ((0x67, 0x00, 0x1F) if column < 10 else (0x05, 0x30, 0x61))


def test_a_section_within_one_box_can_be_drawn(slot, profiles, tmp_path):
    row, column = 3 * np.argwhere(boxes_with_profiles(profiles) >= 0)[100]
    picture = plot(profiles, "--section", place(slot, row, column), place(slot, row + 2, column + 2), "-o", tmp_path)
    assert not (framed(picture)[2:-5] == GAP).all(axis=2).all(axis=0).any()
    assert (dots(picture) == GROUND).all(axis=2).sum() > 1000


def test_places_without_data_get_one_line(slot, product, profiles, tmp_path):
    out, inside = ("-o", tmp_path / "out"), place(slot, 24, 30)
    assert "no profile at 35.00°N 93.00°W" in refusal(2, profiles, "--sounding", "35,-93", *out)
    assert "no profile at 29.60°S 93.00°E" in refusal(2, profiles, "--sounding", "-29.6,93", *out)
    assert "40.00°N 93.00°W is outside the data" in refusal(2, profiles, "--section", inside, "40,-93", *out)
    assert "use --sounding" in refusal(2, profiles, "--section", inside, inside, *out)
    for text in ("-93,29.6", "north", "1,2,3", "nan,0", ""):
        assert "is not a place" in refusal(2, profiles, "--sounding", text, *out)
    assert "not a geo-ishai profile file" in refusal(4, product, "--sounding", inside, *out)
    assert not (tmp_path / "out").exists()
