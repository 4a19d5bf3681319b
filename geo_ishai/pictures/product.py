"""Reading a product for a map: north up, and no finer than it will be drawn."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.core.errors import ConfigurationError, DamagedInputError
from geo_ishai.core.grid import Grid
from geo_ishai.core.netcdf import open_netcdf, open_versioned
from geo_ishai.core.threads import blocks
from geo_ishai.outputs.fields import Field
from geo_ishai.pictures.geography import MapGrid, RegularGrid
from geo_ishai.pictures.page import Heading
from geo_ishai.products.catalogue import PIPELINES
from geo_ishai.products.flags import STATUS
from geo_ishai.products.ishai_layout import IR_BAND_RANGE
from geo_ishai.products.record import FORMAT_VERSION

_PIXELS_PER_STRIP = 2_000_000
_IR_BAND = Field("IR_band", "Infrared image in cloudy pixels", "K", IR_BAND_RANGE, 1, (190, 310), "cloud")


@dataclass(frozen=True)
class FlagGroup:
    """The meanings that share some bits of a flag variable, by value."""

    name: str  # of the variable
    mask: int
    meanings: dict[int, str]


Layer = Field | FlagGroup


class Product:
    """An open product. Images come as (line, column) of the middle pixel of each `stride` by `stride` box."""

    def __init__(self, path: Path, dataset: Any, fields: Sequence[Field]) -> None:
        self.path, self.kind, self._dataset = path, dataset.geo_ishai_format, dataset
        self.heading = Heading.of(dataset.title, dataset.__dict__)
        self.fields = {field.name: field for field in (*fields, _IR_BAND) if field.name in dataset.variables}
        self.flags = {name: _groups(each) for name, each in dataset.variables.items() if "flag_masks" in each.ncattrs()}
        if not self.fields:
            raise DamagedInputError(f"{path} holds none of the fields of {self.kind}")
        image = dataset[next(iter(self.fields))]
        y, x = (np.asarray(dataset[name][:], dtype=np.float64) for name in image.dimensions[-2:])
        self._is_south_up = y[-1] > y[0]
        self.grid = _grid(dataset, image, y, x)

    def layers(self, name: str) -> list[Layer]:
        """A field, all of a flag variable, or one flag. iSHAI's prefix may be left out."""
        for full in (name, f"ishai_{name}"):
            if full in self.fields:
                return [self._as_written(self.fields[full])]
            if full in self.flags:
                return list(self.flags[full])
        for group in (group for groups in self.flags.values() for group in groups):
            if name in group.meanings.values():
                return [group]
        known = (each.removeprefix("ishai_") for each in (*self.fields, *self.flags) if not each.startswith("ihsai_"))
        raise ConfigurationError(f"{self.path} has no field {name!r}: use one of {', '.join(known)}")

    def values(self, name: str, stride: int) -> Floats:
        """In the field's units, with NaN where it is missing."""
        variable, stored = self._dataset[name], self.stored(name, stride)
        offset = IR_BAND_RANGE[0] if name == _IR_BAND.name else getattr(variable, "add_offset", 0)
        # Rounding keeps a value on the edge of a band from falling below it through a 32-bit scale factor.
        values = np.round(stored * float(getattr(variable, "scale_factor", 1)) + float(offset), 5)
        return np.where(stored == getattr(variable, "_FillValue", np.nan), np.nan, values)

    def stored(self, name: str, stride: int) -> NDArray[Any]:
        """The numbers in the file, read in strips so that a whole disc is never held."""
        variable = self._dataset[name]
        variable.set_auto_maskandscale(False)
        variable.set_var_chunk_cache(_PIXELS_PER_STRIP)
        lines, columns = self.samples(stride)
        lines = self.grid.lines - 1 - lines if self._is_south_up else lines
        image = np.empty((len(lines), len(columns)), variable.dtype)
        for strip in blocks(self.grid.lines, max(_PIXELS_PER_STRIP // self.grid.columns, 1)):
            inside = (lines >= strip.start) & (lines < strip.stop)
            image[inside] = variable[strip][np.ix_(lines[inside] - strip.start, columns)]
        return image

    def samples(self, stride: int) -> list[NDArray[Any]]:
        """The lines and the columns that are read."""
        return [np.minimum(np.arange(0, size, stride) + stride // 2, size - 1) for size in self.grid.shape]

    def cloud(self, stride: int) -> tuple[Booleans, Floats | None]:
        """Where there is cloud, and its brightness temperature in K if the product has one."""
        if _IR_BAND.name in self.fields:
            temperature = self.values(_IR_BAND.name, stride)
            return np.isfinite(temperature), temperature
        status = self.stored(STATUS.name, stride)
        is_unused = (status & STATUS["cloud_free"] == 0) | (status & STATUS["ozone_over_cloud"] > 0)
        return is_unused & (self.values("percent_cloud_free", stride) < 100), None

    def _as_written(self, field: Field) -> Field:
        """GII's layers can be moved, and then one of them may hold nearly all the water."""
        long_name = self._dataset[field.name].long_name
        if field.name.startswith("prec_water") and long_name != field.long_name and "uncertainty" not in field.name:
            return replace(field, long_name=long_name, shown=self.fields["prec_water_total"].shown)
        return replace(field, long_name=long_name) if field is not _IR_BAND else field


@contextmanager
def open_product(path: Path) -> Iterator[Product]:
    tables = {pipeline.label: pipeline.fields for pipeline in PIPELINES.values()}
    with open_netcdf(path, "product") as dataset:
        kind = str(getattr(dataset, "geo_ishai_format", ""))
    if kind == "profile":
        raise ConfigurationError(f"{path} holds profiles, not maps: draw it with --sounding or --section")
    if kind not in tables:
        raise DamagedInputError(f"{path} is not one of geo-ishai's products ({', '.join(tables)})")
    with open_versioned(path, kind, FORMAT_VERSION) as dataset:
        yield Product(path, dataset, tables[kind])


def _groups(variable: Any) -> list[FlagGroup]:
    groups: dict[int, FlagGroup] = {}
    masks, values = (np.atleast_1d(each).tolist() for each in (variable.flag_masks, variable.flag_values))
    for mask, value, meaning in zip(masks, values, variable.flag_meanings.split(), strict=True):
        groups.setdefault(mask, FlagGroup(variable.name, mask, {})).meanings[value] = meaning
    return list(groups.values())


def _grid(dataset: Any, image: Any, y: Floats, x: Floats) -> MapGrid:
    y = np.sort(y)[::-1]
    # The last of GII's boxes can be cut short, so it has no say in the spacing.
    steps = [abs(float(np.mean(np.diff(axis[:-1] if len(axis) > 2 else axis)))) for axis in (x, y) if len(axis) > 1]
    x_step, y_step = (steps[0], steps[-1]) if steps else (1.0, 1.0)
    left, top = x[0] - x_step / 2, y[0] + y_step / 2
    mapping = dataset[image.grid_mapping] if "grid_mapping" in image.ncattrs() else None
    if mapping is None or mapping.grid_mapping_name != "geostationary":
        return RegularGrid(top, left, x_step, y_step, len(y), len(x))
    return Grid(
        mapping.longitude_of_projection_origin,
        mapping.perspective_point_height,
        mapping.semi_major_axis,
        mapping.semi_minor_axis,
        mapping.sweep_angle_axis,
        *(left, top, x_step, y_step),
        *(len(y), len(x)),
    )
