"""The observations and background of a slot's fields of regard (FORs), a block at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from geo_ishai.atmosphere.columns import Columns, selected
from geo_ishai.atmosphere.constants import STANDARD_LAPSE_RATE
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.core.threads import map_in_order
from geo_ishai.inputs.ancillary.climatology import PRESSURE_EXPONENT
from geo_ishai.inputs.ancillary.emissivity import open_emissivity
from geo_ishai.inputs.ancillary.surface import SURFACE_FILE, Surface, surface_at
from geo_ishai.inputs.nwp.forecast import Matching
from geo_ishai.processing.assumptions import prior_biases
from geo_ishai.processing.slot import Background, Slot
from geo_ishai.processing.survey import Survey
from geo_ishai.processing.targets import Targets
from geo_ishai.retrieval.edges import Edge, Members
from geo_ishai.retrieval.observations import Observations
from geo_ishai.retrieval.thin_cloud import usual_chance

Result = TypeVar("Result")

# Quartz makes emissivity dip near 9 um, by an amount that land cover tells only to within about half. So the error in
# these channels grows with the dip: K for each unit of it. An atlas is taken to do three times better.
_ERROR_PER_DIP = {"window_short": 25.0, "ozone": 12.0}
_UNDIPPED_EMISSIVITY = 0.96
# One sigma in K that the background's skin gains, all assumed: over ice, whose surface follows the weather as land's
# does; over lakes, which models know poorly; and where the pixels may hold some low cloud.
_ICE_DOUBT, _LAKE_DOUBT, _ENCLOSED_DOUBT = np.array([4.0, 3.0, 1.5], np.float32)
_FREEZING_SEA, _LOWEST_LAKE = 271.5, 30.0  # K, and m
_ENCLOSED_CLOUD_CHANCE = np.float32(0.4)
_PLACEHOLDER = np.float32(260.0)  # K, in a channel that is lacking


@dataclass(frozen=True)
class Block:
    """Those of a run of FORs that the background covers."""

    index: Integers  # among the targets
    observations: Observations
    uncorrected: Floats  # (column, channel) K; NaN where a channel is lacking
    background: Columns
    edge: Integers  # (column,) `Edge`
    group: Integers  # (column,) as `FieldsOfRegard.group`

    def less(self, bias: Floats) -> "Block":
        """With `bias` (channel,) K taken off the observations."""
        seen = self.observations
        return replace(self, observations=replace(seen, brightness_temperature=seen.brightness_temperature - bias))


class BlockSource:
    """Hands FORs to a retrieval in bounded blocks, so that 54-level state is never held for a whole image.

    With `mean_emissivity` a FOR's is the mean over its pixels of land (GII 3.4.3), and otherwise that of one.
    """

    def __init__(
        self,
        slot: Slot,
        survey: Survey,
        background: Background,
        channels: tuple[str, ...],
        *,
        mean_emissivity: bool = False,
    ) -> None:
        self._slot, self._survey, self._background, self.channels = slot, survey, background, channels
        instrument, config = slot.platform.instrument, slot.job.config
        matching = config.nwp_surface_matching
        matching = (background.has_land_mask or "SKIN") if matching is None else matching
        self._matching: Matching = "skin" if matching == "SKIN" else "column" if matching else "none"
        self._mean_emissivity = mean_emissivity
        slot.record["background_surface_matching"] = np.int32(bool(matching) or slot.job.uses_climatology)
        self._bias = slot.bias()
        self._variances = self._bias.errors(instrument, channels) ** 2
        # A site's correction may be older than the use of such a channel.
        is_raw = [name in survey.channels.helpful and name not in self._bias.channels for name in channels]
        self._variances += (prior_biases(instrument, channels) * is_raw * (not config.calibrates_itself)) ** 2
        facts = [instrument.channel(name) for name in channels]
        self._emissivity = open_emissivity(config.emissivity_atlas, slot.job.slot, facts, slot.image.grid)
        per_dip = np.array([_ERROR_PER_DIP.get(fact.role, 0) for fact in facts], dtype=np.float32)
        self._error_per_dip = per_dip / 3 if config.emissivity_atlas else per_dip
        slot.record["emissivity"] = self._emissivity.description
        slot.other_inputs += self._emissivity.files if config.emissivity_atlas else ()
        slot.note_coefficients(SURFACE_FILE)
        self._begun: dict[int, Future[Block]] = {}  # by the start of their spans

    def begin(self, targets: Targets) -> None:
        """Have the other threads make the first blocks for a `run` of these targets, while this one calibrates."""
        if (threads := self._slot.job.threads) > 1:
            pool = ThreadPoolExecutor(threads - 1)
            for span in targets.spans(self._slot.job)[: threads + 1]:
                self._begun[span.start] = pool.submit(self.block, targets, span)
            pool.shutdown(wait=False)

    def run(self, targets: Targets, work: Callable[[Block], Result], bias: Floats) -> Iterator[Result]:
        """The results of `work` on each block that is not empty, in order. Blocks run on several threads."""

        def work_on(span: slice) -> list[Result]:
            begun = self._begun.pop(span.start, None)
            block = begun.result() if begun else self.block(targets, span)
            return [work(block.less(bias))] if len(block.index) else []

        spans = targets.spans(self._slot.job)
        for span, results in zip(spans, map_in_order(work_on, spans, self._slot.job.threads), strict=True):
            yield from results
            self._slot.progress(span.stop, len(targets))

    def block(self, targets: Targets, span: slice) -> Block:
        """iSHAI 2.2.1 to 2.2.3, GII 3.4. The observations have the site's own correction of biases."""
        image, survey, here = self._slot.image, self._survey, targets[span]
        regard, place = here.regard, (here.latitude, here.longitude)
        at_pixel = place if regard.size == (1, 1) else image.grid.locate(regard.line, regard.column)[:2]
        surface = surface_at(*at_pixel)
        columns, inside, doubt = self._background.background_at(*place, surface.land, self._matching)
        members = regard.members(survey.pixels.land, survey.clear_of_cloud if regard.usable is survey.clear else None)
        raw = np.stack([members.mean(image.brightness_temperature[name]) for name in self.channels], 1)
        land, emissivity = surface.land | surface.coast, self._emissivity.at(*at_pixel, surface)
        if self._mean_emissivity and regard.size != (1, 1):
            self._average_emissivity(emissivity, members, surface.land)
        corrected, error = self._bias.apply(raw, self.channels), self._error(land, emissivity, members)
        if (is_lacking := np.isnan(raw)).any():
            corrected[is_lacking], error[is_lacking] = _PLACEHOLDER, np.inf
        is_enclosed = members.edge == Edge.ENCLOSED
        observations = Observations(
            channels=self.channels,
            brightness_temperature=corrected,
            error=error,
            emissivity=emissivity,
            zenith=here.zenith,
            latitude=here.latitude,
            land=land,
            skin_doubt=np.sqrt(doubt**2 + _ground_doubt(surface, columns) ** 2 + is_enclosed * _ENCLOSED_DOUBT**2),
            cloud_chance=np.where(is_enclosed, _ENCLOSED_CLOUD_CHANCE, usual_chance(here.latitude)),
        )
        kept = selected(inside)
        index = np.arange(span.start, span.stop)
        return Block(index[kept], observations[kept], raw[kept], columns[kept], members.edge[kept], regard.group[kept])

    def _error(self, land: Booleans, emissivity: Floats, members: Members) -> Floats:
        """The root of E's diagonal, (column, channel) K."""
        usual = self._variances.take(land.view(np.uint8), axis=0)
        variance = np.maximum(usual + self._survey.added_variance(self._slot, self.channels, members.count), usual / 2)
        if self._error_per_dip.any():
            variance += (self._error_per_dip * np.fmax(_UNDIPPED_EMISSIVITY - emissivity, 0)) ** 2
        return np.sqrt(variance)

    def _average_emissivity(self, emissivity: Floats, members: Members, land: Booleans) -> None:
        grid, owner = self._slot.image.grid, np.repeat(np.arange(len(land)), members.count)
        counted = land[owner] & self._survey.pixels.land.reshape(-1)[members.pixels]
        place = grid.locate(*np.divmod(members.pixels[counted], grid.columns))[:2]
        values, owner = self._emissivity.at(*place, surface_at(*place)), owner[counted]
        if len(first := np.flatnonzero(np.diff(owner, prepend=-1))):
            means = np.add.reduceat(values, first) / np.diff(first, append=len(owner))[:, None]
            emissivity[owner[first]] = np.where(np.isnan(means), emissivity[owner[first]], means)


def _ground_doubt(surface: Surface, background: Columns) -> Floats:
    """K: for ice and lakes, and for land that is not at the height of the model's."""
    model_height = (1 - (background.surface_pressure / 1013.25) ** (1 / PRESSURE_EXPONENT)) * 288.15  # in K of cooling
    of_land = np.abs(STANDARD_LAPSE_RATE * surface.elevation - model_height)
    of_lake = _LAKE_DOUBT * (np.abs(surface.elevation) > _LOWEST_LAKE)
    return np.where(surface.land, of_land, np.where(background.skin_temperature < _FREEZING_SEA, _ICE_DOUBT, of_lake))
