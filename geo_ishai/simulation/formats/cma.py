"""Simulated cloud masks (CMA) and cloud-top pressures (CTTH) as NWC/GEO writes them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
from numpy.typing import ArrayLike, NDArray

from geo_ishai.core.arrays import Booleans
from geo_ishai.core.atomic import atomic_path
from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.grid import Grid
from geo_ishai.core.imagery import Image, Sky
from geo_ishai.outputs.nwc_layout import file_name, projection_attributes
from geo_ishai.simulation.formats.disc import SIMULATED
from geo_ishai.simulation.formats.variables import add_raster, add_values

KILOMETRE_LAYOUT = 2015  # not a release: it stands for the early files, whose projection is in km
LAYOUTS = (KILOMETRE_LAYOUT, 2016, 2018, 2025)

_TIME = "%Y-%m-%dT%H:%M:%SZ"
_SPACE, _LAND, _SEA, _ALL_INPUTS_PRESENT = 1, 1 << 4, 2 << 4, 0b01010101 << 8  # bits of *_conditions
_NO_DATA, _GOOD = 1, 8  # of *_quality
_PASCALS_PER_COUNT = 10.0
_FLAG_MEANINGS = {
    "cma": "Cloud_free Cloudy",
    "cma_cloudsnow": "Cloud_free Cloud_except_thin_ice_over_snow Thin_ice_clouds_over_snow_ice Snow_Ice",
    "cma_dust": "No_dust Dust Undefined_separability_problems",
    "cma_volcanic": "No_volcanic_plume Volcanic_plume Undefined_separability_problems",
}


def write_cma(
    image: Image,
    sky: ArrayLike,
    slot: datetime,
    region_id: str,
    folder: Path,
    layout: int = 2018,
    *,
    land: ArrayLike | None = None,
    excluded_as: Literal["dust", "snow"] = "dust",
) -> Path:
    """Write `Sky` values on the image's grid, in one of `LAYOUTS`; the image's channels are not used.

    Without `land`, true over land, `cma_conditions` says nothing of the surface. `sky` and `land` broadcast.
    """
    sky = np.broadcast_to(sky, image.grid.shape)
    unknown, cloudy, excluded = sky == Sky.UNKNOWN, sky == Sky.CLOUDY, sky == Sky.EXCLUDED
    flags = {
        "cma": cloudy,
        "cma_cloudsnow": cloudy + np.uint8(3) * (excluded & (excluded_as == "snow")),
        "cma_dust": excluded & (excluded_as == "dust"),
        "cma_volcanic": False,
    }
    path = folder / file_name("CMA", image.platform, region_id, slot)
    with _product(path, "CMA", image, slot, region_id, layout) as dataset:
        for name, values in flags.items():
            meanings = _FLAG_MEANINGS[name]
            allowed = np.arange(len(meanings.split()), dtype=np.uint8)
            described = {"valid_range": allowed[[0, -1]], "flag_values": allowed, "flag_meanings": meanings}
            _add_field(dataset, name, np.where(unknown, np.uint8(255), values), 255, **described)
        _add_field(dataset, "cma_status_flag", np.where(unknown, np.uint16(32768), 0), 32768)
        _add_field(dataset, "cma_conditions", _conditions(image.grid, unknown, land), 0)
        _add_field(dataset, "cma_quality", np.where(unknown, np.uint16(_NO_DATA), _GOOD), 0)
    return path


def write_ctth(
    image: Image, pressure_hpa: ArrayLike, slot: datetime, region_id: str, folder: Path, layout: int = 2018
) -> Path:
    """Write cloud-top pressures on the image's grid, to 0.1 hPa. They broadcast, and are NaN without cloud."""
    counts = np.rint(np.broadcast_to(pressure_hpa, image.grid.shape) * (100 / _PASCALS_PER_COUNT))
    missing = np.isnan(counts)
    path = folder / file_name("CTTH", image.platform, region_id, slot)
    with _product(path, "CTTH", image, slot, region_id, layout) as dataset:
        _add_field(
            dataset,
            "ctth_pres",
            np.where(missing, 65535, counts).astype(np.uint16),
            65535,
            standard_name="air_pressure_at_cloud_top",
            units="Pa",
            scale_factor=np.float32(_PASCALS_PER_COUNT),
            add_offset=np.float32(0),
            valid_range=np.array([0, 11000], dtype=np.uint16),
        )
        _add_field(dataset, "ctth_quality", np.where(missing, np.uint16(_NO_DATA), _GOOD), 0)
    return path


@contextmanager
def _product(path: Path, product: str, image: Image, slot: datetime, region_id: str, layout: int) -> Iterator[Any]:
    """A new product file that has its dimensions and global attributes."""
    if layout not in LAYOUTS:
        raise ConfigurationError(f"there is no NWC/GEO layout {layout}: use one of {', '.join(map(str, LAYOUTS))}")
    grid = _stated_grid(image, layout)
    with atomic_path(path) as partial, netCDF4.Dataset(partial, "w") as dataset:
        dataset.setncatts(
            {
                "Conventions": "CF-1.6",
                "title": f"Simulated {product}",
                "comment": SIMULATED,
                "source": f"geo-ishai, in the layout of NWC/GEO v{max(layout, 2016)}",  # readers go by the last word
                "id": path.name,
                "product_name": product,
                "satellite_identifier": image.platform.nwc_id,
                "region_id": region_id,
                "region_name": region_id,
                "nominal_product_time": f"{slot:{_TIME}}",
                "time_coverage_start": f"{image.start:{_TIME}}",
                "time_coverage_end": f"{image.end:{_TIME}}",
                **_georeference(grid, image.satellite_longitude, layout),
            }
        )
        if layout == 2025:
            add_values(dataset, "time", [slot.timestamp()], ("time",), units="seconds since 1970-01-01 00:00:00")
        for axis, centres in (("y", grid.y(range(grid.lines))), ("x", grid.x(range(grid.columns)))):
            name, standard_name = f"n{axis}", f"projection_{axis}_coordinate"
            values, units = (centres / grid.height, "rad") if layout == 2025 else (centres, "m")
            add_values(dataset, name, values.astype(np.float32), (name,), units=units, standard_name=standard_name)
        yield dataset


def _stated_grid(image: Image, layout: int) -> Grid:
    """The grid as the layout states it: that of 2016 takes SEVIRI's pixels to be exactly 3 km apart."""
    grid = image.grid
    if layout != 2016 or image.platform.instrument.name != "seviri":
        return grid
    left, top = grid.x_left / grid.x_step, grid.y_top / grid.y_step
    return replace(grid, x_left=3000 * left, y_top=3000 * top, x_step=3000.0, y_step=3000.0)


def _georeference(grid: Grid, satellite_longitude: float, layout: int) -> dict[str, Any]:
    attributes = projection_attributes(grid, satellite_longitude)
    if layout == 2018:
        return attributes
    unit = {KILOMETRE_LAYOUT: 1000.0, 2016: 1.0, 2025: grid.height}[layout]
    a, b, h = (f"{length / unit:.12g}" for length in (grid.semi_major, grid.semi_minor, grid.height))
    sweep = "" if layout < 2018 and grid.sweep == "y" else f" +sweep={grid.sweep}"
    attributes["gdal_projection"] = f"+proj=geos +a={a} +b={b} +lon_0={grid.longitude:f} +h={h}{sweep}"
    if layout == 2025:
        for name in attributes:
            if name.startswith("gdal_") and name != "gdal_projection":
                attributes[name] = attributes[name] / np.float32(unit)
    return attributes


def _conditions(grid: Grid, unknown: Booleans, land: ArrayLike | None) -> NDArray[np.uint16]:
    conditions = np.full(grid.shape, _ALL_INPUTS_PRESENT, dtype=np.uint16)
    if land is not None:
        conditions |= np.where(land, np.uint16(_LAND), np.uint16(_SEA))
    for line in np.flatnonzero(unknown.any(axis=1)):
        columns = np.flatnonzero(unknown[line])
        conditions[line, columns[np.isnan(grid.locate(line, columns)[0])]] = _SPACE
    return conditions


def _add_field(dataset: Any, name: str, values: NDArray[Any], fill: int, **attributes: Any) -> None:
    variable = add_raster(dataset, name, values.dtype, tuple(dataset.dimensions), fill, **attributes)
    variable[...] = values.reshape(variable.shape)
