"""NWC/GEO's file names and georeferencing attributes, in the layout of its 2018 release."""

from datetime import datetime
from typing import Any

import numpy as np

from geo_ishai.core.grid import Grid
from geo_ishai.core.satellites import Platform


def file_name(product: str, platform: Platform, region_id: str, slot: datetime, suffix: str = ".nc") -> str:
    """For example `S_NWC_iSHAI_MSG4_Europe-VISIR_20230313T093000Z.nc`."""
    area = f"{region_id}-{platform.instrument.resolution_label}"
    return f"S_NWC_{product}_{platform.nwc_id}_{area}_{slot:%Y%m%dT%H%M%S}Z{suffix}"


def projection_attributes(grid: Grid, satellite_longitude: float) -> dict[str, Any]:
    """The global attributes that place an image on the Earth."""
    left, bottom, right, top = grid.extent
    # CGMS counts pixels from 1, and scales scan angles in degrees by 2**16.
    column_factor, line_factor = (2**16 / np.degrees(step / grid.height) for step in (grid.x_step, grid.y_step))
    cgms = (
        f"+proj=geos +coff={0.5 - left / grid.x_step:f} +cfac={column_factor:f} "
        f"+loff={0.5 + top / grid.y_step:f} +lfac={line_factor:f} +spp={grid.longitude:f} "
        f"+r_eq={grid.semi_major / 1000:f} +r_pol={grid.semi_minor / 1000:f} "
        f"+h={(grid.height + grid.semi_major) / 1000:f}"
    )
    return {
        "sub-satellite_longitude": np.float32(satellite_longitude),
        "centre_projection_longitude": np.float32(grid.longitude),
        "spatial_resolution": np.float32(round(grid.x_step / 1000, 1)),
        "cgms_projection": cgms,
        "gdal_projection": grid.proj4,
        "gdal_geotransform_table": np.array([left, grid.x_step, 0, top, 0, -grid.y_step], dtype=np.float32),
        "gdal_xgeo_up_left": np.float32(left),
        "gdal_ygeo_up_left": np.float32(top),
        "gdal_xgeo_low_right": np.float32(right),
        "gdal_ygeo_low_right": np.float32(bottom),
    }
