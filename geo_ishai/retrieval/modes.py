"""B, the covariance of the background's errors, as independent modes.

They are its empirical orthogonal functions (EOFs: iSHAI 2.3.3.5), scaled so that B is their outer product.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geo_ishai.atmosphere.columns import LEVEL_COUNT, Columns
from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.kernels.vectors import WIDTH
from geo_ishai.retrieval import mode_kernels
from geo_ishai.retrieval.algebra import multiply
from geo_ishai.retrieval.observations import Observations
from geo_ishai.rtm.protocol import Jacobians

_NO_JACOBIAN = np.zeros((0, 0, LEVEL_COUNT), np.float32)


@dataclass(frozen=True)
class Eofs:
    """The error modes of one profile, most important first."""

    shapes: Floats  # (mode, level) float32, each of one standard deviation
    variance: Floats  # (mode,) its share of the weighted variance

    def __post_init__(self) -> None:
        if self.shapes.shape[1:] != (LEVEL_COUNT,):
            raise ValueError(f"its EOFs are not on {LEVEL_COUNT} levels")
        object.__setattr__(self, "shapes", np.require(self.shapes, np.float32, ["C", "W"]))  # as kernels take them

    def __len__(self) -> int:
        return len(self.shapes)

    def first(self, count: int) -> "Eofs":
        """The same object each time, so that what it has worked out is kept."""
        if count not in self._leading:
            self._leading[count] = Eofs(self.shapes[:count], self.variance[:count])
        return self._leading[count]

    @cached_property
    def _leading(self) -> dict[int, "Eofs"]:
        return {}

    def explaining(self, share: float) -> int:
        """How many modes hold this share of the variance, rounded up to whole vectors since those cost no more."""
        count = int(np.searchsorted(np.cumsum(self.variance), share)) + 1
        return min(-(-count // WIDTH) * WIDTH, len(self))

    @cached_property
    def projector(self) -> Floats:
        """(level, mode): from a profile to the amplitudes that come nearest to it."""
        return np.ascontiguousarray(np.linalg.pinv(self.shapes.astype(float)), dtype=np.float32)

    @cached_property
    def by_level(self) -> Floats:
        """(level, mode), with zeros up to whole vectors."""
        return np.ascontiguousarray(np.pad(self.shapes.T, ((0, 0), (0, -len(self) % WIDTH))))


@dataclass(frozen=True)
class Modes:
    """B. A vector of amplitudes holds those of temperature, ln q and ln O3, and last that of skin temperature.

    B follows the background: the skin's error by surface type, and that of ln q by `humidity_scale`.
    """

    temperature: Eofs
    log_humidity: Eofs
    log_ozone: Eofs
    skin_sea: float  # one sigma, K
    skin_land: float
    humidity_slope: float  # of `humidity_scale`

    def __len__(self) -> int:
        return sum(self.counts) + 1

    @cached_property
    def counts(self) -> tuple[int, int, int]:
        return len(self.temperature), len(self.log_humidity), len(self.log_ozone)

    @property
    def by_level(self) -> mode_kernels.Triple:
        return self.temperature.by_level, self.log_humidity.by_level, self.log_ozone.by_level

    def first(self, temperature: int, humidity: int, ozone: int) -> "Modes":
        return replace(
            self,
            temperature=self.temperature.first(temperature),
            log_humidity=self.log_humidity.first(humidity),
            log_ozone=self.log_ozone.first(ozone),
        )

    def explaining(self, share: float) -> tuple[int, int, int]:
        return self.temperature.explaining(share), self.log_humidity.explaining(share), self.log_ozone.explaining(share)

    def skin_error(self, land: Booleans, doubt: Floats | None = None) -> Floats:
        """One sigma in K, (column,). `doubt` is a further error, independent of the usual one."""
        usual = np.array([self.skin_sea, self.skin_land], np.float32).take(land.view(np.uint8))
        return usual if doubt is None else np.sqrt(usual**2 + doubt**2)

    def sensitivity(
        self,
        jacobians: Jacobians,
        observations: Observations,
        background: Columns,
        state: Columns | None = None,
        max_relative_humidity: float = np.inf,
    ) -> Floats:
        """iSHAI's Eq. 12: the Jacobians by mode (column, channel, mode), in units of the observation error.

        With a `state`, it is that of a step from there which `move` limits: at the limit, humidity follows temperature.
        """
        state, error = background if state is None else state, np.ascontiguousarray(observations.error, np.float32)
        slopes = _profile_parts(jacobians, bool(self.log_ozone), background, state)
        if error.shape != jacobians.skin_temperature.shape:
            raise ValueError(f"sensitivity: errors of shape {error.shape} do not fit the Jacobians")
        return mode_kernels.sensitivity(
            self.by_level,
            self.counts,
            float(self.humidity_slope),
            slopes,
            jacobians.skin_temperature * self.skin_error(observations.land, observations.skin_doubt)[:, None],
            error,
            (background.temperature, background.humidity),
            (state.temperature, state.humidity),
            float(max_relative_humidity),
        )

    def move(
        self,
        start: Columns,
        amplitudes: Floats,
        land: Booleans,
        max_relative_humidity: float,
        skin_doubt: Floats | None = None,
    ) -> Columns:
        """iSHAI's Eq. 6, GII's 3-9 to 3-11: add modes (column, mode) to a background. The limit is a fraction."""
        if amplitudes.shape != (len(start), len(self)):
            raise ValueError(f"move: amplitudes of shape {amplitudes.shape} do not fit the columns and modes")
        heat, moisture, ozone = (
            np.empty_like(old) if count else old for old, count in zip(start.profiles, self.counts, strict=True)
        )
        mode_kernels.move(
            (self.temperature.shapes, self.log_humidity.shapes, self.log_ozone.shapes),
            float(self.humidity_slope),
            float(max_relative_humidity),
            np.ascontiguousarray(amplitudes, np.float32),
            start.profiles,
            (heat, moisture, ozone),
        )
        skin = start.skin_temperature + amplitudes[:, -1] * self.skin_error(land, skin_doubt)
        return Columns(heat, moisture, ozone, start.surface_pressure, skin)

    def move_air(self, start: Columns, amplitudes: Floats, max_relative_humidity: float) -> Columns:
        """As `move`, with no amplitude for the skin."""
        return self.move(start, np.pad(amplitudes, ((0, 0), (0, 1))), np.zeros(len(start), bool), max_relative_humidity)

    def amplitudes_between(self, start: Columns, end: Columns) -> Floats:
        """The inverse of `move_air`."""
        if len(start) != len(end):
            raise ValueError(f"amplitudes_between: {len(start)} columns do not fit {len(end)}")
        heat, moisture = mode_kernels.changes(float(self.humidity_slope), start.profiles[:2], end.profiles[:2])
        parts = [multiply(heat, self.temperature.projector), multiply(moisture, self.log_humidity.projector)]
        if self.log_ozone:
            parts.append(multiply(np.log(end.ozone / start.ozone), self.log_ozone.projector))
        return np.concatenate(parts, axis=1)


def linear_change(jacobians: Jacobians, start: Columns, end: Columns) -> Floats:
    """The change of brightness temperature (column, channel) from `start` to `end`, by the Jacobians."""
    change = jacobians.skin_temperature * (end.skin_temperature - start.skin_temperature)[:, None]
    slopes = _profile_parts(jacobians, jacobians.log_ozone is not None, start, end)
    mode_kernels.add_linear_change(slopes, start.profiles, end.profiles, change)
    return change


def _profile_parts(jacobians: Jacobians, with_ozone: bool, *columns: Columns) -> mode_kernels.Triple:
    """As the kernels take them, which would read past the end of an array that is too short."""
    parts = jacobians.temperature, jacobians.log_humidity, jacobians.log_ozone if with_ozone else _NO_JACOBIAN
    heat, moisture, ozone = (np.ascontiguousarray(part, np.float32) for part in parts)
    shape = *jacobians.skin_temperature.shape, LEVEL_COUNT
    shapes = {heat.shape, moisture.shape, ozone.shape if with_ozone else shape}
    if shapes != {shape} or any(len(each) != len(heat) for each in columns):
        raise ValueError(f"Jacobians of shape {heat.shape} do not fit each other or their columns")
    return heat, moisture, ozone
