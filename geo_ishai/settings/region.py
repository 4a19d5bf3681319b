"""The region file: which part of the image to process, and what to call it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Region:
    """An id, with either a centre and a size, or two corners, or neither. Places are (latitude, longitude)."""

    id: str
    name: str = ""
    centre: tuple[float, float] | None = None
    size: tuple[float, float] | None = None  # north-south, east-west
    size_in_km: bool = False  # otherwise in pixels
    upper_left: tuple[float, float] | None = None
    lower_right: tuple[float, float] | None = None
