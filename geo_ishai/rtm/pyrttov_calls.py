"""Calls to pyrttov, RTTOV's Python wrapper: the one place that knows how its versions 12 to 14 differ."""

import importlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.errors import ConfigurationError

_MASS_RATIO = 1  # GasUnits: kg/kg over moist air, for every gas
_LAND, _SEA, _OCEAN_WATER = 0, 1, 1
_WIND_AND_FETCH = (5.0, 0.0, 1e5)  # m/s, m
_SKIN_FILLERS = (35.0, 0.0, 0.0, 3.0, 5.0, 15.0, 0.1, 0.3, 0.0)  # salinity, snow, foam, FASTEM, specularity
_DATE = (2020, 1, 1, 0, 0, 0)  # matters only with the sun
_NEAR_SURFACE = ("T", "Q")

# Each option's names, in versions 12 and 13 and in version 14. RTTOV's input checks would refuse a whole block of
# columns for one cloud top or one wild iterate, so they are off.
_OPTIONS = {
    ("AddInterp", "EnableInterp"): True,
    ("Switchrad", "ADKBT"): True,
    ("AddSolar", "Solar"): False,
    ("AddClouds", "Hydrometeors"): False,
    ("DoCheckinput", "CheckProfiles"): False,
    ("Verbose", "Verbose"): False,
    ("VerboseWrapper", "VerboseWrapper"): False,
}
_GAS_OPTIONS = {"O3": ("OzoneData", "O3Data"), "CO2": ("CO2Data", "CO2Data")}

# Slices of SurfEmisRefl and elements of Skin. They vary between minor versions, which pyrttov does not name.
LAYOUTS = tuple(itertools.product((5, 4, 2), (9, 10)))


@dataclass(frozen=True)
class Scene:
    """Columns with the same number of levels, top first, the last of which is the surface."""

    pressure: Floats  # (column, level) hPa
    profiles: Mapping[str, Floats]  # T, Q, O3 and CO2 (column, level), in K and kg/kg
    skin_temperature: Floats  # (column,)
    zenith: Floats  # (column,)
    emissivity: Floats  # (column, channel), NaN for sea


def import_pyrttov() -> Any:
    """The module, or how to get it."""
    try:
        return importlib.import_module("pyrttov")
    except ImportError as error:
        raise ConfigurationError(
            f"RTM RTTOV needs pyrttov ({error}), which is not on PyPI: register with the NWP SAF, build RTTOV with "
            "its Python wrapper and add <RTTOV>/wrapper to PYTHONPATH; or remove RTM RTTOV to use the built-in model"
        ) from error


class Instance:
    """One loaded coefficient file, with these `gases` variable. `numbers` count the file's channels from 1."""

    def __init__(self, path: Path, numbers: Sequence[int] | None = None, gases: Sequence[str] = ()) -> None:
        self._module = import_pyrttov()
        self._rttov = self._module.Rttov()
        self._rttov.FileCoef = str(path)
        self.gases = tuple(gases)
        self.layered = hasattr(self._rttov.Options, "ADKBT")  # version 14 takes profiles on layers
        for names, value in (_OPTIONS | {names: gas in gases for gas, names in _GAS_OPTIONS.items()}).items():
            if not hasattr(self._rttov.Options, names[self.layered]):  # setting it might pass silently
                raise ConfigurationError(f"this pyrttov has no option {names[self.layered]}: use RTTOV 12, 13 or 14")
            setattr(self._rttov.Options, names[self.layered], value)
        self._rttov.loadInst(*([] if numbers is None else [list(numbers)]))

    def wavenumbers(self) -> Floats:
        """Of the loaded channels, in cm-1."""
        return np.array(self._rttov.WaveNumbers, dtype=float)

    def run(self, scene: Scene, layout: tuple[int, int], *, jacobians: bool) -> Floats:
        """Brightness temperatures (column, channel)."""
        self._rttov.Profiles = self._profiles(scene, skin_size=layout[1])
        surface = np.full((layout[0], *scene.emissivity.shape), -1.0)  # a negative value asks for RTTOV's own
        surface[0] = np.nan_to_num(scene.emissivity, nan=-1.0)
        self._rttov.SurfEmisRefl = surface[:, :, None].copy() if self.layered else surface
        (self._rttov.runK if jacobians else self._rttov.runDirect)()
        return np.array(self._rttov.BtRefl, dtype=float).reshape(scene.emissivity.shape)

    def profile_jacobian(self, name: str) -> Floats:
        """Of the last run, by a profile of its `Scene`: (column, channel, level)."""
        jacobian = np.array(getattr(self._rttov, f"{name}K"), dtype=float)
        if self.layered:
            jacobian = (np.pad(jacobian, ((0, 0), (0, 0), (1, 0))) + np.pad(jacobian, ((0, 0), (0, 0), (0, 1)))) / 2
        if name in _NEAR_SURFACE:
            near_surface = self._rttov.NearSurfaceK if self.layered else self._rttov.S2mK[..., 1:]
            jacobian[..., -1] += near_surface[..., _NEAR_SURFACE.index(name)].reshape(jacobian.shape[:2])
        return jacobian

    def skin_jacobian(self) -> Floats:
        """Of the last run: (column, channel)."""
        jacobian = np.array(self._rttov.SkinK, dtype=float)[..., 0]
        return jacobian.reshape(len(jacobian), -1)

    def _profiles(self, scene: Scene, skin_size: int) -> Any:
        count, levels = scene.pressure.shape
        ground = scene.pressure[:, -1]

        def table(*values: Any, dtype: type = np.float64) -> Any:
            return np.column_stack([np.broadcast_to(value, count) for value in values]).astype(dtype)

        near_surface = (*(scene.profiles[name][:, -1] for name in _NEAR_SURFACE), *_WIND_AND_FETCH)
        skin = table(scene.skin_temperature, *_SKIN_FILLERS[: skin_size - 1])
        kind = table(np.where(np.isnan(scene.emissivity).any(axis=1), _SEA, _LAND), _OCEAN_WATER, dtype=np.int32)
        fields = {"P": scene.pressure} | {name: scene.profiles[name] for name in (*_NEAR_SURFACE, *self.gases)}
        if self.layered:
            profiles = self._module.Profiles(count, levels, 1)
            fields = {"PHalf": scene.pressure} | {name: (x[:, :-1] + x[:, 1:]) / 2 for name, x in fields.items()}
            fields |= {"NearSurface": table(*near_surface)[:, None], "Skin": skin[:, None], "SurfType": kind[:, None]}
        else:
            profiles = self._module.Profiles(count, levels)
            fields |= {"S2m": table(ground, *near_surface), "Skin": skin, "SurfType": kind}
        elevation = np.maximum(7.3 * np.log(1013.25 / ground), 0)  # km; it only bends the path a little
        fields |= {"Angles": table(scene.zenith, 0, 0, 0), "SurfGeom": table(0, 0, elevation)}
        fields["DateTimes"] = table(*_DATE, dtype=np.int32)
        profiles.GasUnits = _MASS_RATIO
        for name, values in fields.items():
            setattr(profiles, name, np.ascontiguousarray(values))
        return profiles
