"""What a simulated slot is to be like."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime


@dataclass(frozen=True)
class Scenario:
    """The defaults are the demo's."""

    platform: str = "Meteosat-11"
    slot: datetime = datetime(2022, 10, 11, 1, tzinfo=UTC)
    region_id: str = "DEMO"
    centre: tuple[float, float] | None = None  # latitude and longitude; by default a coast in the satellite's view
    size: tuple[int, int] | None = (400, 500)  # lines and columns; None is the full disc
    satellite_longitude: float | None = None  # by default the usual one
    reader: str | None = None  # satpy's name for the format; by default the instrument's first
    cloud_fraction: float = 0.3
    missed_cloud: float = 0.0  # the share of clear pixels that hold thin cloud which the mask does not show
    noise: bool = True
    calibration_bias: Mapping[str, float] = field(default_factory=dict)  # K added to channels, by name

    nwp_mode: str = "P"  # or HYB, on 137 levels
    nwp_spacing: float = 0.5  # degrees
    nwp_bounds: tuple[float, float, float, float] | None = None  # south, north, west, east; by default the region's
    error_scale: float = 1.0  # of the forecast's random errors, relative to the shipped B
    temperature_bias: float = 0.0  # of the forecast's troposphere, K
    humidity_bias: float = 0.0  # likewise, in ln q
    seed: int = 0
