"""Fields without holes: the forecast in cloud, corrected by what was retrieved around it and above it.

What is carried is the amplitudes of B's modes, so each place gets a whole profile, and its indices agree.
"""

import numpy as np

from geo_ishai.atmosphere.columns import selected
from geo_ishai.atmosphere.indices import STANDARD_INDICES
from geo_ishai.core.arrays import Floats
from geo_ishai.core.threads import map_in_order
from geo_ishai.processing.blocks import BlockSource
from geo_ishai.processing.calibration import Calibration
from geo_ishai.processing.diagnosis import as_uncertainties, gradients_of, quantities_of, shared_factors, shared_sigma
from geo_ishai.processing.flags import QUALITY
from geo_ishai.processing.results import Results
from geo_ishai.processing.slot import Background, Slot
from geo_ishai.processing.survey import Survey
from geo_ishai.processing.targets import Targets, find_targets
from geo_ishai.products.ishai.above_cloud import AboveCloud, overcast_cells
from geo_ishai.products.ishai.increments import AMPLITUDES, MODE_COUNTS, WIDTH, Increments
from geo_ishai.products.ishai.layout import ALL_SKY_FIELDS, SOURCE, written_fields
from geo_ishai.retrieval.distances import error_correlation
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.sharing import kin_by_background
from geo_ishai.retrieval.spreading import Mesh, Spread, cell_size
from geo_ishai.retrieval.uncertainty import error_modes, prior_errors

_NOTABLE_CORRELATION = 0.35
_BLENDING_KM = 20.0  # from clear air, over which the retrieval above cloud comes in


class AllSky:
    """Gathers the clear FORs' increments, and then fills the FORs of all other pixels in view."""

    def __init__(self, slot: Slot, survey: Survey) -> None:
        config = slot.job.config
        self._slot, self._survey, self._cell = slot, survey, cell_size((config.lsize_for, config.csize_for))
        self.gaps = find_targets(
            slot, survey, survey.pixels.in_view & ~survey.clear, size=(config.lsize_for, config.csize_for)
        )
        self.overcast = overcast_cells(slot, survey, self._cell)
        self.places = self.gaps, self.overcast
        self._clear = self._mesh()

    def gather(self, targets: Targets, increments: Increments) -> None:
        """Take a block of clear FORs. Blocks must come in order."""
        self._clear.add(targets.regard[increments.index], increments.values, increments.weight)

    def fill(self, background: Background, modes: Modes, calibration: Calibration) -> Results:
        """The results of `gaps`, with `SOURCE` in the place of their status."""
        job = self._slot.job
        if calibration.is_suspect:  # these pixels have no grade by which to warn, so they keep the forecast
            nearby = overhead = self._mesh().spread()
        else:
            nearby = self._clear.spread()
            overhead = self._above_cloud(background, modes, calibration, nearby)
        fields = {key: ALL_SKY_FIELDS[key] for key in written_fields(job.config) if key in ALL_SKY_FIELDS}
        results = Results(fields, len(self.gaps), job.threads)
        results.status[:], trimmed = 0, error_modes(modes, ozone=False)

        def fill(span: slice) -> None:
            gaps = self.gaps[span]
            columns, inside = background.columns_at(gaps.latitude, gaps.longitude)
            kept = selected(inside)
            amplitudes, left, source = _carried(gaps[kept], nearby, overhead)
            index, before = np.arange(span.start, span.stop)[kept], columns[kept]
            after = modes.first(*MODE_COUNTS).move_air(before, amplitudes, job.config.max_relative_humidity / 100)
            values = quantities_of(after, job.config.extra_indices)
            if job.config.compute_uncertainty:
                kin = kin_by_background(gaps.regard.group[kept], after)
                priors = prior_errors(trimmed, before[kin.leaders], gradients_of(after[kin.leaders]))
                none = np.zeros(len(after), np.float32)
                sigmas = {
                    key: shared_sigma(key, kin, values, priors[key], none, none) * np.sqrt(left[:, position])
                    for position, key in enumerate(STANDARD_INDICES)
                }
                values |= as_uncertainties(sigmas, values)
                if gaps.regard.group_size != (1, 1):
                    results.share(index, kin, shared_factors(kin, values, {key: priors[key] for key in sigmas}))
            results.store(index, values, source, np.full(len(index), QUALITY["good"]))
            results.status[index] = source

        list(map_in_order(fill, self.gaps.spans(job), job.threads))
        results.blend(self.gaps.regard, job.threads)
        return results

    def _above_cloud(self, background: Background, modes: Modes, calibration: Calibration, nearby: Spread) -> Spread:
        mesh, channels = self._mesh(), self._survey.channels.needed
        retriever = AboveCloud(self._slot, self._survey, self.overcast, modes, calibration, nearby)
        source = BlockSource(self._slot, self._survey, background, channels)
        for increments in source.run(self.overcast, retriever.retrieve, calibration.bias_of(channels)):
            mesh.add(self.overcast.regard[increments.index], increments.values, increments.weight)
        return mesh.spread()

    def _mesh(self) -> Mesh:
        return Mesh(self._slot.image.grid, self._cell, WIDTH)


def _carried(gaps: Targets, nearby: Spread, overhead: Spread) -> tuple[Floats, Floats, np.ndarray]:
    """Amplitudes (FOR, mode), the share of each index's error variance that is left, and `SOURCE`.

    An increment from a place whose error has the correlation r with ours is worth r of itself, and removes r^2 of the
    variance that it removed there.
    """
    place = *gaps.regard.position, gaps.zenith
    (first, from_clear), (second, from_cloud) = nearby.at(*place), overhead.at(*place)
    near = error_correlation(from_clear)[:, None]
    over = (error_correlation(from_cloud) * np.minimum(from_clear / _BLENDING_KM, 1))[:, None]
    amplitudes = near * first[:, :AMPLITUDES] + over * second[:, :AMPLITUDES]
    left = (1 - near**2 * first[:, AMPLITUDES:]) * (1 - over**2 * second[:, AMPLITUDES:])
    source = np.where(
        np.maximum(near, over)[:, 0] > _NOTABLE_CORRELATION, SOURCE["nearby_retrievals"], SOURCE["forecast"]
    )
    return amplitudes, left, np.where(over[:, 0] > 0.97, SOURCE["above_cloud"], source)
