"""The packed results of a slot's FORs, with the judgement of each and of the slot as a whole."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.core.imagery import Sky
from geo_ishai.core.notices import warn
from geo_ishai.core.threads import map_in_order
from geo_ishai.outputs.fields import FILL, Field
from geo_ishai.processing.blocks import Block
from geo_ishai.processing.flags import CAUTION, QUALITY, STATUS
from geo_ishai.processing.record import Scores
from geo_ishai.processing.slot import Slot
from geo_ishai.processing.survey import Survey
from geo_ishai.processing.targets import Targets
from geo_ishai.retrieval.blending import Blending, Families
from geo_ishai.retrieval.edges import Edge
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Kin, Observations, Outcome, Retrieval, mean_square
from geo_ishai.retrieval.regard import FieldsOfRegard, count_in_boxes
from geo_ishai.rtm.protocol import STEEPEST_FITTED

# Limits for questionable and for bad values, in standard deviations.
_MISFIT_LIMITS = (2.0, 4.0)
_COLD_SKIN_LIMITS = (3.0, 5.0)

_EVIDENT_CLOUD = 0.9  # below this chance the estimate of thin cloud is small, and the error bars allow for it
_NOTABLE_DOUBT = 2.0  # K
_BLENDED_AT_ONCE = 50_000  # FORs
_NOTABLE_LOSS = 0.05  # of the pixels in view


class Results:
    """Arrays by FOR, with one more entry at the end that means no result, so that an owner of -1 finds it.

    Threads may store different FORs at the same time.
    """

    def __init__(self, fields: Mapping[str, Field], count: int, threads: int) -> None:
        self.fields = fields
        # Fresh memory is slow to touch, so all threads do it.
        self.packed = dict(map_in_order(lambda key: (key, np.full(count + 1, FILL)), fields, threads))
        self.status = np.full(count + 1, STATUS["outside_nwp_domain"])  # until a block brings the FOR
        self.status[-1] = 0
        self.quality = np.full(count + 1, QUALITY["nodata"])
        self.caution = np.zeros(count + 1, dtype=np.uint16)
        self._families: dict[tuple[str, ...], Families] = {}

    def store(
        self,
        index: Integers,
        values: Mapping[str, Floats],
        status: Integers,
        quality: Integers,
        caution: Integers | int = 0,
    ) -> None:
        """Keep those of `values` that have a field. A value that its field cannot hold marks the whole FOR bad."""
        is_given, is_wild = quality != QUALITY["nodata"], np.zeros(len(index), dtype=bool)
        withheld = index[~is_given]
        for key in self.fields.keys() & values.keys():
            self.fields[key].pack_into(self.packed[key], index, values[key], is_wild)
            if len(withheld):
                self.packed[key][withheld] = FILL
        is_wild &= is_given
        self.status[index] = status | is_wild * STATUS["unlikely_value"] | is_given * STATUS["processed"]
        self.quality[index] = np.where(is_wild, QUALITY["bad"], quality)
        self.caution[index] = caution

    def share(self, index: Integers, kin: Kin | None, factors: Mapping[str, Floats]) -> None:
        """Note what followers took over in some fields, as `Families.add` does. Each set of fields blends apart."""
        if kin is not None and factors and len(index):
            keys = tuple(factors)
            if keys not in self._families:
                self._families.setdefault(keys, Families(keys, len(self.status) - 1))  # another thread may be first
            self._families[keys].add(index, kin, factors)

    def blend(self, regard: FieldsOfRegard, threads: int) -> None:
        """Once all these FORs are stored, smooth the errors that they have shared."""
        blendings = [
            Blending(families, regard) for keys, families in self._families.items() if self.fields.keys() & keys
        ]
        self._families.clear()

        def correct(span: slice) -> None:
            for blending in blendings:
                for key, factor in blending.corrections(span).items():
                    if key in self.fields:
                        self.fields[key].scale(self.packed[key][span], factor)

        if blendings:
            list(map_in_order(correct, regard.spans(_BLENDED_AT_ONCE // 4, _BLENDED_AT_ONCE, threads), threads))

    def keep_only(self, targets: Targets, boxes: Booleans | None) -> Targets:
        """Drop the FORs outside these boxes (row, column), if any are given. Returns the `targets` that are left."""
        if boxes is None:
            return targets
        is_kept = np.append(boxes[targets.regard.box], True)
        self.packed = {key: values[is_kept] for key, values in self.packed.items()}
        self.status, self.quality, self.caution = self.status[is_kept], self.quality[is_kept], self.caution[is_kept]
        return targets[is_kept[:-1]]

    def downgrade(self) -> None:
        """Good becomes questionable, and questionable bad."""
        self.quality[self.quality == QUALITY["questionable"]] = QUALITY["bad"]
        self.quality[self.quality == QUALITY["good"]] = QUALITY["questionable"]

    @property
    def outside(self) -> Booleans:
        """FORs that the forecast does not cover."""
        return (self.status & STATUS["outside_nwp_domain"]) > 0


@dataclass
class Verdict:
    """Bits (column,) of `STATUS`, `QUALITY` and `CAUTION`."""

    status: Integers
    quality: Integers
    caution: Integers


def judge(
    observations: Observations,
    retrieval: Retrieval,
    edge: Integers,
    cold_skin: Floats | float,
    is_doubtful: Booleans | bool,
) -> Verdict:
    """iSHAI 2.2.7. `edge` holds `Edge` values, and `cold_skin` is as `skin_cooling` gives it."""
    misfit = np.sqrt(mean_square(retrieval.misfit(observations) / observations.error, observations.error))
    caution = (
        (edge != Edge.AWAY) * CAUTION["beside_cloud"]
        | (edge == Edge.BORROWED) * CAUTION["observed_near_by"]
        | (edge == Edge.ENCLOSED) * CAUTION["enclosed_by_cloud"]
    )
    if retrieval.cloud:
        caution |= (retrieval.cloud.chance > 0.5) * CAUTION["thin_cloud"]
        is_doubtful = is_doubtful | (retrieval.cloud.chance > _EVIDENT_CLOUD)
    if observations.skin_doubt is not None:
        caution |= (observations.skin_doubt > _NOTABLE_DOUBT) * CAUTION["doubtful_surface"]
    is_doubtful = is_doubtful | (edge == Edge.ENCLOSED)
    marks = {
        "diverged": retrieval.outcome == Outcome.DIVERGED,
        "high_zenith": observations.zenith > STEEPEST_FITTED,
        "poor_fit": misfit > _MISFIT_LIMITS[0],
        "unlikely_value": np.asarray(cold_skin > _COLD_SKIN_LIMITS[0]),
    }
    status = np.zeros(len(observations), dtype=np.uint16)
    for meaning, holds in marks.items():
        status |= holds * STATUS[meaning]
    quality = np.where((status > 0) | is_doubtful, QUALITY["questionable"], QUALITY["good"])
    quality[~(misfit <= _MISFIT_LIMITS[1]) | (cold_skin > _COLD_SKIN_LIMITS[1])] = QUALITY["bad"]
    for number in (1, 2, 3):
        status |= (retrieval.iterations >= number) * STATUS[f"iteration_{number}"]
    status |= ((retrieval.outcome == Outcome.OUT_OF_ITERATIONS) & (retrieval.iterations > 0)) * STATUS[
        "out_of_iterations"
    ]
    return Verdict(status, quality, caution)


def skin_cooling(block: Block, retrieval: Retrieval, modes: Modes) -> Floats:
    """In standard deviations of the background's error. Cloud that the mask missed shows up here."""
    cooling = block.background.skin_temperature - retrieval.columns.skin_temperature
    return cooling / modes.skin_error(block.observations.land, block.observations.skin_doubt)


def score(
    slot: Slot, quality: Integers, in_view: Booleans, observed: Booleans, uncovered: int, unused: float = 0
) -> Scores:
    """From each result's quality, maps (line, column) of the pixels, and how many of them the forecast lacks.

    `unused` more pixels count as incomplete.
    """
    good, questionable, bad = (np.count_nonzero(quality == QUALITY[grade]) for grade in ("good", "questionable", "bad"))
    given, expected = good + questionable + bad, np.count_nonzero(in_view)
    imaged, classified = in_view & observed, in_view & (slot.mask.sky != np.uint8(Sky.UNKNOWN))
    with_both = np.count_nonzero(imaged & classified)
    # Where both lack, the region only reaches beyond the scan, as it may in every slot.
    for lacking, other in (("a channel", classified), ("a value in the cloud mask", imaged)):
        if (share := (np.count_nonzero(other) - with_both) / (expected or 1)) > _NOTABLE_LOSS:
            warn(f"{100 * share:.0f} % of the pixels in view lack {lacking}")
    if not expected:
        warn("no pixel of the region is within the product's limits")
    elif uncovered and not given:
        warn("the forecast covers none of the region's clear pixels")
    return Scores(
        round(float(100 * (good + questionable / 2) / (given or 1)), 2),
        round(float(100 * max(with_both - uncovered - unused, 0) / (expected or 1)), 2),
        int(given),
    )


def sounding_scores(slot: Slot, survey: Survey, targets: Targets, results: Results, asked: Booleans | None) -> Scores:
    """Of iSHAI or GII. `asked` marks the boxes of a points run, which leaves the rest of the region incomplete."""
    in_view, unused = survey.pixels.in_view, survey.shortfall
    if asked is not None:
        unused += np.count_nonzero(in_view) - float(count_in_boxes(in_view, *targets.regard.size)[asked].sum())
    uncovered = targets.regard[results.outside[:-1]].pixel_count()
    return score(slot, results.quality, in_view, survey.observed, uncovered, unused)


def trust_in(quality: Integers) -> Floats:
    """How much a result counts when it is carried to other places."""
    return ((quality == QUALITY["good"]) + 0.3 * (quality == QUALITY["questionable"])).astype(np.float32)
