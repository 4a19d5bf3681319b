"""The air above low, opaque cloud, retrieved with the cloud's top as the surface."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geo_ishai.atmosphere.columns import LEVELS, Columns
from geo_ishai.atmosphere.standard import standard_gradients
from geo_ishai.core.arrays import Floats
from geo_ishai.core.errors import DamagedInputError, MissingInputError
from geo_ishai.core.imagery import Sky
from geo_ishai.core.notices import warn
from geo_ishai.inputs.observation import read_cloud_top_pressure
from geo_ishai.processing.assumptions import cirrus_in
from geo_ishai.processing.blocks import Block
from geo_ishai.processing.calibration import Calibration
from geo_ishai.processing.slot import Slot
from geo_ishai.processing.survey import Survey
from geo_ishai.processing.targets import Targets, find_targets
from geo_ishai.products.ishai.increments import AMPLITUDES, MODE_COUNTS, Increments
from geo_ishai.retrieval.cloud_top import above, level_nearest
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Outcome, mean_square
from geo_ishai.retrieval.regard import count_in_boxes
from geo_ishai.retrieval.settling import Settling
from geo_ishai.retrieval.spreading import Spread
from geo_ishai.retrieval.uncertainty import error_modes, posterior

_HIGHEST_TOP = 600.0  # hPa: over higher cloud 7.3 um sees mostly the cloud
_FADING_DEPTH = 200.0  # hPa
_LEAST_COVER = 0.9  # of a cell
_EMISSIVITY = np.float32(0.99)
_TOP_DOUBT = np.float32(4.0)  # K
# K: what a water cloud's unknown droplets and depth add to E. The windows then only place the top, and test it.
_CLOUD_ERROR = {"window": 0.7, "window_mid": 0.7, "window_long": 0.7, "co2": 0.7}
_POOR_FIT = 1.5  # in errors; semi-transparent cloud, whose split window is large, fails here


def overcast_cells(slot: Slot, survey: Survey, cell: tuple[int, int]) -> Targets:
    """Cells of the mesh that are full of cloud, each as one large FOR."""
    cloudy = (slot.mask.sky == np.uint8(Sky.CLOUDY)) & survey.observed & survey.pixels.in_view
    is_full = count_in_boxes(cloudy, *cell) >= _LEAST_COVER * cell[0] * cell[1]
    return find_targets(slot, survey, cloudy, is_full, size=cell)


class AboveCloud:
    """Retrieves blocks of such cells, from the background as the clear air around them has already corrected it."""

    def __init__(
        self,
        slot: Slot,
        survey: Survey,
        cells: Targets,
        modes: Modes,
        calibration: Calibration,
        nearby: Spread,
    ) -> None:
        instrument, channels = slot.platform.instrument, survey.channels.needed
        every = tuple(range(len(channels)))
        self._cells, self._modes, self._nearby, self._land = cells, modes, nearby, survey.pixels.land
        self._wettest, self._bias_covariance = (
            slot.job.config.max_relative_humidity / 100,
            calibration.covariance_of(channels),
        )
        self._window, self._given_top = channels.index(instrument.names("window")[0]), _cloud_top_product(slot)
        self._cloud_error = np.array([_CLOUD_ERROR.get(instrument.channel(n).role, 0) for n in channels], np.float32)
        self._errors = slot.bias().errors(instrument, channels)[0]
        self._iteration = Settling(
            model=slot.model(channels),
            modes=modes.first(*MODE_COUNTS),
            max_iterations=3,
            max_relative_humidity=self._wettest,
            skip_threshold=0.0,
            skip_channels=every,
            residual_channels=every,
            cirrus=cirrus_in(instrument, channels),
        )

    def retrieve(self, block: Block) -> Increments:
        top = self._top(block)
        low = np.flatnonzero((top >= _HIGHEST_TOP) & (block.observations.error[:, self._window] < np.inf))
        cells, seen, background = self._cells[block.index[low]], block.observations[low], block.background[low]
        carried, correlation = self._nearby.faded(*cells.regard.position, cells.zenith)
        start = above(
            self._iteration.modes.move_air(background, carried[:, :AMPLITUDES] * correlation[:, None], self._wettest),
            top[low],
        )
        seen = replace(
            seen,
            error=np.where(seen.error < np.inf, np.hypot(self._errors, self._cloud_error), np.float32(np.inf)),
            emissivity=np.full_like(seen.emissivity, _EMISSIVITY),
            land=np.zeros(len(seen), dtype=bool),
            skin_doubt=np.full(len(seen), _TOP_DOUBT),
        )
        found = self._iteration.run(seen, start)
        is_sound = mean_square(found.misfit(seen) / seen.error, seen.error) < _POOR_FIT**2
        is_sound &= (found.outcome != Outcome.DIVERGED) & (found.cloud is None or found.cloud.chance < 0.5)
        errors = posterior(
            error_modes(self._modes, ozone=False),
            MODE_COUNTS,
            found.jacobians,
            seen,
            start,
            is_sound,
            standard_gradients(replace(found.columns, surface_pressure=background.surface_pressure)),
            bias_covariance=self._bias_covariance,
            cloud=found.cloud,
        )
        return Increments.of(
            block.index[low], self._modes, start, _seen_part(start, found.columns), errors, 1.0 * is_sound
        )

    def _top(self, block: Block) -> Floats:
        """hPa: the product's, or else where the air is as warm as the window channel."""
        top = level_nearest(block.background, block.observations.brightness_temperature[:, self._window])[0]
        if self._given_top is not None:
            given = self._cells.regard[block.index].members(self._land, None).mean(self._given_top)
            top = np.where(np.isnan(given), top, np.minimum(given, block.background.surface_pressure))
        return top


def _seen_part(start: Columns, found: Columns) -> Columns:
    """The change fades out towards the cloud's top. An inversion usually lies there, across which B does not hold."""
    share = np.clip((start.surface_pressure[:, None] - LEVELS) / _FADING_DEPTH, 0, 1)
    temperature = start.temperature + share * (found.temperature - start.temperature)
    return replace(found, temperature=temperature, humidity=start.humidity * (found.humidity / start.humidity) ** share)


def _cloud_top_product(slot: Slot) -> Floats | None:
    job = slot.job
    try:
        with suppress(MissingInputError):
            folders = job.folders.cloud_top_folders(job.slot)
            pressure, path = read_cloud_top_pressure(folders, job.slot, job.region, slot.image)
            slot.other_inputs.append(path)
            return np.ascontiguousarray(pressure, dtype=np.float32)
    except DamagedInputError as error:
        warn(f"{error}; cloud tops are taken from the window channel instead")
    return None
