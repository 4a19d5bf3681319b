"""The amount of CO2 in the air, by date."""

from datetime import datetime

import numpy as np

REFERENCE_CO2 = 383.0  # ppmv, in the CRTM tables that the built-in model is fitted to

# Global annual means at the surface, to the nearest ppmv. An error of 2 ppmv moves 13.4 um by 0.03 K.
_YEARS = (1975, 1980, 1985, 1990, 1995, 2000, 2005, 2010, 2015, 2020, 2024)
_MEANS = (331, 339, 346, 354, 360, 369, 379, 389, 400, 412, 423)
_RECENT_GROWTH = 2.5  # ppmv a year


def co2_at(when: datetime) -> float:
    """Global mean CO2 in ppmv, without its seasonal cycle. After 2024 it keeps growing at the recent rate."""
    year = when.year + (when.timetuple().tm_yday - 183) / 365.25  # an annual mean belongs to the middle of its year
    return float(np.interp(year, _YEARS, _MEANS)) + _RECENT_GROWTH * max(year - _YEARS[-1], 0.0)
