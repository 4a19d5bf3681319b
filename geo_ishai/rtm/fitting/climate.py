"""Simulated atmospheres to fit on, drawn from statistics of the columns that CRTM was run for."""

from pathlib import Path

import numpy as np
from scipy.cluster.vq import kmeans2

from geo_ishai.atmosphere.columns import LEVEL_COUNT, LEVELS, Columns
from geo_ishai.atmosphere.thermo import saturation_humidity
from geo_ishai.core.arrays import Floats
from geo_ishai.core.netcdf import create_versioned, open_versioned, put, read_floats
from geo_ishai.rtm.models import SHIPPED_FOLDER
from geo_ishai.rtm.protocol import STEEPEST_FITTED

CLIMATE_FILE = SHIPPED_FOLDER / "climate.nc"

_FORMAT = "forward climate"
_CLUSTERS = 200
_KELVIN_PER_UNIT = 10.0  # makes temperature comparable with the logarithm of a gas
_WETTEST = 0.035  # kg/kg


def write_climate(path: Path, columns: Columns, **provenance: str) -> None:
    """Describe `columns` as clusters that share one covariance."""
    temperatures = np.column_stack([columns.temperature, columns.skin_temperature]) / _KELVIN_PER_UNIT
    states = np.column_stack([np.log(columns.humidity), np.log(columns.ozone), temperatures]).astype(float)
    centres, labels = kmeans2(states, _CLUSTERS, minit="++", seed=0)
    variances, modes = np.linalg.eigh(np.cov(states - centres[labels], rowvar=False))
    with create_versioned(path, _FORMAT, 1) as dataset:
        dataset.setncatts({"state": "ln q and ln ppmv of ozone on the levels, then T and skin T in 10 K", **provenance})
        put(dataset, "centre", ("cluster", "state"), centres.astype(np.float32))
        put(dataset, "share", ("cluster",), np.bincount(labels, minlength=_CLUSTERS).astype(np.float32))
        put(dataset, "mode", ("mode", "state"), (modes * np.sqrt(variances.clip(0))).T.astype(np.float32))


def draw_columns(count: int, seed: int = 0) -> tuple[Columns, Floats]:
    """Columns that reach the lowest level, and zenith angles that are even in secant up to `STEEPEST_FITTED`."""
    with open_versioned(CLIMATE_FILE, _FORMAT, 1) as dataset:
        centres, share, modes = (read_floats(dataset, name).astype(float) for name in ("centre", "share", "mode"))
    random = np.random.default_rng(seed)
    states = random.choice(centres, count, p=share / share.sum()) + random.normal(size=(count, len(modes))) @ modes
    log_humidity, log_ozone, temperature, skin = np.split(states, LEVEL_COUNT * np.arange(1, 4), axis=1)
    temperature = temperature * _KELVIN_PER_UNIT
    humidity = np.minimum(np.exp(log_humidity), np.minimum(saturation_humidity(temperature, LEVELS), _WETTEST))
    columns = Columns(
        temperature, humidity, np.exp(log_ozone), np.full(count, LEVELS[-1]), skin[:, 0] * _KELVIN_PER_UNIT
    )
    secant = random.uniform(1, 1 / np.cos(np.radians(STEEPEST_FITTED)), count)
    return columns, np.degrees(np.arccos(1 / secant))


def exaggerate(columns: Columns) -> Columns:
    """Columns far drier, wetter, colder and warmer than these, such as a retrieval may try on its way."""
    random = np.random.default_rng(0)

    def smooth(low: float, high: float) -> Floats:
        knots = random.uniform(low, high, (len(columns), 4))
        return np.array([np.interp(LEVELS, (50, 350, 700, 1000), row) for row in knots])

    warming = smooth(-20, 15)
    humidity = np.minimum(columns.humidity * np.exp(smooth(-1, 1) + random.uniform(-3, 1, (len(columns), 1))), 0.05)
    ozone = columns.ozone * np.exp(smooth(-0.7, 0.5))
    skin = columns.skin_temperature + warming[:, -1]
    return Columns(columns.temperature + warming, humidity, ozone, columns.surface_pressure, skin)
