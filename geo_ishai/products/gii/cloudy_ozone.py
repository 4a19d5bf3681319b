"""GII's retrieval over cloud (version II): the ozone profile and the pressure of an opaque cloud's top.

The cloud top is the lower boundary, so its pressure takes the place of skin temperature in the state, as in the
specification. In the columns of this module `skin_temperature` therefore holds hPa.
"""

from dataclasses import dataclass, replace

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.core.arrays import Floats
from geo_ishai.core.resources import shipped_table
from geo_ishai.core.satellites import Instrument
from geo_ishai.products.gii.solver import GiiOptions, gii_iteration
from geo_ishai.retrieval.cloud_top import HIGHEST_TOP, above, level_nearest
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Observations, Retrieval
from geo_ishai.rtm.protocol import ForwardModel, Jacobians

CLOUDY_ROLES = ("ozone", "window")

_PRIOR_PRESSURE, _PRIOR_ERROR = 882.8, 200.0  # hPa
PRESSURE_STEP = 30.0  # of the finite difference, and the longest last step


@dataclass(frozen=True)
class CloudTopModel:
    """ATBD equation 3-4, as a clear-sky model with its surface at the cloud top.

    Only the `informing` channels have Jacobians (3.5.3).
    """

    clear: ForwardModel
    informing: tuple[str, ...]

    @property
    def channels(self) -> tuple[str, ...]:
        return self.clear.channels

    @property
    def description(self) -> str:
        return self.clear.description

    def simulate(self, columns: Columns, zenith: Floats, emissivity: Floats) -> Floats:
        return self.clear.simulate(above(columns, cloud_pressure(columns)), zenith, emissivity)

    def linearise(
        self, columns: Columns, zenith: Floats, emissivity: Floats, *, ozone: bool = False
    ) -> tuple[Floats, Jacobians]:
        top = cloud_pressure(columns)
        simulated, slopes = self.clear.linearise(above(columns, top), zenith, emissivity, ozone=True)
        assert slopes.log_ozone is not None
        step = np.where(top - PRESSURE_STEP >= HIGHEST_TOP, np.float32(-PRESSURE_STEP), np.float32(PRESSURE_STEP))
        per_hpa = (self.clear.simulate(above(columns, top + step), zenith, emissivity) - simulated) / step[:, None]
        informs, none = np.isin(self.channels, self.informing), np.zeros_like(slopes.temperature)
        return simulated, Jacobians(none, none, slopes.log_ozone * informs[:, None], per_hpa * informs)


class CloudyOzoneSolver:
    """`model` has the ozone and window channels, and those `judged` in the misfit."""

    def __init__(
        self, model: ForwardModel, instrument: Instrument, modes: Modes, options: GiiOptions, judged: tuple[str, ...]
    ) -> None:
        self.modes = replace(modes.first(0, 0, len(modes.log_ozone)), skin_sea=_PRIOR_ERROR, skin_land=_PRIOR_ERROR)
        options = replace(options, settled_skin=PRESSURE_STEP)
        self.iteration = gii_iteration(
            CloudTopModel(model, instrument.names(*CLOUDY_ROLES)), self.modes, options, judged
        )
        self._window = model.channels.index(instrument.names("window")[0])
        table = shipped_table("cloud_emissivity.yaml")
        rows = [table.get(instrument.channel(name).role, table["default"]) for name in model.channels]
        self._emissivity_terms = np.array(rows, dtype=np.float32).T

    def emissivity(self, zenith: Floats) -> Floats:
        """ATBD equation 3-3: of the cloud, (column, channel)."""
        constant, linear, square = self._emissivity_terms
        secant = 1 / np.cos(np.radians(zenith))[:, None]
        return constant + linear * secant + square * secant**2

    def first_guess(self, observations: Observations, background: Columns) -> tuple[Columns, Floats, Floats]:
        """ATBD 3.5.1: the background with its cloud at the level that best fits the window channel.

        In place of a run of the model for every level, one run gives the absorption above a cloud of about the right
        temperature, and the level is chosen again with that allowed for. That run's top and result are returned too.
        """
        observed = observations.brightness_temperature[:, self._window]
        rough, its_temperature = level_nearest(background, observed)
        simulated = self.iteration.model.simulate(
            replace(background, skin_temperature=rough), observations.zenith, observations.emissivity
        )
        top, _ = level_nearest(background, observed + its_temperature - simulated[:, self._window])
        return replace(background, skin_temperature=top), rough, simulated

    def retrieve(self, observations: Observations, guess: Columns) -> Retrieval:
        """`observations` carries the cloud's `emissivity`."""
        return self.iteration.run(observations, guess, self.prior(guess))

    def prior(self, background: Columns) -> Columns:
        return replace(background, skin_temperature=np.full(len(background), _PRIOR_PRESSURE))


def cloud_pressure(columns: Columns) -> Floats:
    """hPa, kept above the ground."""
    return np.minimum(np.maximum(columns.skin_temperature, HIGHEST_TOP), columns.surface_pressure)
