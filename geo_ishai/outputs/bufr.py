"""GII's indices as BUFR edition 4, with one subset for each field of regard."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.satellites import Platform
from geo_ishai.core.threads import blocks

_SUBSETS_PER_MESSAGE = 10_000
_SATELLITE_SOUNDINGS = 3  # BUFR table A
_MISSING_CENTRE = 65535

# WMO's elements for the indices hold whole numbers from -20 or -30. Operator 207002 adds two decimals and the bits for
# them, but leaves that lower end.
_DESCRIPTORS = [1007, 301011, 301013, 5001, 6001, 7024, 207002, 13044, 13045, 13042, 13046, *[13016] * 4, 207000]
_ELEMENTS = {
    "latitude": "#1#latitude",
    "longitude": "#1#longitude",
    "zenith": "#1#satelliteZenithAngle",
    "ki": "#1#kIndex",
    "ko": "#1#koIndex",
    "li": "#1#parcelLiftedIndexTo500Hpa",
    "mb": "#1#maximumBuoyancy",
    "tpw": "#1#precipitableWater",
    "bl": "#2#precipitableWater",
    "ml": "#3#precipitableWater",
    "hl": "#4#precipitableWater",
}


def write_gii_bufr(path: Path, slot: datetime, platform: Platform, values: Mapping[str, Floats]) -> None:
    """`values` has an array (FOR,) for each key of the elements. What an element cannot hold is coded as missing."""
    count = len(values["latitude"])
    # Readers cannot open a file without a message, so an empty slot gets one subset of missing values.
    parts = [{key: values[key][span] for key in _ELEMENTS} for span in blocks(count, _SUBSETS_PER_MESSAGE)]
    with path.open("wb") as stream:
        for part in parts or [{key: np.full(1, np.nan) for key in _ELEMENTS}]:
            stream.write(_message(slot, platform, part))


def _message(slot: datetime, platform: Platform, values: Mapping[str, Floats]) -> bytes:
    import eccodes

    time = {unit: getattr(slot, unit) for unit in ("year", "month", "day", "hour", "minute", "second")}
    header = {
        "bufrHeaderCentre": _MISSING_CENTRE,
        "dataCategory": _SATELLITE_SOUNDINGS,
        "internationalDataSubCategory": 255,
        "dataSubCategory": 255,
        "numberOfSubsets": len(values["latitude"]),
        "observedData": 1,
        "compressedData": 1,
    } | {f"typical{unit.title()}": number for unit, number in time.items()}
    message = eccodes.codes_bufr_new_from_samples("BUFR4")
    try:
        for key, number in header.items():
            eccodes.codes_set(message, key, number)
        eccodes.codes_set_array(message, "unexpandedDescriptors", _DESCRIPTORS)
        for key, number in (time | {"satelliteIdentifier": platform.wmo_id}).items():
            eccodes.codes_set(message, key, number)
        for key, element in _ELEMENTS.items():
            scale, reference, width = (
                eccodes.codes_get(message, f"{element}->{fact}") for fact in ("scale", "reference", "width")
            )
            counts = np.rint(values[key].astype(np.float64) * 10.0**scale)
            fits = (counts >= reference) & (counts < reference + 2**width - 1)
            eccodes.codes_set_double_array(
                message, element, np.where(fits, counts / 10.0**scale, eccodes.CODES_MISSING_DOUBLE)
            )
        eccodes.codes_set(message, "pack", 1)
        return bytes(eccodes.codes_get_message(message))
    finally:
        eccodes.codes_release(message)
