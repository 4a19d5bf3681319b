"""SEVIRI in the archive's native format: one file, of the full disc or a region of interest."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from satpy.readers.core.eum import time_cds_short
from satpy.readers.seviri_l1b_native_hdr import GSDTRecords, get_native_header, native_trailer

from geo_ishai.core.atomic import atomic_path
from geo_ishai.simulation.formats import seviri
from geo_ishai.simulation.formats.disc import SIMULATED, Scan
from geo_ishai.simulation.formats.records import record

_STRIP = 256  # lines packed at a time
_LINE_HEADER = [
    ("packet", GSDTRecords.gp_pk_header),
    ("subheader", GSDTRecords.gp_pk_sh1),
    ("version", "u1"),
    ("satellite", "u2"),
    ("cycle_start", "u2", 5),
    ("number", "u4"),
    ("channel", "u1"),
    ("time", time_cds_short),
    ("validity_and_quality", "u1", 3),
]


def write(scan: Scan, folder: Path) -> list[Path]:
    """Write the image's rectangle, widened with fill to a multiple of four columns as the packing needs."""
    width = -(-len(scan.columns) // 4) * 4
    west = max(scan.columns.stop - width, 0)
    columns = range(west, west + width)
    header = {
        "15_MAIN_PRODUCT_HEADER": _text({"FormatName": "NATIVE", "CreatingCentre": SIMULATED, "QQOV": "OK"}),
        "15_SECONDARY_PRODUCT_HEADER": _text(_selection(scan, columns)),
        "15_DATA_HEADER": seviri.header(scan),
    }
    path = folder / f"{scan.image.platform.nwc_id}-SEVI-MSG15-0100-NA-{scan.image.end:%Y%m%d%H%M%S.%f}000Z-NA.nat"
    with atomic_path(path) as partial, partial.open("wb") as stream:
        stream.write(record(get_native_header(), header).tobytes())
        for first in reversed(range(0, len(scan.lines), _STRIP)):
            stream.write(_line_packets(scan, scan.lines[first : first + _STRIP], columns).tobytes())
        stream.write(record(native_trailer, {"15TRAILER": seviri.trailer(scan)}).tobytes())
    return [path]


def _bands(scan: Scan) -> list[str]:
    """satpy cannot read a file of one channel, so a lone one gets an empty companion."""
    return scan.channels if len(scan.channels) > 1 else ["VIS006", *scan.channels]


def _selection(scan: Scan, columns: range) -> dict[str, Any]:
    return {
        "SelectedBandIDs": "".join("X" if name in _bands(scan) else "-" for name in seviri.CHANNEL_IDS),
        "SouthLineSelectedRectangle": seviri.SIZE - scan.lines[-1],
        "NorthLineSelectedRectangle": seviri.SIZE - scan.lines[0],
        "EastColumnSelectedRectangle": seviri.SIZE - columns[-1],
        "WestColumnSelectedRectangle": seviri.SIZE - columns[0],
        "NumberLinesVISIR": len(scan.lines),
        "NumberColumnsVISIR": len(columns),
        "NumberLinesHRV": 0,
        "NumberColumnsHRV": 0,
    }


def _text(values: dict[str, Any]) -> dict[str, tuple[str, str]]:
    """The archive's header is text, in lines of 80 characters."""
    return {name: (f"{name:28}: ", f"{value:<49}\n") for name, value in values.items()}


def _line_packets(scan: Scan, lines: range, columns: range) -> NDArray[np.void]:
    """One packet for each (line, channel)."""
    packet = np.dtype([*_LINE_HEADER, ("counts", "u1", (len(columns) * 10 // 8,))]).newbyteorder(">")
    values = {
        "satellite": seviri.satellite_id(scan),
        "number": np.array(seviri.line_numbers(lines))[:, None],
        "channel": [seviri.CHANNEL_IDS[name] for name in _bands(scan)],
        "time": np.array(seviri.line_times(scan, lines), dtype=time_cds_short)[:, None],
        "validity_and_quality": seviri.NOMINAL,
    }
    packets = record(packet, values, (len(lines), len(_bands(scan))))
    for name in scan.channels:
        packets["counts"][:, _bands(scan).index(name)] = seviri.packed_lines(scan, name, lines, columns)
    return packets
