"""Lists of places, such as radiosonde stations."""

import re
from pathlib import Path

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.text import read_lines
from geo_ishai.settings.region import parse_place


def read_points(path: Path) -> tuple[Floats, Floats]:
    """Latitudes and longitudes in degrees, from lines of `latitude longitude` with `#` comments."""
    places = []
    for number, line in enumerate(read_lines(path, "points file"), start=1):
        text = line.partition("#")[0].replace('"', "").strip().rstrip(",;")  # as spreadsheets save them
        if not text or re.fullmatch(r"\W*lat\w*\W+lon\w*\W*", text, re.IGNORECASE):
            continue
        try:
            places.append(parse_place(text))
        except ValueError as error:
            raise ConfigurationError(
                f"{path}, line {number}: {text[:200]!r} is not a latitude (-90 to 90) and a longitude (-180 to 360)"
            ) from error
    if not places:
        raise ConfigurationError(f"points file {path} lists no place")
    latitude, longitude = np.array(places).T
    return latitude, longitude
