"""Cloud-top pressure on the grid of an image."""

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.errors import DamagedInputError
from geo_ishai.core.imagery import Image
from geo_ishai.inputs.imagery.geometry import check_viewpoint, corner_in
from geo_ishai.inputs.imagery.handlers import quiet_satpy
from geo_ishai.inputs.masks.names import NWC_READER, CloudFile
from geo_ishai.inputs.masks.sources import open_source

_LABEL = "cloud-top file"
_HPA_PER_UNIT = {"Pa": 0.01, "hPa": 1.0}
_LOWEST, _HIGHEST = 30.0, 1100.0  # hPa


def read_pressure(file: CloudFile, image: Image) -> Floats:
    """hPa (line, column), NaN where there is no cloud top."""
    pressure = _read_ctth(file, image) if file.reader == NWC_READER else _read_abi(file, image)
    pressure[(pressure < _LOWEST) | (pressure > _HIGHEST)] = np.nan
    return pressure


def _read_ctth(file: CloudFile, image: Image) -> Floats:
    pressure = np.full(image.grid.shape, np.nan, np.float32)
    with open_source(file, _LABEL, "ctth_pres") as source:
        field = source.field("ctth_pres")
        units = field.attrs.get("units", "Pa")
        if units not in _HPA_PER_UNIT:
            raise DamagedInputError(f"{source.what} gives ctth_pres in {units}, not in Pa or hPa")
        line, column = corner_in(image.grid, source.layout.grid, image.platform.instrument.name, source.what)
        if not source.layout.paste(lambda rows, columns: field[rows, columns], pressure, -line, -column):
            raise DamagedInputError(f"{source.what} covers no part of the region")
    pressure *= _HPA_PER_UNIT[units]
    return pressure


def _read_abi(file: CloudFile, image: Image) -> Floats:
    """ABI's product has cells of up to 10 km; each pixel takes the one in which it lies."""
    with quiet_satpy(), open_source(file, _LABEL, "PRES") as source:
        grid, cells = image.grid, source.layout.grid
        check_viewpoint(grid, cells, source.what)
        stored = np.asarray(source.field("PRES"), np.float32)
        if (quality := source.field("DQF")) is not None:
            stored = np.where(np.asarray(quality) == 0, stored, np.float32(np.nan))
        scale = cells.height / grid.height
        lines = np.floor((cells.y_top - scale * grid.y(np.arange(grid.lines))) / cells.y_step).astype(int)
        columns = np.floor((scale * grid.x(np.arange(grid.columns)) - cells.x_left) / cells.x_step).astype(int)
        framed = np.pad(stored, 1, constant_values=np.nan)
        return framed[np.ix_(np.clip(lines, -1, cells.lines) + 1, np.clip(columns, -1, cells.columns) + 1)]
