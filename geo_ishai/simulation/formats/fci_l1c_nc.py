"""FCI level 1c at normal resolution (FDHSI): up to 40 netCDF chunks, counted from the south."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from geo_ishai.core.atomic import atomic_path
from geo_ishai.simulation.formats.counts import C1, C2, Calibration
from geo_ishai.simulation.formats.disc import SIMULATED, Scan
from geo_ishai.simulation.formats.variables import add_projection, add_raster, add_values

_CHUNKS = 40
_SPACE_COUNT, _HIGHEST, _FILL = 100, 4095, 65535
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
# satpy opens no chunk that lacks a channel, so those that the image does not have are there, and all fill.
_SOLAR = ("vis_04", "vis_05", "vis_06", "vis_08", "vis_09", "nir_13", "nir_16", "nir_22")  # at 1 km
_THERMAL = ("ir_38", "wv_63", "wv_73", "ir_87", "ir_97", "ir_105", "ir_123", "ir_133")  # at 2 km
_UNSET = float(netCDF4.default_fillvals["f4"])


def write(scan: Scan, folder: Path) -> list[Path]:
    """Write the chunks that the image touches."""
    cycle, size = scan.cycle_in_day(timedelta(minutes=10)), scan.disc.lines
    satellite = scan.image.platform.nwc_id
    paths = []
    for chunk in range(1, _CHUNKS + 1):
        lines = range(size - size * chunk // _CHUNKS, size - size * (chunk - 1) // _CHUNKS)
        if not scan.touches(lines):
            continue
        start, end = scan.time_at((chunk - 1) / _CHUNKS), scan.time_at(chunk / _CHUNKS)
        path = folder / (
            f"W_XX-EUMETSAT-Darmstadt,IMG+SAT,{satellite}+FCI-1C-RRAD-FDHSI-FD--CHK-BODY---NC4E_C_EUMT_"
            f"{end:%Y%m%d%H%M%S}_IDPFI_OPE_{start:%Y%m%d%H%M%S}_{end:%Y%m%d%H%M%S}_N__O_{cycle + 1:04d}_{chunk:04d}.nc"
        )
        with atomic_path(path) as partial, netCDF4.Dataset(partial, "w") as dataset:
            dataset.setncatts({"platform": satellite, "data_source": "FCI", "comment": SIMULATED})
            _add_state(dataset, scan, start)
            for channel in (*_SOLAR, *_THERMAL):
                _add_channel(dataset.createGroup(f"data/{channel}/measured"), scan, channel, lines)
        paths.append(path)
    return paths


def _add_state(dataset: Any, scan: Scan, time: datetime) -> None:
    """The projection, and the tables by time, which have one entry here."""
    disc = scan.disc
    tables = {
        "index": np.uint16(1),
        "time": (time - _EPOCH).total_seconds(),
        "data/swath_number": np.uint16(1),
        "data/swath_direction": np.uint8(0),
        "state/platform/subsatellite_latitude": np.float32(0),
        "state/platform/subsatellite_longitude": np.float32(scan.image.satellite_longitude),
        "state/platform/platform_altitude": np.float32(disc.height),
    }
    for name in ("earth_sun_distance", "sun_satellite_distance", "subsolar_latitude", "subsolar_longitude"):
        tables[f"state/celestial/{name}"] = np.float32(_UNSET)
    for name, value in tables.items():
        add_values(dataset, name, [value], ("index",))
    dataset["time"].units = f"seconds since {_EPOCH:%Y-%m-%d %H:%M:%S}"
    add_projection(dataset, "data/mtg_geos_projection", disc)


def _add_channel(group: Any, scan: Scan, channel: str, lines: range) -> None:
    disc, fineness = scan.disc, 2 if channel in _SOLAR else 1
    size, step = fineness * disc.lines, disc.x_step / disc.height / fineness
    rows = np.arange(size - fineness * lines.stop, size - fineness * lines.start, dtype=np.int16) + 1
    columns = np.arange(size, dtype=np.int16) + 1
    # Rows and columns count from 1 in the south-west, while the scan angle x is positive to the west.
    add_values(group, "x", columns, ("x",), scale_factor=-step, add_offset=step * (size + 1) / 2, units="radian")
    add_values(group, "y", rows, ("y",), scale_factor=step, add_offset=-step * (size + 1) / 2, units="radian")

    present = channel in scan.channels
    calibration = Calibration(_UNSET, 1.0, 0.0, _HIGHEST, _FILL)
    if present:
        calibration = Calibration.spanning(
            scan.image.platform.instrument.channel(channel), _SPACE_COUNT, _HIGHEST, _FILL
        )
    for name, value in {
        "start_position_row": rows[0],
        "end_position_row": rows[-1],
        "radiance_to_bt_conversion_coefficient_wavenumber": np.float32(calibration.wavenumber),
        "radiance_to_bt_conversion_coefficient_a": np.float32(calibration.slope),
        "radiance_to_bt_conversion_coefficient_b": np.float32(calibration.intercept),
        "radiance_to_bt_conversion_constant_c1": np.float32(C1),
        "radiance_to_bt_conversion_constant_c2": np.float32(C2),
        "radiance_unit_conversion_coefficient": np.float32(1e-7 * calibration.wavenumber**2 if present else _UNSET),
        "channel_effective_solar_irradiance": np.float32(_UNSET),
    }.items():
        add_values(group, name, value)

    radiance = add_raster(group, "effective_radiance", "u2", ("y", "x"), _FILL, **_radiance_attributes(calibration))
    quality = add_raster(group, "pixel_quality", "u1", ("y", "x"), 255)
    index = add_raster(group, "index_map", "u2", ("y", "x"), _FILL)
    if present:
        counts = scan.counts(channel, calibration, lines)[::-1]
        radiance[:] = counts
        quality[:] = np.where(counts == _FILL, np.uint8(255), 0)
        index[:] = np.where(counts == _FILL, counts, 1)


def _radiance_attributes(calibration: Calibration) -> dict[str, Any]:
    gain, offset = np.float32(calibration.gain), np.float32(calibration.offset)
    return {
        "long_name": "Effective radiance",
        "units": "mW.m-2.sr-1.(cm-1)-1",
        "valid_range": np.array([0, calibration.highest], dtype=np.uint16),
        "scale_factor": gain,
        "add_offset": offset,
        "warm_scale_factor": gain,
        "warm_add_offset": offset,
        "ancillary_variables": "pixel_quality",
    }
