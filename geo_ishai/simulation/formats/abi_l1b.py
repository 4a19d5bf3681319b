"""ABI L1b radiances: one netCDF file per channel, of the full disc or a sector."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from geo_ishai.core.atomic import atomic_path
from geo_ishai.simulation.formats.counts import C1, C2, Calibration
from geo_ishai.simulation.formats.disc import SIMULATED, Scan
from geo_ishai.simulation.formats.variables import add_projection, add_raster, add_values

_CHUNK = 226
_MESOSCALE_SIZE = 500
_EPOCH = datetime(2000, 1, 1, 12, tzinfo=UTC)
_GOOD, _OUT_OF_RANGE, _NO_FLAG = 0, 2, -1

# As in NOAA's GOES-17 files of October 2019. A file carries its own constants, so these serve every flight model.
_CALIBRATIONS = {
    "C08": Calibration(1620.53, 0.007104763, -0.5586, 4094, 4095, 0.99669, 1.54088),
    "C09": Calibration(1442.62, 0.022539102, -0.8236, 2046, 2047, 0.99919, 0.33955),
    "C10": Calibration(1363.02, 0.02004128, -0.9561, 4094, 4095, 0.99986, 0.05653),
    "C11": Calibration(1182.87, 0.03335779, -1.3022, 4094, 4095, 0.99946, 0.19396),
    "C12": Calibration(1040.54, 0.05443998, -1.5394, 2046, 2047, 0.99971, 0.09143),
    "C13": Calibration(968.96, 0.04572892, -1.6443, 4094, 4095, 0.99974, 0.07786),
    "C14": Calibration(893.48, 0.049492206, -1.7187, 4094, 4095, 0.99922, 0.21781),
    "C15": Calibration(814.68, 0.05277411, -1.7558, 4094, 4095, 0.99914, 0.22019),
    "C16": Calibration(751.93, 0.17605852, -5.2392, 1022, 1023, 0.99974, 0.06224),
}


def write(scan: Scan, folder: Path) -> list[Path]:
    """Write one file per channel. ABI files hold no slot, only the times of the scan."""
    image = scan.image
    sector, scene = _sector(scan)
    satellite = "G" + image.platform.nwc_id.removeprefix("GOES").rjust(2, "-")
    start, end = (_to_tenths(time, "%Y%j%H%M%S") for time in (image.start, image.end))
    paths = [
        folder / f"OR_ABI-L1b-Rad{sector}-M6{name}_{satellite}_s{start}_e{end}_c{end}.nc" for name in scan.channels
    ]
    for channel, path in zip(scan.channels, paths, strict=True):
        with atomic_path(path) as partial, netCDF4.Dataset(partial, "w") as dataset:
            dataset.setncatts(
                {
                    "Conventions": "CF-1.7",
                    "title": "ABI L1b Radiances",
                    "comment": SIMULATED,
                    "dataset_name": path.name,
                    "platform_ID": satellite,
                    "orbital_slot": "GOES-West" if scan.disc.longitude < -106 else "GOES-East",
                    "scene_id": scene,
                    "timeline_id": "ABI Mode 6",
                    "spatial_resolution": "2km at nadir",
                    "time_coverage_start": _to_tenths(image.start, "%Y-%m-%dT%H:%M:%S.") + "Z",
                    "time_coverage_end": _to_tenths(image.end, "%Y-%m-%dT%H:%M:%S.") + "Z",
                }
            )
            _add_navigation(dataset, scan)
            _add_band(dataset, channel)
            _add_radiances(dataset, scan, channel)
    return paths


def _sector(scan: Scan) -> tuple[str, str]:
    shape = scan.image.grid.shape
    if shape == scan.disc.shape:
        return "F", "Full Disk"
    return ("C", "CONUS") if max(shape) > _MESOSCALE_SIZE else ("M1", "Mesoscale")


def _to_tenths(time: datetime, pattern: str) -> str:
    return f"{time:{pattern}}{time.microsecond // 100_000}"


def _add_navigation(dataset: Any, scan: Scan) -> None:
    disc = scan.disc
    for axis, size, first, step in (
        ("y", len(scan.lines), disc.y(scan.lines.start), -disc.y_step),
        ("x", len(scan.columns), disc.x(scan.columns.start), disc.x_step),
    ):
        packing = {"scale_factor": np.float32(step / disc.height), "add_offset": np.float32(first / disc.height)}
        name = f"projection_{axis}_coordinate"
        add_values(dataset, axis, np.arange(size, dtype=np.int16), (axis,), units="rad", standard_name=name, **packing)
    add_projection(dataset, "goes_imager_projection", disc)
    seconds = (scan.time_at(0.5) - _EPOCH).total_seconds()
    add_values(dataset, "t", seconds, units=f"seconds since {_EPOCH:%Y-%m-%d %H:%M:%S}", standard_name="time")
    add_values(dataset, "nominal_satellite_subpoint_lat", np.float32(0), units="degrees_north")
    add_values(
        dataset, "nominal_satellite_subpoint_lon", np.float32(scan.image.satellite_longitude), units="degrees_east"
    )
    add_values(dataset, "nominal_satellite_height", np.float32(disc.height / 1000), units="km")
    add_values(dataset, "yaw_flip_flag", np.int8(0))


def _add_band(dataset: Any, channel: str) -> None:
    calibration = _CALIBRATIONS[channel]
    add_values(dataset, "band_id", np.array([int(channel[1:])], "i1"), ("band",))
    add_values(dataset, "band_wavelength", np.array([1e4 / calibration.wavenumber], "f4"), ("band",), units="um")
    add_values(dataset, "planck_fk1", np.float32(C1 * calibration.wavenumber**3))
    add_values(dataset, "planck_fk2", np.float32(C2 * calibration.wavenumber))
    add_values(dataset, "planck_bc1", np.float32(calibration.intercept))
    add_values(dataset, "planck_bc2", np.float32(calibration.slope))


def _add_radiances(dataset: Any, scan: Scan, channel: str) -> None:
    calibration = _CALIBRATIONS[channel]
    chunks = tuple(min(_CHUNK, size) for size in scan.image.grid.shape)
    shared = {"_Unsigned": "true", "coordinates": "t y x", "grid_mapping": "goes_imager_projection"}
    radiance = add_raster(dataset, "Rad", "i2", ("y", "x"), calibration.fill, chunks, **shared)
    radiance.setncatts(
        {
            "long_name": "ABI L1b Radiances",
            "standard_name": "toa_outgoing_radiance_per_unit_wavenumber",
            "units": "mW m-2 sr-1 (cm-1)-1",
            "sensor_band_bit_depth": np.int8(calibration.fill.bit_length()),
            "valid_range": np.array([0, calibration.highest], "i2"),
            "scale_factor": np.float32(calibration.gain),
            "add_offset": np.float32(calibration.offset),
            "ancillary_variables": "DQF",
        }
    )
    flags = add_raster(dataset, "DQF", "i1", ("y", "x"), _NO_FLAG, chunks, units="1", **shared)
    flags.flag_values = np.arange(5, dtype=np.int8)
    flags.flag_meanings = (
        "good_pixel_qf conditionally_usable_pixel_qf out_of_range_pixel_qf no_value_pixel_qf "
        "focal_plane_temperature_threshold_exceeded_qf"
    )
    for first in range(0, len(scan.lines), _CHUNK):
        strip = slice(first, first + _CHUNK)
        counts = scan.counts(channel, calibration, scan.lines[strip], scan.columns)
        radiance[strip] = counts.view(np.int16)
        quality = np.full(counts.shape, _GOOD, dtype=np.int8)
        quality[counts == calibration.highest] = _OUT_OF_RANGE
        quality[counts == calibration.fill] = _NO_FLAG
        flags[strip] = quality
