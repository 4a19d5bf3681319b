"""Build geo_ishai/data/weather.nc: one real forecast, from which simulated slots take their weather."""

import tempfile
from pathlib import Path

import numpy as np
from source_packages import parse_command_line

from geo_ishai.atmosphere.columns import LEVELS
from geo_ishai.core.netcdf import create_versioned, put
from geo_ishai.inputs.nwp.forecast import list_steps, read_whole_forecast
from geo_ishai.settings.nwp import NwpOptions
from geo_ishai.simulation.weather import FORMAT, VERSION

SHAPE = 73, 144


def main() -> None:
    sources, output = parse_command_line(__doc__, "weather.nc")
    with tempfile.TemporaryDirectory() as folder:
        grib = Path(folder) / "gfs.grb"
        grib.write_bytes(sources.from_deb("python-grib-doc", "usr/share/doc/python-grib-doc/examples/gfs.grb"))
        (step,) = list_steps([grib], NwpOptions(cache_bytes=0))
        latitude, longitude, columns = read_whole_forecast(step).model_columns()
    fields = {
        "temperature": (columns.temperature, 0.25, "K"),
        "log_specific_humidity": (np.log(columns.humidity), 0.05, "1"),
        "log_ozone": (np.log(columns.ozone), 0.05, "1"),
        "surface_pressure": (columns.surface_pressure, 0.1, "hPa"),
        "skin_temperature": (columns.skin_temperature, 0.1, "K"),
    }
    with create_versioned(output, FORMAT, VERSION) as dataset:
        dataset.source = f"NOAA GFS 72 h forecast for 2011-10-11 00:00 UTC at 2.5 degrees, from {sources.used}"
        dataset.method = "Read as a background is, with upper levels and lower ozone from the climatology; rounded"
        put(dataset, "pressure", ("level",), LEVELS, units="hPa")
        put(dataset, "latitude", ("latitude",), latitude.reshape(SHAPE)[:, 0], units="degrees_north")
        put(dataset, "longitude", ("longitude",), longitude.reshape(SHAPE)[0] % 360, units="degrees_east")
        for name, (values, step, units) in fields.items():
            counts = np.rint(values.T / step).astype(np.int16).reshape(*values.shape[1:], *SHAPE)
            dimensions = ("level", "latitude", "longitude")[-counts.ndim :]
            put(dataset, name, dimensions, counts, scale_factor=np.float32(step), units=units)


if __name__ == "__main__":
    main()
