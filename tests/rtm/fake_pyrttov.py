"""A strict stand-in for pyrttov, which cannot be installed without a licence.

It follows what public user scripts show of each version, refuses every other name, shape, type and unit, and computes
brightness temperatures with the plain built-in model. To use it in a test:

    path = fake_pyrttov.install(monkeypatch, tmp_path, "13.2", "Meteosat-9")  # the value for RTTOV_COEFFICIENTS
"""

import json
import sys
import threading
import types
from functools import lru_cache
from pathlib import Path

import numpy as np

from geo_ishai.atmosphere.columns import LEVELS, Columns
from geo_ishai.core.satellites import find_platform
from geo_ishai.rtm.models import platform_coefficients
from geo_ishai.rtm.plain import PlainModel

SIZES = {"12": (2, 10), "13.0": (4, 9), "13.2": (5, 9), "14": (5, 9)}  # slices of SurfEmisRefl, elements of Skin
VERSIONS = tuple(SIZES)

_OLD_OPTIONS = ("AddInterp", "OzoneData", "Switchrad", "AddSolar", "AddClouds", "DoCheckinput")
_NEW_OPTIONS = ("EnableInterp", "O3Data", "ADKBT", "Solar", "Hydrometeors", "CheckProfiles")
_COMMON_OPTIONS = ("ApplyRegLimits", "CO2Data", "StoreRad", "Nthreads", "NprofsPerCall", "Verbose", "VerboseWrapper")
_MOLAR_MASS = {"Q": 18.015, "O3": 47.998, "CO2": 44.01}
_PPMV_RANGE = {"Q": (1e-4, 2e5), "O3": (1e-7, 100), "CO2": (200, 1000)}
_OTHER_CHANNELS = [15700.0, 12400.0, 6100.0, 2560.0]  # they come first in a file, as the solar ones do
_RUNNING = threading.Lock()


class RttovError(Exception):
    pass


def install(monkeypatch, folder, version, platform, gases=("O3", "CO2")):
    """Make `import pyrttov` give this version, and return the path of a coefficient file for it."""
    module = types.ModuleType("pyrttov")
    module.RttovError = RttovError
    module.Rttov = lambda: Rttov(version)
    module.Profiles = lambda *sizes: Profiles(version, *sizes)
    monkeypatch.setitem(sys.modules, "pyrttov", module)
    path = Path(folder) / f"rtcoef_{platform}.dat"
    path.write_text(json.dumps({"platform": platform, "gases": list(gases)}))
    return path


def require(condition, message):
    if not condition:
        raise RttovError(message)


class Options:
    def __init__(self, version):
        names = (_NEW_OPTIONS if version == "14" else _OLD_OPTIONS) + _COMMON_OPTIONS
        vars(self).update(dict.fromkeys(names, False) | {names[5]: True})

    def __setattr__(self, name, value):
        assert name in vars(self), f"no option {name}"
        vars(self)[name] = value


class Profiles:
    def __init__(self, version, count, levels, *surfaces):
        assert surfaces == ((1,) if version == "14" else ())
        size, each = levels - len(surfaces), (count, *surfaces)
        shapes = dict.fromkeys(("P", "T", "Q", "O3", "CO2"), (count, size))
        shapes |= {"PHalf": (count, levels), "NearSurface": (*each, 5)} if surfaces else {"S2m": (count, 6)}
        shapes |= {"Skin": (*each, SIZES[version][1]), "SurfType": (*each, 2)}
        shapes |= {"Angles": (count, 4), "SurfGeom": (count, 3), "DateTimes": (count, 6)}
        vars(self).update(shapes=shapes)

    def __setattr__(self, name, value):
        if name != "GasUnits":
            assert name in self.shapes, f"no profile field {name}"
            require(value.shape == self.shapes[name], f"{name} must have shape {self.shapes[name]}")
            assert value.dtype == (np.int32 if name in ("SurfType", "DateTimes") else np.float64), name
            assert np.isfinite(value).all(), name
        vars(self)[name] = value

    def ppmv_per_unit(self, gas):
        return 28.964e6 / _MOLAR_MASS[gas] if self.GasUnits == 1 else 1.0


class Rttov:
    def __init__(self, version):
        self._version, self._new = version, version == "14"
        self.Options, self.FileCoef, self.Profiles, self.SurfEmisRefl = Options(version), None, None, None

    def loadInst(self, channels=None):
        try:
            self._file = json.loads(Path(self.FileCoef).read_text())
        except ValueError as error:
            raise RttovError("error reading\nthe coefficient file") from error
        self._coefficients = platform_coefficients(find_platform(self._file["platform"]))
        wavenumbers = np.append(_OTHER_CHANNELS, self._coefficients.band[:, 0] + 0.3)
        self._index = np.arange(len(wavenumbers)) if channels is None else np.array(channels) - 1
        assert self._index.min() >= 0 and (np.diff(self._index) > 0).all()
        self.WaveNumbers, self.Nchannels = wavenumbers[self._index], len(self._index)

    def runDirect(self):
        self._run(jacobians=False)

    def runK(self):
        self._run(jacobians=True)

    def _option(self, old_name):
        return getattr(self.Options, _NEW_OPTIONS[_OLD_OPTIONS.index(old_name)] if self._new else old_name)

    def _run(self, jacobians):
        assert _RUNNING.acquire(blocking=False), "RTTOV was entered by two threads"
        try:
            self._compute(jacobians)
        finally:
            _RUNNING.release()

    def _compute(self, jacobians):
        given = self.Profiles
        gases = ["Q", *["O3"] * self._option("OzoneData"), *["CO2"] * self.Options.CO2Data]
        require(set(gases[1:]) <= set(self._file["gases"]), "the coefficient file lacks a gas that is switched on")
        assert self._option("AddInterp") and not self._option("AddSolar") and not self._option("AddClouds")
        assert set(vars(given)) >= set(given.shapes) - {"O3", "CO2"} | {"GasUnits", *gases}, "a field is not set"
        assert self._index.min() >= len(_OTHER_CHANNELS), "a solar channel was asked for"
        ground, near = (
            (given.PHalf[:, -1], given.NearSurface[:, 0]) if self._new else (given.S2m[:, 0], given.S2m[:, 1:])
        )
        self._check(gases, ground, near)

        weights = np.array([self._interpolation(tuple(p), bottom) for p, bottom in zip(given.P, ground, strict=True)])

        def on_levels(values, at_ground):
            return np.einsum("cl,cnl->cn", np.column_stack([values, at_ground]), weights)

        water = given.ppmv_per_unit("Q") * _MOLAR_MASS["Q"] / 28.964e6
        ozone = given.O3 * given.ppmv_per_unit("O3") if "O3" in gases else 8 / (1 + np.log(given.P / 8) ** 2) ** 2
        columns = Columns(
            on_levels(given.T, near[:, 0]),
            on_levels(given.Q, near[:, 1]) * water,
            on_levels(ozone, ozone[:, -1]),
            ground,
            given.Skin[..., 0].reshape(-1),
        )
        names = [self._coefficients.channels[index - len(_OTHER_CHANNELS)] for index in self._index]
        co2 = given.CO2.mean() * given.ppmv_per_unit("CO2") if "CO2" in gases else 400.0
        model = PlainModel(self._coefficients.select(names), co2)
        self.BtRefl, slopes = model.linearise(columns, given.Angles[:, 0], self._emissivity(len(ground)), ozone=True)
        self.TK = self.QK = self.O3K = self.SkinK = self.S2mK = self.NearSurfaceK = None
        if jacobians:
            assert self._option("Switchrad"), "Jacobians would be in radiance"
            self._set_jacobians(slopes, columns, weights, water, "O3" in gases)

    def _check(self, gases, ground, near):
        given = self.Profiles
        edges = given.PHalf if self._new else given.P
        assert (np.diff(edges) > 0).all() and edges.min() > 0, "pressure must rise from the top"
        assert not self._new or ((edges[:, :-1] < given.P) & (edges[:, 1:] > given.P)).all()
        assert 10 < ground.min() <= ground.max() < 1200, "pressure must be in hPa"
        require(ground.min() >= 400 or not self._option("DoCheckinput"), "invalid surface pressure")
        assert min(given.T.min(), near[:, 0].min(), given.Skin[..., 0].min()) > 90, "temperature must be in K"
        assert 0 <= given.Angles[:, 0].min() <= given.Angles[:, 0].max() < 85 and given.SurfGeom[:, 2].max() < 40
        for gas in gases:
            ppmv = getattr(given, gas) * given.ppmv_per_unit(gas)
            assert _PPMV_RANGE[gas][0] < ppmv.min() <= ppmv.max() < _PPMV_RANGE[gas][1], f"{gas} is not in GasUnits"

    def _emissivity(self, count):
        shape = (SIZES[self._version][0], count, *[1] * self._new, self.Nchannels)
        require(self.SurfEmisRefl.shape == shape, f"SurfEmisRefl must have shape {shape}")
        emissivity = self.SurfEmisRefl[0].reshape(count, -1).copy()
        assert emissivity.max() <= 1, "SurfEmisRefl was not refilled"
        self.SurfEmisRefl[0] = 9
        sea = self.Profiles.SurfType[..., 0].reshape(count, 1) == 1
        return np.where(emissivity > 0, emissivity, np.where(sea, np.nan, 0.98))

    @staticmethod
    @lru_cache(2000)
    def _interpolation(pressure, ground):
        """Weights (level, given + 1) from the given values and the one near the surface, linear in ln p."""
        nodes = np.log(np.append(np.minimum(pressure, ground - 0.01), ground))
        weights = np.array([np.interp(np.log(LEVELS), nodes, unit) for unit in np.eye(len(nodes))]).T
        below = np.searchsorted(LEVELS, ground)
        if below < len(LEVELS):  # the first level below ground is set so that the surface gets its own value
            share = np.log(ground / LEVELS[below - 1]) / np.log(LEVELS[below] / LEVELS[below - 1])
            weights[below] = weights[below - 1] + (weights[below] - weights[below - 1]) / max(share, 0.5)
        return weights

    def _set_jacobians(self, slopes, columns, weights, water, ozone):
        temperature = slopes.temperature @ weights
        humidity = (slopes.log_humidity / columns.humidity[:, None] * water) @ weights
        self.TK, self.QK = temperature[..., :-1], humidity[..., :-1]
        if ozone:
            per_unit = (slopes.log_ozone / columns.ozone[:, None] * self.Profiles.ppmv_per_unit("O3")) @ weights
            self.O3K = per_unit[..., :-1]
            self.O3K[..., -1] += per_unit[..., -1]
        near = np.zeros((*self.BtRefl.shape, 6))
        near[..., 1], near[..., 2] = temperature[..., -1], humidity[..., -1]
        skin = np.zeros((*self.BtRefl.shape, SIZES[self._version][1]))
        skin[..., 0] = slopes.skin_temperature
        if self._new:
            self.NearSurfaceK, self.SkinK = near[:, None, :, 1:], skin[:, None]
        else:
            self.S2mK, self.SkinK = near, skin
