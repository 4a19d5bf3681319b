"""iSHAI: from a slot's image to the results of its clear fields of regard (FORs), which are boxes of pixels.

Section and equation numbers are those of the ATBD of 2019.
"""

from geo_ishai.core.notices import warn
from geo_ishai.core.satellites import Platform
from geo_ishai.outputs.document import Document
from geo_ishai.outputs.nwc_layout import file_name
from geo_ishai.processing.assumptions import check_sounding, trained_coefficients
from geo_ishai.processing.blocks import BlockSource
from geo_ishai.processing.calibration import calibrate
from geo_ishai.processing.job import Job
from geo_ishai.processing.pipeline import Pipeline, SideFiles
from geo_ishai.processing.record import Scores, product_attributes
from geo_ishai.processing.results import Results, sounding_scores
from geo_ishai.processing.slot import Background, Slot, channel_named, timed
from geo_ishai.processing.survey import Channels, Survey, sounding_channels, survey_image
from geo_ishai.processing.targets import Plan, background_for, find_targets
from geo_ishai.products.ishai.all_sky import AllSky
from geo_ishai.products.ishai.layout import ALL_SKY_FIELDS, FIELDS, LABEL, TITLE, add_all_sky, ishai_document
from geo_ishai.products.ishai.profiles import profile_writer
from geo_ishai.products.ishai.retriever import Retriever
from geo_ishai.retrieval.observations import ISHAI_ROLES


def make_ishai(slot: Slot, side_files: SideFiles | None) -> tuple[Document, Scores]:
    """The steps of ATBD 2.1. `Retriever.retrieve` has those that are taken for each block of FORs."""
    survey, plan, all_sky = _fields_of_regard(slot)  # 2.2.1
    background = background_for(slot, plan.targets, plan.sample, *(all_sky.places if all_sky else ()))  # 2.2.2
    results, filled = _retrieve(slot, survey, plan, all_sky, background, side_files)  # 2.2.3 to 2.2.7
    targets = results.keep_only(plan.targets, plan.asked)
    scores = sounding_scores(slot, survey, targets, results, plan.asked)
    shown = slot.image.brightness_temperature[_shown_channel(slot.job, slot.platform)]
    document = ishai_document(slot, survey, shown, targets.regard, results, background.degraded)  # 2.2.8
    if all_sky and filled:
        add_all_sky(document, targets.regard, results, filled.keep_only(all_sky.gaps, plan.asked).regard, filled)
    document.attributes |= product_attributes(slot, LABEL, TITLE, _file_names(slot.job, slot.platform)[0], scores)
    return document, scores


@timed("fields of regard")
def _fields_of_regard(slot: Slot) -> tuple[Survey, Plan, AllSky | None]:
    survey, fills = survey_image(slot, _retrieval_channels(slot.job, slot.platform)), slot.job.config.all_sky
    plan = Plan.of(slot, find_targets(slot, survey, survey.clear), spreads=fills)
    return survey, plan, AllSky(slot, survey) if fills else None


@timed("retrieval")
def _retrieve(
    slot: Slot, survey: Survey, plan: Plan, all_sky: AllSky | None, background: Background, side_files: SideFiles | None
) -> tuple[Results, Results | None]:
    """The results of the clear FORs, and those that fill the gaps between them."""
    job, trained = slot.job, trained_coefficients(slot, background)
    if job.config.compute_toz and not background.has_ozone:
        warn("the background's ozone is climatology's, so TOZ is less accurate and diffTOZ is against that")
    source = BlockSource(slot, survey, background, survey.channels.present_in(slot))
    source.begin(plan.targets)
    calibration = calibrate(slot, source, plan.sample, trained.modes)  # 2.2.3
    path = side_files.reserve(_file_names(job, slot.platform)[1]) if side_files and job.config.write_profiles else None
    retriever = Retriever(slot, survey, plan, trained, calibration, keeps_profiles=path is not None)
    with profile_writer(slot, path, source.channels) as keep:
        for entries, increments in source.run(plan.targets, retriever.retrieve, calibration.bias):
            keep(entries)
            if all_sky and increments:
                all_sky.gather(plan.targets, increments)
    retriever.results.blend(plan.targets.regard, job.threads)
    if calibration.is_suspect:
        retriever.results.downgrade()
    return retriever.results, all_sky.fill(background, trained.modes, calibration) if all_sky else None


def _retrieval_channels(job: Job, platform: Platform) -> Channels:
    """ATBD 2.2.5.1, and 8.6 um, which helps to tell thin cloud from moisture."""
    config, names = job.config, platform.instrument.names
    return Channels(
        needed=sounding_channels(job, platform, ISHAI_ROLES),
        for_ozone=names("ozone") if config.compute_toz else (),
        helpful=names("window_short") if config.allows_for_thin_cloud else (),
    )


def _shown_channel(job: Job, platform: Platform) -> str:
    return channel_named(platform, "IR_BAND", job.config.ir_band or platform.instrument.names("window")[0])


def _channels(job: Job, platform: Platform) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*_retrieval_channels(job, platform).expected, _shown_channel(job, platform))))


def _optional_channels(job: Job, platform: Platform) -> tuple[str, ...]:
    channels, shown = _retrieval_channels(job, platform), _shown_channel(job, platform)
    return tuple(
        dict.fromkeys((*channels.optional(job), *([shown] if job.config.missing_channels == "CONTINUE" else [])))
    )


def _file_names(job: Job, platform: Platform) -> tuple[str, ...]:
    labels = (LABEL, "PROFILES") if job.config.write_profiles else (LABEL,)
    return tuple(file_name(label, platform, job.region.id, job.slot) for label in labels)


ISHAI = Pipeline(
    label=LABEL,
    fields=(*FIELDS.values(), *ALL_SKY_FIELDS.values()),
    channels=_channels,
    optional_channels=_optional_channels,
    file_names=_file_names,
    check=check_sounding,
    make=make_ishai,
)
