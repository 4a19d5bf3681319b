"""What SEVIRI's HRIT and native formats share: the level 1.5 header and trailer, calibration and 10-bit lines.

The files count lines from 1 in the south and columns from 1 in the east.
"""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray
from satpy.readers.core.seviri import CALIB, CHANNEL_NAMES

from geo_ishai.core.errors import ConfigurationError
from geo_ishai.simulation.formats.counts import Calibration
from geo_ishai.simulation.formats.disc import Scan

SIZE = 3712
CHANNEL_IDS = {name: number for number, name in CHANNEL_NAMES.items()}
NOMINAL = 1  # of a line's validity and quality

_RAPID_SCAN_LINES = 1392
_EPOCH = datetime(1958, 1, 1, tzinfo=UTC)
_SATELLITE_IDS = {"MSG1": 321, "MSG2": 322, "MSG3": 323, "MSG4": 324}
_SPACE_COUNT = 51
# As in a Meteosat-10 prologue of November 2013. With these, WV_062 saturates at 263 K.
_GAINS = {
    "WV_062": 0.00831811,
    "WV_073": 0.03862197,
    "IR_087": 0.12674432,
    "IR_097": 0.10396091,
    "IR_108": 0.20503568,
    "IR_120": 0.22231115,
    "IR_134": 0.1576069,
}


def satellite_id(scan: Scan) -> int:
    """EUMETSAT's number for the satellite."""
    platform = scan.image.platform
    if platform.nwc_id not in _SATELLITE_IDS:
        raise ConfigurationError(f"SEVIRI files cannot name {platform.name}: use one of {', '.join(_SATELLITE_IDS)}")
    return _SATELLITE_IDS[platform.nwc_id]


def southern_line(scan: Scan) -> int:
    """The first line that the service scans."""
    return SIZE + 1 - _RAPID_SCAN_LINES if scan.rapid else 1


def cds_time(time: datetime) -> dict[str, int]:
    """A time in the CCSDS day-segmented code."""
    days, milliseconds = divmod((time - _EPOCH) // timedelta(milliseconds=1), 86_400_000)
    return {"Days": days, "Milliseconds": milliseconds}


def line_numbers(lines: range) -> list[int]:
    """The files' numbers for lines of the north-up disc, in the files' order."""
    return [SIZE - line for line in reversed(lines)]


def line_times(scan: Scan, lines: range) -> list[tuple[int, ...]]:
    """Days and milliseconds of these lines, in the files' order; the scan runs evenly from south to north."""
    first = southern_line(scan)
    return [tuple(cds_time(scan.time_at((number - first) / (SIZE - first))).values()) for number in line_numbers(lines)]


def packed_lines(scan: Scan, channel: str, lines: range, columns: range | None = None) -> NDArray[np.uint8]:
    """Part of the north-up disc in the files' order, (line, byte), with four counts in five bytes."""
    band = CALIB[satellite_id(scan)][channel]
    gain = _GAINS[channel]
    calibration = Calibration(band["VC"], gain, -_SPACE_COUNT * gain, 1023, 0, band["ALPHA"], band["BETA"])
    counts = scan.counts(channel, calibration, lines, columns)[::-1, ::-1]
    words = sum(counts[:, place::4].astype(np.uint64) << (30 - 10 * place) for place in range(4))
    return np.asarray(words, dtype=">u8", order="C")[..., None].view(np.uint8)[..., 3:].reshape(len(lines), -1)


def header(scan: Scan) -> dict[str, Any]:
    """Values of the level 1.5 header. The channels that we never simulate have no calibration."""
    period = timedelta(minutes=5 if scan.rapid else 15)
    scan.cycle_in_day(period)
    if scan.rapid and scan.lines.stop > _RAPID_SCAN_LINES:
        raise ConfigurationError(f"a rapid scan has only the northern {_RAPID_SCAN_LINES} lines: use a window in them")
    disc = scan.disc
    gains = np.array([_GAINS.get(name, 0.0) for name in CHANNEL_IDS])
    return {
        "SatelliteStatus": _satellite_status(scan),
        "ImageAcquisition": {
            "PlannedAcquisitionTime": {
                "TrueRepeatCycleStart": cds_time(scan.slot),
                "PlanForwardScanEnd": cds_time(scan.image.end),
                "PlannedRepeatCycleEnd": cds_time(scan.slot + period),
            }
        },
        "ImageDescription": {
            "ProjectionDescription": {"TypeOfProjection": 1, "LongitudeOfSSP": disc.longitude},
            "ReferenceGridVIS_IR": (SIZE, SIZE, disc.y_step / 1000, disc.x_step / 1000, 2),  # 2: from the south-east
            "PlannedCoverageVIS_IR": (southern_line(scan), SIZE, 1, SIZE),
            # From south to north, in effective radiances.
            "Level15ImageProduction": {"ImageProcDirection": 1, "PlannedChanProcessing": 2 * (gains > 0)},
        },
        "RadiometricProcessing": {"Level15ImageCalibration": {"CalSlope": gains, "CalOffset": -_SPACE_COUNT * gains}},
        "GeometricProcessing": {
            "EarthModel": {
                "TypeOfEarthModel": 1 if scan.earth_model_offset else 2,
                "EquatorialRadius": disc.semi_major / 1000,
                "NorthPolarRadius": disc.semi_minor / 1000,
                "SouthPolarRadius": disc.semi_minor / 1000,
            }
        },
    }


def trailer(scan: Scan) -> dict[str, Any]:
    """Values of the level 1.5 trailer."""
    return {
        "ImageProductionStats": {
            "SatelliteId": satellite_id(scan),
            "ActualScanningSummary": {
                "NominalImageScanning": 1,
                "ReducedScan": scan.rapid,
                "ForwardScanStart": cds_time(scan.image.start),
                "ForwardScanEnd": cds_time(scan.image.end),
            },
            "L15ImageValidity": {"NominalImage": 1},
            "ActualL15CoverageVIS_IR": (southern_line(scan), SIZE, 1, SIZE),
        }
    }


def _satellite_status(scan: Scan) -> dict[str, Any]:
    """A satellite that stands still over the equator."""
    longitude = scan.image.satellite_longitude
    radius = (scan.disc.height + scan.disc.semi_major) / 1000
    constant = 2 * np.eye(8)[0]  # these Chebyshev series halve their first coefficient
    start, end = (cds_time(scan.slot + timedelta(hours=hours)) for hours in (-3, 3))
    polynomial = {
        "StartTime": start,
        "EndTime": end,
        "X": radius * np.cos(np.radians(longitude)) * constant,
        "Y": radius * np.sin(np.radians(longitude)) * constant,
    }
    return {
        "SatelliteDefinition": {"SatelliteId": satellite_id(scan), "NominalLongitude": longitude, "SatelliteStatus": 1},
        "Orbit": {"PeriodStartTime": start, "PeriodEndTime": end, "OrbitPolynomial": polynomial},
    }
