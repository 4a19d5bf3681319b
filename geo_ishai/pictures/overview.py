"""Pictures of product files: the overview, chosen fields, and animations."""

from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from geo_ishai.pictures.maps import draw_maps
from geo_ishai.pictures.page import write_png
from geo_ishai.pictures.product import Product, open_product

_OVERVIEWS = {
    "iSHAI": ("tpw", "ml", "hl", "li", "ki", "difftpw"),
    "GII": ("prec_water_total", "prec_water_mid", "prec_water_high", "lifted_index", "k_index", "total_ozone"),
}


def write_overview(product: Path, picture: Path) -> None:
    """Draw a product's main fields as a PNG file."""
    with open_product(product) as opened:
        image = _draw(opened, ())
    write_png(image, picture)


def _draw(product: Product, fields: Sequence[str]) -> Image.Image:
    names = fields or _OVERVIEWS.get(product.kind) or list(product.fields)[:4]
    return draw_maps(product, [layer for name in names for layer in product.layers(name)])
