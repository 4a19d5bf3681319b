"""MVIRI as FIDUCEO's "easy" climate data record: one netCDF file of the full disc, stored from the south-east."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import ArrayLike

from geo_ishai.core.arrays import Floats
from geo_ishai.core.atomic import atomic_path
from geo_ishai.simulation.formats.counts import C1, C2, Calibration
from geo_ishai.simulation.formats.disc import SIMULATED, Scan
from geo_ishai.simulation.formats.variables import add_raster, add_values

_SPACE_COUNT, _HIGHEST, _FILL = 5, 254, 255
_WARMEST = {"WV": 270.0, "IR": 330.0}
_TIE_STEP = 5  # infrared pixels between the points that have angles
_CHUNKS = (250, 250)
_INFRARED = ("y_ir_wv", "x_ir_wv")
_NO_TIME = 2**32 - 1


class _WienCalibration(Calibration):
    """The record's temperatures follow ln(radiance) = a + b / T."""

    def radiance(self, temperature: ArrayLike) -> Floats:
        return C1 * self.wavenumber**3 * np.exp(-C2 * self.wavenumber / np.asarray(temperature, dtype=np.float32))


def write(scan: Scan, folder: Path) -> list[Path]:
    """Write the infrared channels and the satellite zenith angle; a channel that the image lacks is all fill."""
    disc, image = scan.disc, scan.image
    period = f"{scan.slot:%Y%m%d%H%M}_{scan.slot + timedelta(minutes=30):%Y%m%d%H%M}"
    path = folder / f"FIDUCEO_FCDR_L15_MVIRI_{image.platform.nwc_id}-{disc.longitude:04.1f}_{period}_EASY_v2.6_fv3.1.nc"
    # Where the window lies in the file.
    where = tuple(slice(disc.lines - part.stop, disc.lines - part.start) for part in (scan.lines, scan.columns))
    with atomic_path(path) as partial, netCDF4.Dataset(partial, "w") as dataset:
        dataset.setncatts({"title": "MVIRI Easy FCDR", "comment": SIMULATED, "satellite": image.platform.nwc_id})
        for dimension in _INFRARED:
            add_values(dataset, dimension, np.arange(disc.lines, dtype=np.uint16), (dimension,))
        for channel in image.platform.instrument.channels:
            calibration = _WienCalibration.spanning(channel, _SPACE_COUNT, _HIGHEST, _FILL, _WARMEST[channel.name])
            counts = _add_channel(dataset, channel.name.lower(), calibration)
            if channel.name in scan.channels:
                counts[where] = scan.counts(channel.name, calibration, scan.lines, scan.columns)[::-1, ::-1]
        time = add_raster(dataset, "time_ir_wv", "u4", _INFRARED, _NO_TIME, _CHUNKS, add_offset=scan.slot.timestamp())
        seconds = [(scan.time_at(1 - line / disc.lines) - scan.slot).total_seconds() for line in reversed(scan.lines)]
        time[where] = np.broadcast_to(np.clip(seconds, 0, None).astype(np.uint32)[:, None], image.grid.shape)
        _add_geometry(dataset, scan)
        _add_unset_visible(dataset, 2 * disc.lines)
    return [path]


def _add_channel(dataset: Any, name: str, calibration: Calibration) -> Any:
    add_values(dataset, f"a_{name}", calibration.offset)
    add_values(dataset, f"b_{name}", calibration.gain)
    add_values(dataset, f"bt_a_{name}", np.log(C1 * calibration.wavenumber**3))
    add_values(dataset, f"bt_b_{name}", -C2 * calibration.wavenumber)
    return add_raster(dataset, f"count_{name}", "u1", _INFRARED, _FILL, _CHUNKS, units="count")


def _add_geometry(dataset: Any, scan: Scan) -> None:
    longitude = scan.image.satellite_longitude
    for moment in ("start", "end"):
        add_values(dataset, f"sub_satellite_longitude_{moment}", longitude, units="degrees_east")
        add_values(dataset, f"sub_satellite_latitude_{moment}", 0.0, units="degrees_north")
    ties = np.arange(scan.disc.lines)[::-_TIE_STEP]
    zenith = scan.disc.locate(ties[:, None], ties, longitude)[2].astype(np.float32)
    add_values(dataset, "satellite_zenith_angle", zenith, ("y_tie", "x_tie"), units="degree")


def _add_unset_visible(dataset: Any, size: int) -> None:
    """What satpy looks for on opening, although only the visible channel needs it."""
    for axis in "yx":
        add_values(dataset, axis, np.arange(size, dtype=np.uint16), (axis,))
    add_raster(dataset, "quality_pixel_bitmask", "u1", ("y", "x"), _FILL, _CHUNKS)
    for name in ("distance_sun_earth", "solar_irradiance_vis"):
        add_values(dataset, name, np.nan)
    for name, dimension in {
        "covariance_spectral_response_function_vis": "srf_size",
        "channel_correlation_matrix_independent": "channel",
        "channel_correlation_matrix_structured": "channel",
    }.items():
        add_values(dataset, name, np.full((3, 3), np.nan), (dimension, dimension))
    for dimension in ("srf_size", "channel"):
        add_values(dataset, dimension, np.arange(3), (dimension,))
