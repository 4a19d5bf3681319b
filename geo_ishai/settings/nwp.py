"""How the forecast is chosen and read."""

import re
from dataclasses import dataclass
from typing import Literal, get_args

NwpMode = Literal["P", "HYB"]
RhPhase = Literal["AUTO", "WATER", "MIXED", "ICE"]
RH_PHASES: tuple[str, ...] = get_args(RhPhase)


@dataclass(frozen=True)
class GribCode:
    """A parameter's identity. `parts` is (paramId,), (table, parameter) or (discipline, category, number)."""

    parts: tuple[int, ...] = ()
    short_name: str = ""

    def __str__(self) -> str:
        return self.short_name or ".".join(map(str, self.parts))


@dataclass(frozen=True)
class GribCodes:
    """Codes that replace the usual ones of `config/grib.yaml`. Units stay K, kg/kg, per cent, kg/kg, K and Pa."""

    temperature: GribCode | None = None
    humidity: GribCode | None = None
    relative_humidity: GribCode | None = None
    ozone: GribCode | None = None
    skin_temperature: GribCode | None = None
    surface_pressure: GribCode | None = None


@dataclass(frozen=True)
class NwpOptions:
    """Pressure (P) or hybrid (HYB) levels, how stale a forecast may be, and what its files do not say."""

    mode: NwpMode = "P"
    max_lead_hours: float = 24.0  # from the run to the slot
    max_gap_hours: float = 6.0  # between the steps before and after the slot
    rh_phase: RhPhase = "AUTO"
    codes: GribCodes = GribCodes()
    cache_bytes: int = 500 * 2**20  # 0 turns the cache off


def parse_grib_code(text: str) -> GribCode:
    """Read a code as it is typed in a model file."""
    text = text.strip()
    if re.fullmatch(r"[0-9]{1,9}", text) and int(text) > 0:
        return GribCode((int(text),))
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){1,2}", text):
        parts = tuple(map(int, text.split(".")))
        if max(parts) <= 255:
            return GribCode(parts)
    if re.fullmatch(r"[0-9]*[A-Za-z][A-Za-z0-9_]*", text):
        return GribCode(short_name=text.lower())
    raise ValueError(
        f"{text!r} is not a GRIB code: use a paramId (130), a shortName (t), GRIB1 table.parameter (128.130) "
        "or GRIB2 discipline.category.number (0.0.0)"
    )
