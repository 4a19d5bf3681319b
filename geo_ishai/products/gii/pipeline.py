"""GII: optimal estimation in the clear fields of regard (FORs), and ozone over the cloudy ones."""

from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np

from geo_ishai.atmosphere.indices import EXTRA_INDICES
from geo_ishai.core.arrays import Booleans
from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.imagery import Sky
from geo_ishai.core.satellites import Platform
from geo_ishai.outputs.document import Document
from geo_ishai.processing.assumptions import check_sounding, trained_coefficients
from geo_ishai.processing.blocks import BlockSource
from geo_ishai.processing.calibration import calibrate
from geo_ishai.processing.flags import QUALITY, STATUS
from geo_ishai.processing.job import Job
from geo_ishai.processing.pipeline import Pipeline, SideFiles
from geo_ishai.processing.record import Scores, product_attributes
from geo_ishai.processing.results import Results, sounding_scores
from geo_ishai.processing.slot import Background, Slot, channel_named, timed
from geo_ishai.processing.survey import Channels, Survey, sounding_channels, survey_image
from geo_ishai.processing.targets import Plan, Targets, background_for, find_targets
from geo_ishai.products.gii.boxes import Boxes
from geo_ishai.products.gii.bufr import write_gii_bufr
from geo_ishai.products.gii.clear_air import ClearAir
from geo_ishai.products.gii.cloudy_ozone import CLOUDY_ROLES
from geo_ishai.products.gii.layout import LABEL, TITLE, gii_document, gii_fields, gii_file_names
from geo_ishai.products.gii.over_cloud import OverCloud
from geo_ishai.products.gii.shared_steps import CARRIED_MODES
from geo_ishai.retrieval.observations import GII_ROLES
from geo_ishai.retrieval.spreading import Mesh
from geo_ishai.settings.model import ModelConfig


def make_gii(slot: Slot, side_files: SideFiles | None) -> tuple[Document, Scores]:
    """The steps of ATBD 3.3. `ClearAir` and `OverCloud` have those that are taken for each block of FORs."""
    boxes, plan, cloudy = _fields_of_regard(slot)  # 3.4.1
    background = background_for(slot, plan.sample, plan.targets, *cloudy)  # 3.4.2
    results = _retrieve(slot, boxes.survey, plan, cloudy, background)  # 3.5
    targets = [found.keep_only(each, plan.asked) for each, found in zip([plan.targets, *cloudy], results, strict=True)]
    scores = _scores(slot, boxes.survey, targets[0], results[0], plan.asked)
    parts = [(each.regard, found) for each, found in zip(targets, results, strict=True)]
    document = gii_document(slot, parts, boxes, scores)  # 3.6
    names = gii_file_names(slot.job, slot.platform)
    document.attributes |= product_attributes(slot, LABEL, TITLE, names[0], scores)
    if side_files and slot.job.config.gii_write_bufr:
        _write_bufr(slot, targets[0], results[0], side_files.reserve(names[1]))
    return document, scores


@timed("fields of regard")
def _fields_of_regard(slot: Slot) -> tuple[Boxes, Plan, list[Targets]]:
    """The clear FORs and, as one entry if ozone is wanted, the cloudy ones. The share of a box's pixels decides."""
    config, sky = slot.job.config, slot.mask.sky
    survey = survey_image(slot, _retrieval_channels(slot.job, slot.platform))
    boxes = Boxes(sky, survey, (config.lsize_for, config.csize_for))
    is_clear_box = boxes.clear(config.gii_min_clear_percent, slot.job.threads)
    plan = Plan.of(slot, find_targets(slot, survey, survey.clear, is_clear_box), spreads=_carries_ozone(slot.job))
    if not config.compute_toz:
        return boxes, plan, []
    cloudy = (sky == np.uint8(Sky.CLOUDY)) & survey.pixels.in_view & slot.observed(_over_cloud_channels(slot))
    return boxes, plan, [find_targets(slot, survey, cloudy, ~is_clear_box).around(plan.asked)]


def _carries_ozone(job: Job) -> bool:
    return job.config.compute_toz and job.uses_climatology


@timed("retrieval")
def _retrieve(slot: Slot, survey: Survey, plan: Plan, cloudy: list[Targets], background: Background) -> list[Results]:
    modes = trained_coefficients(slot, background).modes
    source = BlockSource(slot, survey, background, survey.channels.present_in(slot), mean_emissivity=True)
    source.begin(plan.targets)
    calibration = calibrate(slot, source, plan.sample, modes)  # equation 3-2
    mesh = Mesh(slot.image.grid, plan.targets.regard.size, sum(CARRIED_MODES)) if _carries_ozone(slot.job) else None
    results = [ClearAir(slot, survey, plan.targets, modes, calibration).run(source, mesh)]
    for targets in cloudy:
        source = BlockSource(slot, survey, background, _over_cloud_channels(slot))
        retriever = OverCloud(slot, source, targets, _judged_over_cloud(slot.job, slot.platform), modes, calibration)
        results.append(retriever.run(mesh.spread() if mesh else None))
    for each in results if calibration.is_suspect else ():
        each.downgrade()
    return results


def _scores(slot: Slot, survey: Survey, targets: Targets, clear: Results, asked: Booleans | None) -> Scores:
    """A failed retrieval counts against the quality of the slot."""
    failed = clear.status & (STATUS["diverged"] | STATUS["out_of_iterations"]) > 0
    graded = copy(clear)
    graded.quality = np.where(failed, QUALITY["bad"], clear.quality)
    scores = sounding_scores(slot, survey, targets, graded, asked)
    return replace(scores, retrieved=scores.retrieved - int(failed.sum()))


def _judged_over_cloud(job: Job, platform: Platform) -> tuple[str, ...]:
    named = tuple(channel_named(platform, "GII_CLOUDY_CHANNELS", name) for name in job.config.gii_cloudy_channels)
    return named or platform.instrument.names(*CLOUDY_ROLES)


def _over_cloud_channels(slot: Slot) -> tuple[str, ...]:
    judged = _judged_over_cloud(slot.job, slot.platform)
    return tuple(dict.fromkeys((*slot.platform.instrument.names(*CLOUDY_ROLES), *judged)))


def _retrieval_channels(job: Job, platform: Platform) -> Channels:
    ozone = platform.instrument.names("ozone")
    return Channels(tuple(name for name in sounding_channels(job, platform, GII_ROLES) if name not in ozone), ozone)


def _channels(job: Job, platform: Platform) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*_retrieval_channels(job, platform).expected, *_judged_over_cloud(job, platform))))


def _optional_channels(job: Job, platform: Platform) -> tuple[str, ...]:
    continues = job.config.missing_channels == "CONTINUE"
    return _channels(job, platform) if continues else _retrieval_channels(job, platform).optional(job)


def _check(job: Job, platform: Platform) -> None:
    check_sounding(job, platform)
    if not (job.config.max_iterations or job.config.bt_rms_threshold):
        raise ConfigurationError("with MAX_ITERATIONS 0 every GII retrieval would fail: raise it, or BT_RMS_THRESHOLD")
    if job.config.gii_write_bufr and platform.wmo_id is None:
        raise ConfigurationError(f"GII_WRITE_BUFR needs a wmo_id for {platform.name} in platforms.yaml")


@timed("BUFR")
def _write_bufr(slot: Slot, targets: Targets, results: Results, path: Path) -> None:
    """The message has no quality flag, so FORs that are marked bad stay out of it."""
    given = np.flatnonzero(np.isin(results.quality[:-1], (QUALITY["good"], QUALITY["questionable"])))
    given = given[np.lexsort(targets.regard[given].box[::-1])]  # in reading order
    values = {key: results.fields[key].unpack(results.packed[key][given]) for key in results.fields}
    values |= {
        "latitude": targets.latitude[given],
        "longitude": targets.longitude[given],
        "zenith": targets.zenith[given],
    }
    write_gii_bufr(path, slot.job.slot, slot.platform, values, slot.job.config.gii_layer_bounds)


_EVERYTHING = ModelConfig(extra_indices=tuple(name.upper() for name in EXTRA_INDICES))
GII = Pipeline(
    label=LABEL,
    fields=tuple(gii_fields(_EVERYTHING).values()),
    channels=_channels,
    optional_channels=_optional_channels,
    file_names=gii_file_names,
    check=_check,
    make=make_gii,
)
