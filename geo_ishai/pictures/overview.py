"""Pictures of product files: the overview, chosen fields, and animations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from PIL import Image

from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.times import iso_time
from geo_ishai.outputs.fields import Field
from geo_ishai.pictures.maps import draw_maps
from geo_ishai.pictures.page import require_suffix, write_gif, write_png
from geo_ishai.pictures.product import AVERAGE, Layer, Product, open_products

_OVERVIEWS = {
    "iSHAI": ("tpw", "ml", "hl", "li", "ki", "difftpw"),
    "GII": ("prec_water_total", "prec_water_mid", "prec_water_high", "lifted_index", "k_index", "total_ozone"),
    "FTH": ("fth", "fth_uncertainty", "brightness_temperature", "p0"),
    AVERAGE: ("fth", "fth_uncertainty", "fth_standard_deviation", "slot_count"),
}
_FRAME_TIME, _LAST_FRAME_TIME = 400, 1200  # ms; the pause shows where the loop starts again

Range = tuple[float, float] | None  # of the colours, in place of each field's own


def write_overview(product: Path, picture: Path) -> None:
    """Draw a product's main fields as a PNG file."""
    write_maps(product, picture)


def write_maps(product: Path, picture: Path, fields: Sequence[str] = (), shown: Range = None) -> list[Path]:
    """Draw these fields, by default the overview's. Several periods of an average get their start added to the name."""
    require_suffix(picture, ".png")
    with open_products(product) as periods:
        stems = [f"{picture.stem}_{each.time:%Y%m%dT%H%M%S}Z" for each in periods]
        paths = [picture.with_stem(stem) for stem in stems] if len(periods) > 1 else [picture]
        for each, path in zip(periods, paths, strict=True):
            write_png(draw_maps(each, _layers(each, fields, shown)), path)
    return paths


def write_animation(products: Sequence[Path], picture: Path, fields: Sequence[str] = (), shown: Range = None) -> None:
    """A GIF of one product on one grid, in order of time whatever the order of the files."""
    require_suffix(picture, ".gif")
    schedule = _schedule(products, fields)

    def frames() -> Iterator[Image.Image]:
        for path, position in schedule:
            with open_products(path) as periods:
                frame = draw_maps(periods[position], _layers(periods[position], fields, shown))
            yield frame

    write_gif(frames(), picture, [_FRAME_TIME] * (len(schedule) - 1) + [_LAST_FRAME_TIME])


def _schedule(paths: Sequence[Path], fields: Sequence[str]) -> list[tuple[Path, int]]:
    """Each frame's file and its position there. Every file is checked before any is drawn."""
    frames: dict[datetime, tuple[Path, int]] = {}
    first = None
    for path in dict.fromkeys(paths):
        with open_products(path) as periods:
            _layers(periods[0], fields)
            kind, grid = periods[0].kind, periods[0].grid
        first = first or (path, kind, grid)
        if (kind, grid) != first[1:]:
            what = "products" if kind != first[1] else "regions or grids"
            raise ConfigurationError(f"{first[0]} and {path} are of different {what}: animate them one by one")
        for position, each in enumerate(periods):
            if each.time in frames:
                raise ConfigurationError(f"{frames[each.time][0]} and {path} both hold {iso_time(each.time)}: give one")
            frames[each.time] = path, position
    if len(frames) < 2:
        raise ConfigurationError(f"an animation needs two slots or more, but {paths[0]} holds one")
    return [frames[time] for time in sorted(frames)]


def _layers(product: Product, fields: Sequence[str], shown: Range = None) -> list[Layer]:
    layers = [layer for name in fields or _OVERVIEWS[product.kind] for layer in product.layers(name)]
    return [replace(layer, shown=shown) if shown and isinstance(layer, Field) else layer for layer in layers]
