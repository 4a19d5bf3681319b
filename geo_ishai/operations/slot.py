"""One job from start to end: wait for its inputs, read them, make the product and write its files."""

import gc
import logging
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from geo_ishai.core.errors import DamagedInputError, MissingInputError
from geo_ishai.core.notices import collected_warnings
from geo_ishai.core.satellites import Platform
from geo_ishai.core.stopping import raise_if_stopped
from geo_ishai.core.stopwatch import Stopwatch
from geo_ishai.core.text import encodable
from geo_ishai.core.times import iso_time
from geo_ishai.inputs.nwp.forecast import ForecastFiles
from geo_ishai.inputs.observation import ObservationFiles, observation_from_scene, read_observation, scene_platform
from geo_ishai.operations.replacing import Record, product_to_keep, require_replaceable
from geo_ishai.operations.supply import supplied
from geo_ishai.outputs.document import Document
from geo_ishai.outputs.netcdf import write_document
from geo_ishai.processing.job import Job, Progress
from geo_ishai.processing.pipeline import SideFiles
from geo_ishai.processing.record import Scores
from geo_ishai.processing.slot import Slot, find_background, find_image, named_platform
from geo_ishai.products.catalogue import PIPELINES

logger = logging.getLogger(__name__)

_POLL_SECONDS = 2.0
_SETTLED_SECONDS = 1.0  # while waiting, a file that is younger than this may still be arriving


@dataclass(frozen=True)
class Summary:
    """What a run made."""

    product: str
    slot: datetime
    platform: str
    region: str
    files: tuple[Path, ...]  # the product first
    quality: float  # per cent
    completeness: float  # per cent
    retrieved: int  # fields of regard, or for FTH pixels
    seconds: dict[str, float]  # by stage
    warnings: tuple[str, ...]
    kept: bool = False  # an earlier, better product was left in place; the files and the two shares are then its own

    def as_json(self) -> dict[str, Any]:
        """The same in types that `json` can write."""
        return vars(self) | {"slot": iso_time(self.slot), "files": [str(path) for path in self.files]}


class _EarlierIsBetter(Exception):
    """Unwinds the writing of a slot, so that its side files are dropped with its product."""

    def __init__(self, record: Record) -> None:
        self.record = record


def output_paths(job: Job, platform: Platform) -> tuple[Path, ...]:
    """Every file that the job writes, the product first."""
    pipeline = PIPELINES[job.product]
    folder = job.folders.output_folder(job.slot, pipeline.label)
    paths = tuple(folder / name for name in pipeline.file_names(job, platform))
    return (*paths, paths[0].with_suffix(".png")) if job.config.write_overview else paths


def run_job(job: Job, wait: float = 0.0, progress: Progress | None = None) -> Summary:
    """Write the job's files. For `wait` seconds, inputs that are absent, incomplete or unreadable are tried again."""
    deadline = time.monotonic() + wait
    with supplied(job, wait) as job:
        return _run_until(job, deadline, progress)


def _run_until(job: Job, deadline: float, progress: Progress | None) -> Summary:
    reported = ""
    while True:
        raise_if_stopped()
        is_last_try = time.monotonic() >= deadline
        try:
            with collected_warnings(job.warnings) as warnings:
                return _write(replace(load_slot(job, needs_whole_image=not is_last_try), warnings=warnings), progress)
        except (MissingInputError, DamagedInputError) as error:
            if is_last_try:
                raise
            if str(error) != reported:
                reported = str(error)
                logger.info("waiting: %s", reported)
        gc.collect(1)  # the cycles of a failed try can hold an image
        time.sleep(min(_POLL_SECONDS, max(deadline - time.monotonic(), 0)))


def make_in_memory(job: Job, scene: Any = None) -> Document:
    """The product alone, from the job's files or from a satpy Scene."""
    with collected_warnings(job.warnings) as warnings:
        slot = load_slot(job) if scene is None else load_scene(job, scene)
        return make_product(replace(slot, warnings=warnings))[0]


def load_slot(job: Job, *, needs_whole_image: bool = False) -> Slot:
    """Find every input before reading any, so that an absent one costs no time."""
    pipeline, stopwatch = PIPELINES[job.product], Stopwatch()
    start = time.perf_counter()
    files = find_image(job)
    channels = pipeline.channels(job, files.platform)
    optional = pipeline.optional_channels(job, files.platform)
    pipeline.check(job, files.platform)
    forecast = find_background(job)
    if needs_whole_image:
        _require_arrival(files, forecast, channels)
    stopwatch.seconds["finding inputs"] = round(time.perf_counter() - start, 3)
    logger.info("%s for %s, region %s, from %s", pipeline.label, iso_time(job.slot), job.region.id, files.platform.name)
    with stopwatch.stage("image and mask"):
        image, mask = read_observation(
            files, job.region, channels, optional=optional, forecast=_for_screen(job, forecast), threads=job.threads
        )
    return Slot(job, image, mask, forecast, stopwatch)


def load_scene(job: Job, scene: Any) -> Slot:
    """As `load_slot`, with the image from a satpy Scene."""
    pipeline, kind = PIPELINES[job.product], job.config.cloud_mask
    platform = named_platform(job) or scene_platform(scene)
    channels = pipeline.channels(job, platform)
    pipeline.check(job, platform)
    forecast, folders = find_background(job), job.folders.mask_folders(job.slot, kind)
    image, mask = observation_from_scene(
        scene,
        job.slot,
        job.region,
        channels,
        folders,
        mask_kind=kind,
        platform=named_platform(job),
        optional=pipeline.optional_channels(job, platform),
        forecast=_for_screen(job, forecast),
    )
    return Slot(job, image, mask, forecast)


def make_product(slot: Slot, side_files: SideFiles | None = None) -> tuple[Document, Scores]:
    slot.record["keywords_set"] = " ".join(sorted(slot.job.keywords_set)) or "none"
    # The blocks already keep every core busy, and BLAS's own threads would only compete with them.
    with threadpool_limits(1, "blas"):
        return PIPELINES[slot.job.product].make(slot, side_files)


def _for_screen(job: Job, forecast: ForecastFiles | None) -> ForecastFiles | None:
    """What the built-in cloud screen may use. FTH is a climate record, whose pixels no model should choose."""
    return None if job.product == "fth" else forecast


def _require_arrival(files: ObservationFiles, forecast: ForecastFiles | None, channels: tuple[str, ...]) -> None:
    if absent := files.missing(channels):
        raise MissingInputError(f"the image lacks {', '.join(absent)}")
    for path in (*files.image_files, *files.mask_files, *(forecast.files if forecast else ())):
        if path.exists() and 0 <= time.time() - path.stat().st_mtime < _SETTLED_SECONDS:
            raise MissingInputError(f"{path} is still being written")


def _write(slot: Slot, progress: Progress | None) -> Summary:
    job = slot.job
    slot.progress = progress or slot.progress
    paths = output_paths(job, slot.platform)
    require_replaceable(job, paths[0])
    try:
        scores = _write_product(slot, paths[0])
    except _EarlierIsBetter as earlier:
        scores = Scores(quality=earlier.record.quality or 0, completeness=earlier.record.completeness or 0, retrieved=0)
        return replace(_summary(slot, tuple(path for path in paths if path.exists()), scores), kept=True)
    if job.config.write_overview:
        from geo_ishai.pictures.overview import write_overview

        with slot.stopwatch.stage("overview"):
            write_overview(paths[0], paths[-1])
    label = PIPELINES[job.product].label
    logger.info("GEO-%s quality %.2f %%", label, scores.quality)
    logger.info("GEO-%s completeness %.2f %%", label, scores.completeness)
    for path in paths:
        logger.info("wrote %s", path)
    return _summary(slot, paths, scores)


def _write_product(slot: Slot, path: Path) -> Scores:
    job = slot.job
    with ExitStack() as pending:
        document, scores = make_product(slot, SideFiles(path.parent, pending))
        if earlier := product_to_keep(job, path, Record(document.attributes)):
            raise _EarlierIsBetter(earlier)
        document.attributes["warnings"] = encodable("\n".join(slot.warnings)) or "none"  # there may be one more now
        with slot.stopwatch.stage("writing"):
            write_document(document, path, job.config.compression_level, job.threads)
    return scores


def _summary(slot: Slot, files: tuple[Path, ...], scores: Scores) -> Summary:
    return Summary(
        product=slot.job.product,
        slot=slot.job.slot,
        platform=slot.platform.name,
        region=slot.job.region.id,
        files=files,
        quality=scores.quality,
        completeness=scores.completeness,
        retrieved=scores.retrieved,
        seconds=slot.stopwatch.seconds,
        warnings=tuple(slot.warnings),
    )
