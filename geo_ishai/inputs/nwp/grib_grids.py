"""Grids from GRIB headers."""

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.inputs.nwp.fields import GridName
from geo_ishai.inputs.nwp.geometry import ModelGrid, Plane, map_plane, rotated_plane
from geo_ishai.inputs.nwp.handles import Handle, eccodes, opened

_ANGULAR = ("regular_ll", "regular_gg", "rotated_ll")
_REDUCED = ("reduced_gg", "reduced_ll")
_MAPS = ("lambert", "polar_stereographic", "mercator")
_MOST_POINTS = 2**28
_REGRID = "interpolate it to a latitude-longitude grid first"
_REFUSALS = {
    "sh": "is spectral (spherical harmonics): retrieve it on a grid (GRID in MARS) or convert it (cdo sp2gp)",
    "unstructured_grid": f"is on an unstructured grid: {_REGRID} (cdo remap)",
    "": "has only a predefined grid number and no grid section: rewrite it with one (copygb, or cnvgrib to GRIB2)",
}
_OUTLINE_ANGLES = (
    "latitudeOfFirstGridPoint",
    "longitudeOfFirstGridPoint",
    "latitudeOfLastGridPoint",
    "longitudeOfLastGridPoint",
    "latitudeOfSouthernPole",
    "longitudeOfSouthernPole",
)


def grid_name(handle: Handle) -> GridName:
    """Name a field's grid without computing it."""
    try:
        return _grid_name(handle)
    except ValueError as error:  # it matters only if the field is needed
        return GridName("", 0, (), f"has a faulty grid ({error}): {_REGRID}")


def _grid_name(handle: Handle) -> GridName:
    kind = handle.text("gridType")
    if kind not in _ANGULAR + _REDUCED + _MAPS:
        return GridName(kind, 0, (), _REFUSALS.get(kind, f"is on a {kind} grid, which is not supported: {_REGRID}"))
    scanning, points = int(handle["scanningMode"]), int(handle["numberOfDataPoints"])
    refusal = ""
    if scanning & 0x0F or scanning & 0x30 == 0x30:
        refusal = f"has staggered rows or alternating columns (scanning mode {scanning}): {_REGRID}"
    elif kind == "rotated_ll" and handle.number("angleOfRotationInDegrees"):
        refusal = f"is on a grid that is turned about its own pole: {_REGRID}"
    elif points > _MOST_POINTS:
        refusal = f"has {points} points, more than the limit of {_MOST_POINTS}: cut out the region first"
    keys = _OUTLINE_ANGLES[: 2 if kind in _MAPS else 6 if kind == "rotated_ll" else 4]
    angles = [round(handle[f"{key}InDegrees"] % 360, 2) % 360 for key in keys]
    spacing = round(_map_spacing(handle, kind)[0], -1) if kind in _MAPS else None
    return GridName(kind, points, (scanning, handle.number("Nj"), spacing, *angles), refusal)


def model_grid(message: bytes) -> ModelGrid:
    """The grid of a field that `grid_name` did not refuse. A header that contradicts itself is a ValueError."""
    with opened(message) as handle:
        kind = handle.text("gridType")
        if kind in _REDUCED:
            return _reduced(handle)
        if handle["Ni"] * handle["Nj"] != handle["numberOfDataPoints"] or min(handle["Ni"], handle["Nj"]) < 2:
            raise ValueError(f"its grid of {handle['Ni']:.0f} x {handle['Nj']:.0f} points cannot be interpolated")
        return _on_map(handle, kind) if kind in _MAPS else _angular(handle, kind)


def _rectangle(handle: Handle, plane: Plane, y: Floats, first: float, step: float) -> ModelGrid:
    count, scanning, row = int(handle["Ni"]), int(handle["scanningMode"]), np.arange(len(y))
    if scanning & 0x20:  # column by column
        return ModelGrid(plane, y, first, step, count, row, stride=len(y))
    backward = (row % 2 == 1) & bool(scanning & 0x10)
    return ModelGrid(
        plane, y, first + backward * (count - 1) * step, np.where(backward, -step, step), count, row * count
    )


def _angular(handle: Handle, kind: str) -> ModelGrid:
    south, north = handle["latitudeOfFirstGridPointInDegrees"], handle["latitudeOfLastGridPointInDegrees"]
    if (north > south) != bool(handle["jScansPositively"]):
        raise ValueError("its scanning direction contradicts its first and last latitudes")
    rows = int(handle["Nj"])
    y = _gaussian(int(handle["N"]), south, north, rows) if kind == "regular_gg" else np.linspace(south, north, rows)

    first, intervals = handle["longitudeOfFirstGridPointInDegrees"], handle["Ni"] - 1
    sign = -1 if handle["iScansNegatively"] else 1
    span = sign * (handle["longitudeOfLastGridPointInDegrees"] - first) % 360 or 360
    if stated := handle.number("iDirectionIncrementInDegrees"):
        span += 360 * round((stated * intervals - span) / 360)  # some global grids overlap themselves
        if abs(span / intervals - stated) > 0.0011 + 0.01 * stated:
            raise ValueError("its scanning direction or increment contradicts its first and last longitudes")
    plane = Plane()
    if kind == "rotated_ll":
        plane = rotated_plane(handle["latitudeOfSouthernPoleInDegrees"], handle["longitudeOfSouthernPoleInDegrees"])
    return _rectangle(handle, plane, y, first, sign * span / intervals)


def _gaussian(order: int, first: float, last: float, rows: int) -> Floats:
    if not 0 < order <= 16000:
        raise ValueError(f"its Gaussian grid has the impossible order {order}")
    latitudes = np.array(list(eccodes().codes_get_gaussian_latitudes(order)))
    start, end = (int(np.abs(latitudes - latitude).argmin()) for latitude in (first, last))
    if abs(end - start) + 1 != rows:
        raise ValueError("its first and last latitudes do not fit its Gaussian grid")
    return latitudes[start : end + 1] if start < end else latitudes[end : start + 1][::-1]


def _reduced(handle: Handle) -> ModelGrid:
    """Which points of a row lie in a limited area is subtle, so ecCodes places them."""
    if int(handle["scanningMode"]) != 0:
        raise ValueError("reduced grids are read only from north to south and west to east")
    latitude, longitude = handle.array("latitudes"), handle.array("longitudes")
    start = np.flatnonzero(np.diff(latitude, prepend=np.inf))
    count = np.diff(start, append=len(latitude))
    second = longitude[np.minimum(start + 1, len(longitude) - 1)]
    step = np.where(count > 1, (second - longitude[start]) % 360, 1e-3)
    return ModelGrid(Plane(), latitude[start], longitude[start], step, count, start)


def _map_spacing(handle: Handle, kind: str) -> tuple[float, float]:
    x, y = "ij" if kind == "mercator" else "xy"
    return abs(handle[f"D{x}InMetres"]), abs(handle[f"D{y}InMetres"])


def _on_map(handle: Handle, kind: str) -> ModelGrid:
    longitude, latitude = handle["longitudeOfFirstGridPointInDegrees"], handle["latitudeOfFirstGridPointInDegrees"]
    x_step, y_step = _map_spacing(handle, kind)
    x_step *= -1 if handle["iScansNegatively"] else 1
    y_step *= 1 if handle["jScansPositively"] else -1
    if kind == "lambert":
        first, second = handle["Latin1InDegrees"], handle["Latin2InDegrees"]
        projection = f"+proj=lcc +lat_0={first} +lat_1={first} +lat_2={second} +lon_0={handle['LoVInDegrees']}"
    elif kind == "mercator":
        span = np.sign(x_step) * (handle["longitudeOfLastGridPointInDegrees"] - longitude) % 360 or 360
        projection = f"+proj=merc +lat_ts={handle['LaDInDegrees']} +lon_0={longitude + np.sign(x_step) * span / 2}"
    else:
        pole = -1 if handle["southPoleOnProjectionPlane"] else 1
        true_at, meridian = pole * abs(handle["LaDInDegrees"]), handle["orientationOfTheGridInDegrees"]
        projection = f"+proj=stere +lat_0={90 * pole} +lat_ts={true_at} +lon_0={meridian}"
    if handle["earthIsOblate"]:
        projection += f" +a={handle['earthMajorAxisInMetres']} +b={handle['earthMinorAxisInMetres']}"
    else:
        projection += f" +R={handle['radius']}"
    try:
        plane = map_plane(projection)
    except RuntimeError as error:  # pyproj's errors
        raise ValueError(f"its projection is impossible ({projection})") from error
    x, y = plane.forward(np.array([longitude]), np.array([latitude]))
    return _rectangle(handle, plane, y[0] + y_step * np.arange(int(handle["Nj"])), x[0], x_step)
