"""The products, by their names on the command line."""

from geo_ishai.products.fth import FTH
from geo_ishai.products.gii import GII
from geo_ishai.products.ishai import ISHAI

PIPELINES = {"ishai": ISHAI, "gii": GII, "fth": FTH}
