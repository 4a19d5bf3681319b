"""Small GRIB files of an analytic atmosphere, encoded and georeferenced by ecCodes."""

from datetime import UTC, datetime, timedelta

import eccodes
import numpy as np

from geo_ishai.atmosphere.columns import LEVELS
from geo_ishai.inputs.nwp.forecast import find_forecast, read_forecast
from geo_ishai.settings.nwp import NwpOptions

RUN = datetime(2020, 6, 1, tzinfo=UTC)
PRESSURES = (100, 200, 300, 500, 700, 850, 1000)
TROPOSPHERE = (LEVELS > 100) & (LEVELS < 940)
AT_300 = int(np.flatnonzero(LEVELS == 300)[0])
PARAMETERS = {
    "t": 130,
    "q": 133,
    "r": 157,
    "o3": 203,
    "z": 129,
    "skt": 235,
    "sp": 134,
    "lnsp": 152,
    "lsm": 172,
    "msl": 151,
    "t2m": 167,
    "u": 131,
}


def pattern(latitude, longitude):
    """Smooth on the sphere, and without symmetries that would hide a flip."""
    north, east = np.radians(latitude), np.radians(longitude)
    return 8 * np.sin(north) + 9 * np.cos(north) * np.sin(east + 0.5)


def temperature(latitude, longitude, pressure, hours=0):
    return 285 + 32 * np.log(pressure / 1000) + pattern(latitude, longitude) + 0.5 * hours


def humidity(latitude, longitude, pressure, hours=0):
    return 0.006 * (pressure / 1000) ** 3.2 * (1 + pattern(latitude, longitude) / 40)


def skin(latitude, longitude, pressure=None, hours=0):
    return 290 + pattern(latitude, longitude) + hours


def surface_pressure(latitude, longitude, pressure=None, hours=0):
    return 98000 + 200 * pattern(latitude, longitude)


def regular(north=50, south=40, west=-5, east=10, step=1.0, **keys):
    corners = {
        "latitudeOfFirstGridPointInDegrees": north,
        "latitudeOfLastGridPointInDegrees": south,
        "longitudeOfFirstGridPointInDegrees": west,
        "longitudeOfLastGridPointInDegrees": east,
    }
    counts = {"Ni": round(((east - west) % 360 or 360) / step) + 1, "Nj": round(abs(north - south) / step) + 1}
    return counts | corners | {"iDirectionIncrementInDegrees": step, "jDirectionIncrementInDegrees": step} | keys


class Grid:
    """A template message and the places of its points."""

    def __init__(self, keys=None, edition=2, sample="regular_ll_pl", places=None):
        keys = dict(regular() if keys is None and sample == "regular_ll_pl" else keys or {})
        handle = eccodes.codes_grib_new_from_samples(f"{sample}_grib{edition}")
        eccodes.codes_set(handle, "centre", "ecmf")
        for key, value in keys.items():
            (eccodes.codes_set_array if np.ndim(value) else eccodes.codes_set)(handle, key, value)
        size = keys["Ni"] * keys["Nj"] if "Ni" in keys else eccodes.codes_get(handle, "numberOfDataPoints")
        eccodes.codes_set_values(handle, np.arange(size, dtype=float))
        self.edition, self.template = edition, eccodes.codes_get_message(handle)
        eccodes.codes_release(handle)
        handle = eccodes.codes_new_from_message(self.template)  # some keys exist only once it is parsed afresh
        self.places = places or [eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")]
        eccodes.codes_release(handle)

    def message(self, name, values, level=None, run=RUN, lead=0, pv=None, **keys):
        handle = eccodes.codes_new_from_message(self.template)
        kind = "surface" if level is None else "isobaricInhPa" if pv is None else "hybrid"
        packing = keys.pop("packingType", None)
        first = {key: keys.pop(key) for key in ("productDefinitionTemplateNumber",) if key in keys}
        times = {"dataDate": int(f"{run:%Y%m%d}"), "dataTime": int(f"{run:%H%M}"), "step": lead}
        for key, value in (
            first | {"typeOfLevel": kind, "level": level or 0, "paramId": PARAMETERS[name]} | times
        ).items():
            eccodes.codes_set(handle, key, value)
        if pv is not None:
            eccodes.codes_set(handle, "PVPresent", 1)
            eccodes.codes_set_array(handle, "pv", pv)
        for key, value in ({"bitsPerValue": 24} | keys).items():
            eccodes.codes_set(handle, key, value)
        values = np.broadcast_to(values, self.places[0].shape).astype(float)
        if np.isnan(values).any():
            eccodes.codes_set(handle, "missingValue", 1e20)
            eccodes.codes_set(handle, "bitmapPresent", 1)
        eccodes.codes_set_values(handle, np.nan_to_num(values, nan=1e20))
        if packing:
            eccodes.codes_set(handle, "packingType", packing)
        message = eccodes.codes_get_message(handle)
        eccodes.codes_release(handle)
        return message

    def step(self, lead=0, run=RUN, levels=PRESSURES, keys=None, **fields):
        """Messages of one step. A field is a function of place, pressure and hours, a constant, or None to omit it."""
        hours = (run - RUN).total_seconds() / 3600 + lead
        messages = []
        for name, field in ({"sp": surface_pressure, "skt": skin, "t": temperature, "q": humidity} | fields).items():
            for level in [] if field is None else levels if name in ("t", "q", "r", "o3", "z", "u") else [None]:
                values = field(*self.places, level, hours) if callable(field) else field
                if values is not None:
                    messages.append(self.message(name, values, level, run, lead, **(keys or {})))
        return messages

    def hybrid_step(self, count=40, numbers=None, lnsp=True):
        """Levels 1 to `count`, whose half levels are at a + b ps."""
        eta = np.linspace(0, 1, count + 1)
        a, b = 101325 * (eta - eta**2), eta**2
        pv, surface = np.concatenate([a, b]), surface_pressure(*self.places)
        messages = [self.message("skt", skin(*self.places))]
        if lnsp:
            messages.append(self.message("lnsp", np.log(surface), 1, pv=pv))
        for number in numbers or range(1, count + 1):
            pressure = (a[number - 1] + a[number] + (b[number - 1] + b[number]) * surface) / 200
            for name, field in ("t", temperature), ("q", humidity):
                messages.append(self.message(name, field(*self.places, pressure), number, pv=pv))
        return messages


def write(path, *steps):
    path.write_bytes(b"".join(message for step in steps for message in step))
    return path


def find(folder, hours=0, **options):
    return find_forecast(RUN + timedelta(hours=hours), [folder], NwpOptions(**options))


def background(folder, latitude=(45.3,), longitude=(2.6,), hours=0, land=None, **options):
    """The forecast, its columns at some places, and which of those it covers."""
    forecast = read_forecast(find(folder, hours, **options), latitude, longitude, threads=2)
    return forecast, *forecast.columns_at(latitude, longitude, land)


def assert_analytic(folder, latitude=(45.3, 41.9), longitude=(2.6, -3.2), hours=0, tolerance=0.01, **options):
    forecast, columns, inside = background(folder, latitude, longitude, hours, **options)
    assert inside.all()
    place = np.array(latitude)[:, None], np.array(longitude)[:, None]
    arguments = *place, LEVELS[TROPOSPHERE], hours
    np.testing.assert_allclose(columns.temperature[:, TROPOSPHERE], temperature(*arguments), atol=tolerance)
    np.testing.assert_allclose(columns.humidity[:, TROPOSPHERE], humidity(*arguments), rtol=tolerance / 10)
    np.testing.assert_allclose(columns.skin_temperature, skin(*arguments)[:, 0], atol=tolerance)
    np.testing.assert_allclose(columns.surface_pressure, surface_pressure(*place)[:, 0] / 100, atol=2 * tolerance)
    return forecast
