"""What the headers of a GRIB or netCDF file say about one horizontal field, and the table of `config/grib.yaml`."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from geo_ishai.core.resources import shipped_table
from geo_ishai.inputs.nwp.files import FileStamp
from geo_ishai.settings.nwp import GribCode, parse_grib_code

# Only hybrid levels can have coefficients. A layer lies between two model levels, and is numbered as the upper one.
MODEL_LEVELS = ("hybrid", "model", "layer")
# The better place for a field comes first. Ground is 0 m above ground; IFS files put surface pressure on a model level.
SINGLE_LEVELS = ("surface", "ground", "model_surface", "screen", "sea_level")


class GridName(NamedTuple):
    """Enough of a grid to tell it from others. It is equal for one grid in GRIB1 and GRIB2."""

    kind: str  # ecCodes' gridType
    points: int
    outline: tuple[float | None, ...]
    refusal: str = ""  # why the grid cannot be used, with the remedy

    @property
    def rows(self) -> int:
        """0 if unknown."""
        return int(self.outline[self.kind != "netcdf"] or 0) if self.outline else 0


class Source(NamedTuple):
    """Who made a field. Fields of different sources are never mixed."""

    centre: str
    member: int  # of an ensemble; -1 for a deterministic run


class Field(NamedTuple):
    """One quantity on one level at one time."""

    quantity: str  # a name in config/grib.yaml
    level_kind: str  # pressure, or one of MODEL_LEVELS or SINGLE_LEVELS
    level: float  # hPa, or the number of a model level; 0 on single levels
    run: datetime
    valid: datetime
    source: Source
    process: int  # GRIB's generating process identifier
    grid: GridName
    half_levels: tuple[float, ...]  # GRIB's pv: a (Pa), then b, of each half level
    file: FileStamp
    address: Hashable  # where in the file, as its reader understands it
    may_be_fraction: bool = False  # relative humidity under a code that does not promise per cent


@dataclass(frozen=True)
class Quantity:
    """An entry of `config/grib.yaml`."""

    codes: tuple[GribCode, ...]
    level_kinds: tuple[str, ...]
    netcdf_name: str | None
    units: tuple[str, ...]
    low: float
    high: float


def grib_table() -> dict[str, Any]:
    return shipped_table("grib.yaml")


@cache
def quantities() -> dict[str, Quantity]:
    """All that is read from a forecast, by name."""
    return {
        name: Quantity(
            tuple(map(parse_grib_code, entry["codes"])),
            tuple(entry["on"]),
            entry.get("netcdf"),
            tuple(entry["units"]),
            *entry["range"],
        )
        for name, entry in grib_table()["quantities"].items()
    }


def spelled(time: datetime) -> str:
    """A time as messages give it."""
    return f"{time:%Y-%m-%dT%H:%M}Z"


def described(field: Field) -> str:
    """A field as messages name it."""
    places = {"pressure": f" at {field.level:g} hPa"} | dict.fromkeys(MODEL_LEVELS, f" on level {field.level:g}")
    place = places.get(field.level_kind, "")
    return f"{field.quantity.replace('_', ' ')}{place}, valid at {spelled(field.valid)},"
