"""GII's version I (ATBD 3.1.1): the steps for each block of clear fields of regard."""

from dataclasses import replace

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.atmosphere.indices import Gradient, ozone_gradient
from geo_ishai.atmosphere.standard import total_ozone
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.processing.assumptions import cirrus_in
from geo_ishai.processing.blocks import Block, BlockSource
from geo_ishai.processing.calibration import Calibration
from geo_ishai.processing.diagnosis import (
    as_uncertainties,
    gradients_of,
    quantities_of,
    sharing_limits,
    widened_skin,
    with_freedom,
)
from geo_ishai.processing.flags import CAUTION, QUALITY, STATUS
from geo_ishai.processing.results import Results, Verdict, judge, skin_cooling, trust_in
from geo_ishai.processing.slot import Slot
from geo_ishai.processing.survey import Survey
from geo_ishai.processing.targets import Targets
from geo_ishai.products.gii.bufr import SURFACE_PRESSURE
from geo_ishai.products.gii.layout import gii_fields
from geo_ishai.products.gii.shared_steps import CARRIED_MODES, gii_errors, gii_options
from geo_ishai.products.gii.solver import gii_iteration, succeeded
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Retrieval
from geo_ishai.retrieval.sharing import Sharing
from geo_ishai.retrieval.spreading import Mesh
from geo_ishai.retrieval.uncertainty import error_modes


class ClearAir:
    """Takes blocks from their corrected observations to stored `results`, on several threads at once."""

    def retrieve(self, block: Block) -> Columns:
        seen, config = block.observations, self._config
        retrieval = self._solve(block)  # 3.5.1 to 3.5.5
        final, has_ozone = retrieval.columns, seen.has_all(self._channels.for_ozone)
        values = quantities_of(final, self._extras, config.gii_layer_bounds)  # 3.5.6
        values |= {"iterations": retrieval.iterations.astype(np.float32), SURFACE_PRESSURE.name: final.surface_pressure}
        if config.compute_toz:
            values["toz"] = np.where(has_ozone, total_ozone(final), np.nan)
        if config.compute_uncertainty:
            errors = gii_errors(
                self._error_modes, retrieval, seen, block.background, values, self._gradients, self._calibration
            )
            values |= as_uncertainties(widened_skin(errors.sigmas, block), values) | {"dfs": errors.freedom}
            self.results.share(block.index, retrieval.kin, with_freedom(errors, retrieval.kin))
        verdict = self._judge(block, retrieval, has_ozone)
        self.results.store(block.index, values, verdict.status, verdict.quality, verdict.caution)
        return final

    def __init__(self, slot: Slot, survey: Survey, targets: Targets, modes: Modes, calibration: Calibration) -> None:
        config, instrument, channels = slot.job.config, slot.platform.instrument, calibration.channels
        self._job, self._config, self._channels, self._targets = slot.job, config, survey.channels, targets
        self._modes, self._error_modes, self._calibration = modes, error_modes(modes, ozone=True), calibration
        cirrus = cirrus_in(instrument, channels) if config.allows_for_thin_cloud else None
        options = gii_options(config, config.gii_rms_threshold)
        self._iteration = gii_iteration(slot.model(channels), modes, options, channels, cirrus)
        self._shares = config.shares_iterations and targets.regard.group_size != (1, 1)
        self._sharing = Sharing(self._iteration, sharing_limits(instrument, channels), config.gii_layer_bounds)
        # BUFR has places for the KO index and maximum buoyancy, so they are computed for it in any case.
        self._extras = (*config.extra_indices, "KO", "MB") if config.gii_write_bufr else config.extra_indices
        fields = gii_fields(replace(config, extra_indices=self._extras))
        fields |= {SURFACE_PRESSURE.name: SURFACE_PRESSURE} if config.gii_write_bufr else {}
        self.results = Results(
            {key: each for key, each in fields.items() if key not in ("clear", "cloud")}, len(targets), slot.job.threads
        )

    def run(self, source: BlockSource, mesh: Mesh | None) -> Results:
        """The `mesh` gathers the increments, as amplitudes of the `CARRIED_MODES`."""

        def work(block: Block) -> tuple[Integers, Floats, Floats] | None:
            final = self.retrieve(block)
            if mesh is None:
                return None
            trust = trust_in(self.results.quality[block.index]) * block.observations.has_all(self._channels.for_ozone)
            return block.index, self._modes.first(*CARRIED_MODES).amplitudes_between(block.background, final), trust

        for index, amplitudes, trust in filter(None, source.run(self._targets, work, self._calibration.bias)):
            assert mesh
            mesh.add(self._targets.regard[index], amplitudes, trust)
        self.results.blend(self._targets.regard, self._job.threads)
        return self.results

    def _solve(self, block: Block) -> Retrieval:
        seen, background, run = block.observations, block.background, self._iteration.run
        if not self._shares:
            return run(seen, background)
        return self._sharing.retrieve(
            block.group, seen, background, background, lambda some, start, _: run(some, start)
        )

    def _gradients(self, columns: Columns) -> dict[str, Gradient]:
        of_air = gradients_of(columns, self._config.gii_layer_bounds)
        return of_air | ({"toz": ozone_gradient(columns)} if self._config.compute_toz else {})

    def _judge(self, block: Block, retrieval: Retrieval, has_ozone: Booleans) -> Verdict:
        is_short, cooling = (
            ~block.observations.has_all(self._channels.needed),
            skin_cooling(block, retrieval, self._modes),
        )
        verdict = judge(block.observations, retrieval, block.edge, cooling, is_short | self._job.uses_climatology)
        verdict.status |= STATUS["cloud_free"]
        verdict.quality[~succeeded(retrieval)] = QUALITY["nodata"]
        verdict.caution |= is_short * CAUTION["fewer_channels"]
        if self._config.compute_toz:
            verdict.caution |= (~has_ozone | (retrieval.iterations == 0)) * CAUTION["ozone_not_retrieved"]
        return verdict
