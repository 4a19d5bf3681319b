"""netCDF variables whose values are stored exactly as given."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from geo_ishai.core.grid import Grid


def add_raster(
    group: Any,
    name: str,
    dtype: DTypeLike,
    dimensions: tuple[str, ...],
    fill: int,
    chunks: tuple[int, ...] | None = None,
    **attributes: Any,
) -> Any:
    """Add a compressed variable to be filled with packed values. Chunks that are never written take no room."""
    variable = group.createVariable(name, dtype, dimensions, zlib=True, complevel=1, fill_value=fill, chunksizes=chunks)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    return variable


def add_values(group: Any, name: str, values: Any, dimensions: tuple[str, ...] = (), **attributes: Any) -> None:
    """Add a small variable, and those of its dimensions that are new to the group."""
    values = np.asarray(values)
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in group.dimensions:
            group.createDimension(dimension, size)
    variable = group.createVariable(name, values.dtype, dimensions)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    variable[...] = values


def add_projection(group: Any, name: str, grid: Grid) -> None:
    """Add a CF grid mapping."""
    add_values(
        group,
        name,
        np.int32(0),
        grid_mapping_name="geostationary",
        perspective_point_height=grid.height,
        semi_major_axis=grid.semi_major,
        semi_minor_axis=grid.semi_minor,
        inverse_flattening=grid.semi_major / (grid.semi_major - grid.semi_minor),
        latitude_of_projection_origin=0.0,
        longitude_of_projection_origin=grid.longitude,
        sweep_angle_axis=grid.sweep,
    )
