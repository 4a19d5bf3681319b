"""GII's version II (ATBD 3.1.2): the steps for each block of cloudy fields of regard."""

from dataclasses import replace

import numpy as np

from geo_ishai.atmosphere.columns import Columns, Selection, selected
from geo_ishai.atmosphere.indices import Gradient, ozone_gradient
from geo_ishai.atmosphere.standard import total_ozone
from geo_ishai.processing.blocks import Block, BlockSource
from geo_ishai.processing.calibration import Calibration
from geo_ishai.processing.diagnosis import as_uncertainties, sharing_limits
from geo_ishai.processing.flags import CAUTION, QUALITY, STATUS
from geo_ishai.processing.results import Results, judge
from geo_ishai.processing.slot import Slot
from geo_ishai.processing.targets import Targets
from geo_ishai.products.gii.cloudy_ozone import PRESSURE_STEP, CloudyOzoneSolver, cloud_pressure
from geo_ishai.products.gii.layout import gii_fields
from geo_ishai.products.gii.shared_steps import CARRIED_MODES, gii_errors, gii_options
from geo_ishai.products.gii.solver import succeeded
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Observations, Retrieval
from geo_ishai.retrieval.sharing import find_kin, follow, redone
from geo_ishai.retrieval.spreading import Spread
from geo_ishai.retrieval.uncertainty import error_modes

_KEYS = ("toz", "toz_uncertainty", "iterations", "cloud")


class OverCloud:
    """As `ClearAir`, for ozone and the cloud's top. `judged` names the channels of the misfit."""

    def retrieve(self, block: Block) -> None:
        config = self._config
        low, seen, guess, retrieval = self._solve_low_cloud(block)  # 3.5.1 to 3.5.5
        final, top = retrieval.columns, cloud_pressure(retrieval.columns)
        values = {"toz": total_ozone(final), "cloud": top, "iterations": retrieval.iterations.astype(np.float32)}
        if config.compute_uncertainty:
            errors = gii_errors(self._error_modes, retrieval, seen, guess, values, _gradients, self._calibration)
            values |= as_uncertainties(errors.sigmas, values)
            self.results.share(block.index[low], retrieval.kin, errors.shared)
        verdict = judge(seen, retrieval, block.edge[low], 0.0, self._job.uses_climatology)
        verdict.quality[~succeeded(retrieval) | (top < config.gii_min_cloud_pressure)] = QUALITY["nodata"]
        status, caution = (
            verdict.status | STATUS["ozone_over_cloud"],
            (retrieval.iterations == 0) * CAUTION["ozone_not_retrieved"],
        )
        self.results.status[block.index] = 0
        self.results.store(block.index[low], values, status, verdict.quality, caution)

    def __init__(
        self,
        slot: Slot,
        source: BlockSource,
        targets: Targets,
        judged: tuple[str, ...],
        modes: Modes,
        calibration: Calibration,
    ) -> None:
        config, instrument, channels = slot.job.config, slot.platform.instrument, source.channels
        self._job, self._config, self._source, self._targets = slot.job, config, source, targets
        options = gii_options(config, config.gii_cloudy_rms_threshold)
        self._solver = CloudyOzoneSolver(slot.model(channels), instrument, modes, options, judged)
        self._carried_modes, self._error_modes = (
            modes.first(*CARRIED_MODES),
            error_modes(self._solver.modes, ozone=True),
        )
        self._calibration, self._limits = calibration, sharing_limits(instrument, channels)
        self._errors = slot.bias().errors(instrument, channels)[0]  # those for sea: land's emissivity is hidden
        self._nearby: Spread | None = None
        fields = {key: field for key, field in gii_fields(config).items() if key in _KEYS}
        self.results = Results(fields, len(targets), slot.job.threads)

    def run(self, nearby: Spread | None) -> Results:
        """`nearby` holds the increments of the clear air, if they are to be carried into the cloud."""
        self._nearby = nearby
        list(self._source.run(self._targets, self.retrieve, self._calibration.bias_of(self._source.channels)))
        self.results.blend(self._targets.regard, self._job.threads)
        return self.results

    def _corrected(self, block: Block) -> Columns:
        """Over cloud the channel says less, so ozone would jump towards a poor background at the cloud's edge."""
        if self._nearby is None:
            return block.background
        here, wettest = self._targets[block.index], self._config.max_relative_humidity / 100
        carried, correlation = self._nearby.faded(*here.regard.position, here.zenith)
        return self._carried_modes.move_air(block.background, carried * correlation[:, None], wettest)

    def _solve_low_cloud(self, block: Block) -> tuple[Selection, Observations, Columns, Retrieval]:
        """The columns whose cloud is low enough, their observations as of cloud, first guess and retrieval."""
        solver, count = self._solver, len(block.index)
        emissivity, error = solver.emissivity(block.observations.zenith), np.tile(self._errors, (count, 1))
        seen = replace(
            block.observations, emissivity=emissivity, error=error, land=np.ones(count, bool), skin_doubt=None
        )
        guess, tried, simulated = solver.first_guess(seen, self._corrected(block))
        low = selected(cloud_pressure(guess) >= self._config.gii_min_cloud_pressure)
        seen, guess = seen[low], guess[low]
        if not self._config.shares_iterations:
            return low, seen, guess, solver.retrieve(seen, guess)
        # Departures compare only under one top. And an inversion has two that fit, between which no step leads.
        tops = (tried[low].round() * 10_000 + guess.skin_temperature.round()).astype(np.int64)
        simulated = simulated[low]
        kin = find_kin(block.group[low], tops, seen, guess, simulated, seen.error[:, 0], self._limits)
        led = solver.retrieve(seen[kin.leaders], guess[kin.leaders])
        shared = follow(solver.iteration, kin, led, seen, solver.prior(guess), simulated)
        # Where the air's temperature changes little with height, one step does not find the top.
        moved = np.abs(cloud_pressure(shared.columns) - guess.skin_temperature)
        is_hard = (shared.iterations > 1) | (moved > PRESSURE_STEP)
        return low, seen, guess, redone(shared, is_hard, lambda some: solver.retrieve(seen[some], guess[some]))


def _gradients(columns: Columns) -> dict[str, Gradient]:
    return {"toz": ozone_gradient(columns)}
