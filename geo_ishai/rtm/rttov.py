"""The user's own RTTOV as a forward model."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT, LEVELS, Columns
from geo_ishai.atmosphere.constants import OZONE_PPMV_PER_MASS_RATIO
from geo_ishai.core.arrays import Floats
from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.notices import warn
from geo_ishai.core.resources import checksum
from geo_ishai.rtm.arguments import check_shapes
from geo_ishai.rtm.layers import FLOORS, MAX_ZENITH, cut_at_surface, uncut_gradient
from geo_ishai.rtm.protocol import Jacobians
from geo_ishai.rtm.pyrttov_calls import LAYOUTS, Instance, Scene, import_pyrttov

_LOCK = threading.Lock()  # the wrapper keeps its state in Fortran globals
_PROFILES = ("T", "Q", "O3")
_GAS_CHOICES = (("O3", "CO2"), ("O3",), ())  # what a coefficient file may let vary, best first
_CO2_MASS_RATIO_PER_PPMV = 44.01 / 28.964e6
_WAVENUMBER_TOLERANCE = 0.01
_THINNEST_LAYER = 0.05  # hPa


class RttovModel:
    """A `ForwardModel` for the channels of the coefficient file `path` that lie at these `wavenumbers` (cm-1)."""

    def __init__(self, path: Path, wavenumbers: Mapping[str, float], co2: float) -> None:
        self._errors = (import_pyrttov().RttovError, ValueError, TypeError, AttributeError)
        if not path.is_file():
            raise ConfigurationError(f"RTTOV_COEFFICIENTS {path} is not a file: name one of RTTOV's rtcoef files")
        self.channels, self._path, self._co2 = tuple(wavenumbers), path, co2
        with self._calling():
            numbers = self._match(wavenumbers, Instance(path).wavenumbers())
            # RTTOV gets its channels in the order of its file.
            loaded, self._first, self._order = np.unique(numbers, return_index=True, return_inverse=True)
            self._instance, self._layout = self._probe(loaded.tolist())
        fixed = " and ".join(gas for gas in _GAS_CHOICES[0] if gas not in self._instance.gases)
        if fixed:
            warn(f"{path} holds {fixed} fixed: an _o3co2 file would follow the forecast and the date")
        amounts = f"fixed {fixed}" if fixed else f"CO2 {co2:.1f} ppmv"
        self.description = f"RTTOV, {amounts}, coefficients {path.name} sha256:{checksum(path)}"

    def simulate(self, columns: Columns, zenith: Floats, emissivity: Floats) -> Floats:
        return self._run(columns, zenith, emissivity, quantities=0)[0]

    def linearise(
        self, columns: Columns, zenith: Floats, emissivity: Floats, *, ozone: bool = False
    ) -> tuple[Floats, Jacobians]:
        if ozone and "O3" not in self._instance.gases:
            raise ConfigurationError(f"RTTOV_COEFFICIENTS {self._path} has no variable ozone: use an _o3 file")
        brightness, per_level, per_skin = self._run(columns, zenith, emissivity, quantities=3 if ozone else 2)
        units = (np.ones((len(columns), LEVEL_COUNT)), *_in_rttov_units(columns)[1:])  # d ln x = dx / x
        profiles = [
            (uncut_gradient(gradient, columns.surface_pressure) * unit[:, None]).astype(np.float32)
            for gradient, unit in zip(per_level, units, strict=False)
        ]
        return brightness, Jacobians(profiles[0], profiles[1], profiles[2] if ozone else None, per_skin)

    def _run(
        self, columns: Columns, zenith: Floats, emissivity: Floats, quantities: int
    ) -> tuple[Floats, Floats, Floats]:
        """Brightness temperatures, and their derivatives by the profiles as cut at the surface and by the skin."""
        check_shapes(columns, zenith, emissivity, len(self.channels))
        brightness, per_skin = np.full((2, *emissivity.shape), np.nan, np.float32)
        per_level = np.zeros((quantities, *emissivity.shape, LEVEL_COUNT))
        known = np.isfinite(
            sum(x.sum(axis=1) for x in _in_rttov_units(columns))
            + (columns.surface_pressure + columns.skin_temperature + zenith)
        )
        per_level[:, ~known] = np.nan
        # One call takes one number of levels, and version 14 wants the last of them at the surface.
        sizes = np.searchsorted(LEVELS, columns.surface_pressure - _THINNEST_LAYER).clip(1, LEVEL_COUNT - 1) + 1
        for size in np.unique(sizes[known]):
            part = known & (sizes == size)
            scene = self._scene(columns[part], zenith[part], emissivity[part], size)
            with self._calling():
                brightness[part] = self._instance.run(scene, self._layout, jacobians=quantities > 0)[:, self._order]
                for gradient, name in zip(per_level, _PROFILES, strict=False):
                    gradient[part, :, :size] = self._instance.profile_jacobian(name)[:, self._order]
                if quantities:
                    per_skin[part] = self._instance.skin_jacobian()[:, self._order]
        return brightness, per_level, per_skin

    def _scene(self, columns: Columns, zenith: Floats, emissivity: Floats, size: int) -> Scene:
        pressure = np.tile(LEVELS[:size], (len(columns), 1))
        pressure[:, -1] = columns.surface_pressure
        cut = (cut_at_surface(x, columns.surface_pressure)[:, :size] for x in _in_rttov_units(columns))
        profiles = dict(zip(_PROFILES, cut, strict=True))
        profiles["CO2"] = np.full(pressure.shape, self._co2 * _CO2_MASS_RATIO_PER_PPMV)
        zenith = np.minimum(np.abs(zenith), MAX_ZENITH)
        return Scene(pressure, profiles, columns.skin_temperature, zenith, emissivity[:, self._first])

    def _match(self, wanted: Mapping[str, float], offered: Floats) -> list[int]:
        """Channel numbers differ between files for one instrument, so they are found by wavenumber."""
        for name, wavenumber in wanted.items():
            if not (np.abs(offered / wavenumber - 1) < _WAVENUMBER_TOLERANCE).any():
                raise ConfigurationError(
                    f"RTTOV_COEFFICIENTS {self._path} has no channel near {wavenumber:.0f} cm-1 for {name}: "
                    "name the file of this satellite's imager"
                )
        return [int(np.abs(offered - wavenumber).argmin()) + 1 for wavenumber in wanted.values()]

    def _probe(self, numbers: list[int]) -> tuple[Instance, tuple[int, int]]:
        """The gases and array sizes that work, found by trying one column: pyrttov tells neither."""
        temperature, humidity = np.maximum(288 * (LEVELS / 1013) ** 0.19, 217), 0.006 * (LEVELS / 1013) ** 3 + 3e-6
        column = Columns(temperature[None], humidity[None], np.ones((1, LEVEL_COUNT)), LEVELS[-1:], temperature[-1:])
        scene = self._scene(column, np.zeros(1), np.ones((1, len(self.channels))), LEVEL_COUNT)
        failures = []
        for gases in _GAS_CHOICES:
            instance = None
            for layout in LAYOUTS:
                try:
                    instance = instance or Instance(self._path, numbers, gases)
                    instance.run(scene, layout, jacobians=False)
                    return instance, layout
                except self._errors as error:
                    failures.append(str(error))
        raise ValueError("; ".join(dict.fromkeys(failures[-len(LAYOUTS) :])))

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            with _LOCK:
                yield
        except self._errors as error:
            raise ConfigurationError(f"RTTOV failed with {self._path}: {' '.join(str(error).split())}") from error


def _in_rttov_units(columns: Columns) -> list[Floats]:
    """Temperature, humidity and ozone (column, level), in K and kg/kg."""
    profiles = (columns.temperature, columns.humidity, columns.ozone)
    temperature, humidity, ozone = (
        np.maximum(x, floor, dtype=float) for x, floor in zip(profiles, FLOORS, strict=True)
    )
    return [temperature, humidity, ozone / OZONE_PPMV_PER_MASS_RATIO]
