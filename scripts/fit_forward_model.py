"""Fit the built-in forward model to CRTM tables: python scripts/fit_forward_model.py TABLE_FOLDER"""

import sys
from pathlib import Path

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.core.netcdf import open_netcdf, read_floats
from geo_ishai.rtm.coefficients import RESPONSE_WAVENUMBERS, Coefficients, write_coefficients
from geo_ishai.rtm.models import SHIPPED_FOLDER
from geo_ishai.training.forward.regression import EXPONENTS, Sample, fit_weights

NAMES = ("temperature", "specific_humidity", "ozone", "surface_pressure", "skin_temperature")

for path in sorted(Path(sys.argv[1]).glob("train_*.nc")):
    with open_netcdf(path, "CRTM table") as table:
        columns = Columns(*(read_floats(table, name) for name in NAMES))
        depth = read_floats(table, "optical_depth").astype(float)
        weights = fit_weights([Sample(columns, read_floats(table, "satellite_zenith_angle"), depth, 0 * depth)])
        band = np.column_stack([table[name][:] for name in ("wavenumber", "band_c1", "band_c2")])
        response, error = np.zeros((len(band), len(RESPONSE_WAVENUMBERS))), np.zeros(len(band))
        sea = read_floats(table, "sea_emissivity").T
        fitted = Coefficients(
            table.platform, tuple(table["channel"][:]), EXPONENTS, *weights, band, sea, response, error
        )
        write_coefficients(SHIPPED_FOLDER / f"{table.platform}.nc", fitted, source=table.source)
