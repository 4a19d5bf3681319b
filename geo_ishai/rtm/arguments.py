"""The check that every forward model makes of its arguments."""

from geo_ishai.atmosphere.columns import LEVEL_COUNT, Columns
from geo_ishai.core.arrays import Floats


def check_shapes(columns: Columns, zenith: Floats, emissivity: Floats, channel_count: int) -> None:
    """Compiled code reads past the end of an array that is too short, so none may reach it."""
    count = len(columns)
    for name, values, shape in (
        ("temperature", columns.temperature, (count, LEVEL_COUNT)),
        ("humidity", columns.humidity, (count, LEVEL_COUNT)),
        ("ozone", columns.ozone, (count, LEVEL_COUNT)),
        ("skin_temperature", columns.skin_temperature, (count,)),
        ("zenith", zenith, (count,)),
        ("emissivity", emissivity, (count, channel_count)),
    ):
        if values.shape != shape:
            raise ValueError(f"forward model: {name} has shape {values.shape}, but {shape} is needed")
