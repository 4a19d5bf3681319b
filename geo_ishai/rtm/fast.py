"""The built-in model: a typed front end to the compiled kernels."""

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT, Columns
from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.lanes import LANES
from geo_ishai.rtm import kernels
from geo_ishai.rtm.arguments import check_shapes
from geo_ishai.rtm.coefficients import Coefficients
from geo_ishai.rtm.plan import make_plan
from geo_ishai.rtm.protocol import Jacobians


class FastModel:
    """A `ForwardModel` in single precision, for this much `co2` in ppmv. `origin` names the coefficients' file."""

    def __init__(self, coefficients: Coefficients, co2: float, origin: str = "from memory") -> None:
        self.channels = coefficients.channels
        self.description = f"built-in model, CO2 {co2:.1f} ppmv, coefficients {origin}"
        self._sea = np.ascontiguousarray(coefficients.sea_emissivity, dtype=np.float64)
        self._band = np.ascontiguousarray(coefficients.band, dtype=np.float32)
        self._plan = make_plan(coefficients.exponents, coefficients.weights_at(co2))

    def simulate(self, columns: Columns, zenith: Floats, emissivity: Floats) -> Floats:
        return self._run(columns, zenith, emissivity, quantities=0)[0]

    def linearise(
        self, columns: Columns, zenith: Floats, emissivity: Floats, *, ozone: bool = False
    ) -> tuple[Floats, Jacobians]:
        brightness, profiles, skin = self._run(columns, zenith, emissivity, quantities=3 if ozone else 2)
        return brightness, Jacobians(profiles[0], profiles[1], profiles[2] if ozone else None, skin)

    def _run(
        self, columns: Columns, zenith: Floats, emissivity: Floats, quantities: int
    ) -> tuple[Floats, list[Floats], Floats]:
        check_shapes(columns, zenith, emissivity, len(self.channels))
        count, channels = len(columns), len(self.channels)
        brightness, skin = np.empty((count, channels), np.float32), np.empty((count, channels), np.float32)
        room = -(-count // LANES) * LANES
        jacobians = [np.empty((room * (i < quantities), channels, LEVEL_COUNT), np.float32) for i in range(3)]
        flat = tuple(jacobian.reshape(-1) for jacobian in jacobians)
        profiles = _writable(*columns.profiles)
        surface, (emissivity,) = (
            _writable(columns.surface_pressure, columns.skin_temperature, zenith),
            _writable(emissivity),
        )
        kernels.run(
            self._plan, self._band, self._sea, profiles, surface, emissivity, brightness, flat, skin, quantities
        )
        return brightness, [jacobian[:count] for jacobian in jacobians], skin


def _writable(*arrays: Floats) -> tuple[Floats, ...]:
    """To numba a read-only array is another type, which would need another compilation."""
    usable = (np.ascontiguousarray(array, np.float32) for array in arrays)
    return tuple(array if array.flags.behaved else array.copy() for array in usable)
