"""Level 1 files are read back by satpy, and placed by pyproj."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import dask
import numpy as np
import pytest
from pyorbital.orbital import get_observer_look
from satpy import DataQuery, Scene
from satpy.area import get_area_def

from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.imagery import Image
from geo_ishai.core.satellites import find_platform
from geo_ishai.simulation.formats.level1 import nominal_grid, write_level1

SLOT = datetime(2024, 6, 1, 12, 30, tzinfo=UTC)

# The platform, the first line of a window that crosses a segment's edge, and half a count at 250 K, in K.
CASES = {
    "seviri_l1b_hrit": ("Meteosat-11", 920, 0.13),
    "seviri_l1b_native": ("Meteosat-9", 920, 0.13),
    "abi_l1b": ("GOES-18", 1090, 0.09),
    "ahi_hsd": ("Himawari-9", 1090, 0.06),
    "fci_l1c_nc": ("Meteosat-12", 1105, 0.04),
    "mviri_l1b_fiduceo_nc": ("Meteosat-7", 700, 0.5),
}


# satpy pads the integer quality flags of absent FCI chunks with NaN.
pytestmark = pytest.mark.filterwarnings("ignore:invalid value encountered in cast:RuntimeWarning:numpy")


@pytest.fixture(autouse=True)
def one_thread():
    """satpy reads FCI through netCDF4 without a lock, which now and then fails on several threads."""
    with dask.config.set(scheduler="synchronous"):
        yield


def lopsided(platform, grid, channels=None, slot=SLOT):
    """An image that no flip, shift or swap of channels leaves alike, with one gap."""
    line, column = np.indices(grid.shape)
    field = (250 + 5 * line / grid.lines + 2 * ((line + column) % 3) + 3 * column / grid.columns).astype(np.float32)
    field[2, 5] = np.nan
    names = channels or [channel.name for channel in platform.instrument.channels]
    temperatures = {name: field + 1.5 * index for index, name in enumerate(names)}
    start, end = slot + timedelta(seconds=10), slot + timedelta(minutes=4)
    return Image(platform, grid, temperatures, grid.longitude - 0.2, start, end)


def read(reader, paths, names):
    scene = Scene(reader=reader, filenames=[str(path) for path in paths])
    scene.load(list(names))
    return scene


def at_pixels_of(grid, data):
    """The values that satpy puts at the places of the grid's pixels, which must be centres of its own."""
    latitude, longitude, _ = grid.locate(*np.indices(grid.shape))
    indices = np.array(data.attrs["area"].get_array_coordinates_from_lonlat(longitude, latitude))
    np.testing.assert_allclose(indices, np.rint(indices), rtol=0, atol=0.01)
    column, line = np.rint(indices).astype(int)
    assert min(line.min(), column.min()) >= 0
    return data[line.min() : line.max() + 1].to_numpy()[line - line.min(), column]


def assert_read_back(image, scene, tolerance):
    for name, expected in image.brightness_temperature.items():
        np.testing.assert_allclose(at_pixels_of(image.grid, scene[name]), expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("reader", CASES)
def test_a_window_is_read_back_at_its_place(reader, tmp_path):
    name, first_line, tolerance = CASES[reader]
    platform = find_platform(name)
    image = lopsided(platform, nominal_grid(platform).window(first_line, 1501, 17, 26))
    scene = read(reader, write_level1(image, SLOT, tmp_path, reader), image.brightness_temperature)

    assert_read_back(image, scene, tolerance)
    data = scene[platform.instrument.channels[0].name]
    assert int(data.notnull().sum()) == 17 * 26 - 1
    assert find_platform(data.attrs.get("platform_name") or data.attrs["platform"]) == platform
    assert data.attrs["start_time"].replace(tzinfo=UTC) == (image.start if reader == "abi_l1b" else SLOT)
    orbit = data.attrs["orbital_parameters"]
    longitude = orbit.get("satellite_actual_longitude", orbit.get("satellite_nominal_longitude"))
    assert longitude == pytest.approx(image.satellite_longitude, abs=1e-3)


@pytest.mark.parametrize("reader", CASES)
def test_one_channel_at_another_longitude(reader, tmp_path):
    name, _, tolerance = CASES[reader]
    platform = find_platform(name)
    channels = platform.instrument.names("wv_high")
    image = lopsided(platform, nominal_grid(platform, -50.0).window(2000, 1200, 6, 9), channels)
    assert_read_back(image, read(reader, write_level1(image, SLOT, tmp_path, reader), channels), tolerance)


@pytest.mark.parametrize(
    ("name", "area"),
    [
        ("Meteosat-10", "msg_seviri_fes_3km"),
        ("Meteosat-12", "mtg_fci_fdss_2km"),
        ("GOES-16", "goes_east_abi_f_2km"),
        ("GOES-17", "goes_west_abi_f_2km"),
        ("Himawari-8", "himawari_ahi_fes_2km"),
    ],
)
def test_nominal_grids_are_satpys_areas(name, area):
    grid, area = nominal_grid(find_platform(name)), get_area_def(area)
    assert grid.shape == area.shape
    np.testing.assert_allclose(grid.extent, area.area_extent, rtol=0, atol=1)
    np.testing.assert_allclose(grid.locate(800, 1300)[1::-1], area.get_lonlat(800, 1300), rtol=0, atol=1e-4)


@pytest.mark.parametrize(("reader", "files"), [("seviri_l1b_hrit", 4), ("ahi_hsd", 2), ("fci_l1c_nc", 2)])
def test_only_touched_segments_are_written(reader, files, tmp_path):
    name, first_line, _ = CASES[reader]
    platform = find_platform(name)
    grid = nominal_grid(platform).window(first_line, 1501, 17, 26)
    paths = write_level1(lopsided(platform, grid, platform.instrument.names("window")), SLOT, tmp_path)
    assert len(paths) == files
    assert sorted(paths) == sorted(tmp_path.iterdir())


@pytest.mark.parametrize("reader", ["seviri_l1b_hrit", "seviri_l1b_native"])
def test_seviri_earth_model_offset(reader, tmp_path):
    platform = find_platform("Meteosat-8")
    old, new = nominal_grid(platform, 41.5, earth_model_offset=True), nominal_grid(platform, 41.5)
    assert (old.x_left - new.x_left, old.y_top - new.y_top) == pytest.approx((1500, -1500), abs=1)
    image = lopsided(platform, old.window(500, 1700, 8, 11), ["WV_062", "IR_108"])
    scene = read(reader, write_level1(image, SLOT, tmp_path, reader), image.brightness_temperature)
    assert not scene["IR_108"].attrs["georef_offset_corrected"]
    assert_read_back(image, scene, 0.13)


@pytest.mark.parametrize("reader", ["seviri_l1b_hrit", "seviri_l1b_native"])
def test_seviri_rapid_scan(reader, tmp_path):
    platform, slot = find_platform("Meteosat-11"), SLOT + timedelta(minutes=5)
    image = lopsided(platform, nominal_grid(platform, 9.5).window(1384, 1700, 8, 11), ["WV_062", "IR_108"], slot)
    scene = read(reader, write_level1(image, slot, tmp_path, reader, rapid_scan=True), image.brightness_temperature)
    assert (scene.start_time.minute, scene.end_time.minute) == (35, 40)
    assert_read_back(image, scene, 0.13)
    with pytest.raises(ConfigurationError, match="multiple of 15 minutes"):
        write_level1(image, slot, tmp_path, reader)
    with pytest.raises(ConfigurationError, match="northern 1392 lines"):
        write_level1(replace(image, grid=image.grid.window(1, 0, 8, 11)), slot, tmp_path, reader, rapid_scan=True)


@pytest.mark.parametrize("reader", ["seviri_l1b_native", "abi_l1b"])
def test_a_window_taller_than_a_strip(reader, tmp_path):
    name, _, tolerance = CASES[reader]
    platform = find_platform(name)
    channels = platform.instrument.names("wv_high", "window")
    image = lopsided(platform, nominal_grid(platform).window(900, 1500, 600, 7), channels)
    assert_read_back(image, read(reader, write_level1(image, SLOT, tmp_path, reader), channels), tolerance)


@pytest.mark.parametrize("reader", ["seviri_l1b_hrit", "seviri_l1b_native"])
def test_a_full_disc(reader, tmp_path):
    platform = find_platform("Meteosat-10")
    image = lopsided(platform, nominal_grid(platform), ["WV_073", "IR_108"])
    scene = read(reader, write_level1(image, SLOT, tmp_path, reader), ["IR_108"])
    difference = scene["IR_108"].to_numpy()[::-1, ::-1] - image.brightness_temperature["IR_108"]
    assert np.argwhere(~(np.abs(difference) < 0.13)).tolist() == [[2, 5]]


def test_mviri_zenith_angles(tmp_path):
    platform = find_platform("Meteosat-5")
    image = lopsided(platform, nominal_grid(platform, 63.0).window(500, 1700, 6, 9))
    query = DataQuery(name="satellite_zenith_angle", resolution=4500)
    scene = read("mviri_l1b_fiduceo_nc", write_level1(image, SLOT, tmp_path), [query])
    latitude, longitude, _ = image.grid.locate(*np.indices(image.grid.shape))
    satellite = (np.full(latitude.shape, value) for value in (image.satellite_longitude, 0.0, 35785.86))
    _, elevation = get_observer_look(*satellite, SLOT.replace(tzinfo=None), longitude, latitude, 0 * latitude)
    np.testing.assert_allclose(at_pixels_of(image.grid, scene[query]), 90 - elevation, rtol=0, atol=0.01)


def test_counts_saturate_and_never_wrap(tmp_path):
    platform = find_platform("GOES-16")
    image = lopsided(platform, nominal_grid(platform).window(2000, 2000, 4, 6), ["C13"])
    image.brightness_temperature["C13"][0, :2] = 20, 500
    cold, hot = read("abi_l1b", write_level1(image, SLOT, tmp_path), ["C13"])["C13"].to_numpy()[0, :2]
    assert 80 < cold < 130
    assert 335 < hot < 345


def test_what_cannot_be_written_is_refused(tmp_path):
    platform = find_platform("Himawari-8")
    disc = nominal_grid(platform)
    image = lopsided(platform, disc.window(2000, 2000, 4, 6))
    for bad, reader, message in [
        (image, "ahi_hrit", "use ahi_hsd"),
        (replace(image, grid=disc.window(-1, 2000, 4, 6)), None, "not part of the AHI disc"),
        (replace(image, grid=replace(image.grid, x_left=image.grid.x_left + 900)), None, "not part of the AHI disc"),
        (replace(image, grid=disc.window(2000, 2000, 4, 5)), None, "shape"),
        (lopsided(platform, image.grid, ["IR_108"]), None, "channels from B08"),
    ]:
        with pytest.raises(ConfigurationError, match=message):
            write_level1(bad, SLOT, tmp_path, reader)
    assert not list(tmp_path.iterdir())
