"""A product in memory, which becomes a netCDF file or an xarray Dataset."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from geo_ishai.core.arrays import Floats
from geo_ishai.core.grid import Grid
from geo_ishai.outputs.fields import PALETTE_ROWS

if TYPE_CHECKING:
    import xarray

Strip = Callable[[slice], NDArray[Any]]  # from a range of lines to their stored values (line, column)


@dataclass(frozen=True)
class Variable:
    """Stored values: whole, or for an image a function that makes strips, so that no full image is ever held."""

    dimensions: tuple[str, ...]
    dtype: np.dtype[Any]
    values: NDArray[Any] | Strip
    attributes: dict[str, Any]


@dataclass
class Document:
    """Images on one geostationary grid, with their small companions and global attributes."""

    image_dimensions: tuple[str, str]
    shape: tuple[int, int]
    projection_name: str = "projection"
    attributes: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)

    def add(self, name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any) -> None:
        array = np.asarray(values)
        self.variables[name] = Variable(dimensions, array.dtype, array, attributes)

    def add_image(self, name: str, dtype: DTypeLike, strip: Strip, attributes: dict[str, Any]) -> None:
        """Places come first, so that later images can name them as their coordinates."""
        is_place = attributes.get("standard_name") in ("latitude", "longitude")
        places = [
            other for other, variable in self.variables.items()
            if variable.attributes.get("standard_name") in ("latitude", "longitude")
        ]  # fmt: skip
        links = {"grid_mapping": self.projection_name} | ({"coordinates": " ".join(places)} if places else {})
        self.variables[name] = Variable(
            self.image_dimensions, np.dtype(dtype), strip, attributes | ({} if is_place else links)
        )

    def add_palette(self, name: str, rows: NDArray[np.uint8]) -> None:
        self.add(
            f"{name}_pal",
            (f"pal{sum(other.endswith('_pal') for other in self.variables) + 1:02}_colors", "pal_RGB"),
            rows,
            long_name=f"RGB palette for {name}",
            valid_range=np.array([0, PALETTE_ROWS - 1], dtype=np.uint8),
            colormodel="RGB",
            comment="Rows are spread evenly over the field's valid_range. The last row is the colour of no data.",
        )

    def add_projection(self, grid: Grid, line: Floats, column: Floats) -> None:
        """CF's grid mapping, and the coordinates of the image's rows and columns at these places of `grid`."""
        for dimension, axis, values in zip(self.image_dimensions, "yx", (grid.y(line), grid.x(column)), strict=True):
            name = f"projection_{axis}_coordinate"
            title = name.replace("_", " ")
            self.add(dimension, (dimension,), values.astype(np.float32), standard_name=name, long_name=title, units="m")
        self.add(
            self.projection_name,
            (),
            np.int32(0),
            long_name="Geostationary projection",
            grid_mapping_name="geostationary",
            longitude_of_projection_origin=float(grid.longitude),
            latitude_of_projection_origin=0.0,
            perspective_point_height=float(grid.height),
            semi_major_axis=float(grid.semi_major),
            semi_minor_axis=float(grid.semi_minor),
            sweep_angle_axis=grid.sweep,
        )

    def add_places(self, names: tuple[str, str], locate: Callable[[slice], tuple[Floats, ...]]) -> None:
        """Latitude and longitude, from a function that gives those of some lines first."""
        fill = np.float32(-9999)

        def strip_of(part: int) -> Strip:
            return lambda lines: np.nan_to_num(locate(lines)[part], nan=float(fill)).astype(np.float32)

        for part, (kind, units) in enumerate((("latitude", "degrees_north"), ("longitude", "degrees_east"))):
            attributes = {"standard_name": kind, "long_name": kind.title(), "units": units, "_FillValue": fill}
            self.add_image(names[part], np.float32, strip_of(part), attributes)

    def to_dataset(self) -> "xarray.Dataset":
        """What `xarray.open_dataset` would give for the file."""
        import xarray

        everything = slice(0, self.shape[0])
        stored = {
            name: (each.dimensions, each.values(everything) if callable(each.values) else each.values, each.attributes)
            for name, each in self.variables.items()
        }
        return xarray.decode_cf(xarray.Dataset(stored, attrs=self.attributes))
