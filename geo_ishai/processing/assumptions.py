"""What is assumed of a slot's errors: the trained coefficients, and the flaws of real imagery."""

import logging
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.grid import Grid
from geo_ishai.core.resources import checksum, shipped, shipped_table
from geo_ishai.core.satellites import Instrument, Platform
from geo_ishai.inputs.ancillary.emissivity import open_emissivity
from geo_ishai.processing.job import Job
from geo_ishai.processing.slot import Background, Slot, bias_correction, model_platform
from geo_ishai.retrieval.regression import Coefficients
from geo_ishai.retrieval.thin_cloud import Cirrus
from geo_ishai.settings.points import read_points
from geo_ishai.stored.coefficients import read_coefficients, shipped_coefficient_file

logger = logging.getLogger(__name__)

CORRECTIONS_FILE = shipped("config") / "corrections.yaml"


def prior_biases(instrument: Instrument, channels: Sequence[str]) -> Floats:
    """One sigma (channel,) in K, before anything is measured."""
    return _by_role("bias", instrument, channels)


def cirrus_in(instrument: Instrument, channels: Sequence[str]) -> Cirrus:
    wavenumber = np.array([1e4 / instrument.channel(name).wavelength for name in channels], dtype=np.float32)
    return Cirrus(wavenumber, _by_role("ice_absorption", instrument, channels).astype(np.float32))


def _by_role(what: str, instrument: Instrument, channels: Sequence[str]) -> Floats:
    return np.array([shipped_table(CORRECTIONS_FILE.name)[what][instrument.channel(name).role] for name in channels])


def coefficient_path(job: Job, platform: Platform) -> Path:
    return job.config.coefficient_file or shipped_coefficient_file(platform.instrument, job.background_kind)


def check_sounding(job: Job, platform: Platform) -> None:
    """Fail now, before the image is read, if a file that the settings name does not suit the platform."""
    _coefficients(coefficient_path(job, platform), platform.instrument, job.background_kind)
    bias_correction(job, platform)
    model_platform(job, platform)
    if job.config.stopping_rule == "AUTO" and not job.config.settles:
        logger.info("this MAX_RESIDUAL selects STOPPING_RULE MISFIT, which takes thin cloud for moisture")
    if job.config.emissivity_atlas:  # one pixel of it is enough to tell
        any_pixel = Grid(0, 35786e3, 6378e3, 6357e3, "y", 0, 0, 1, 1, 1, 1)
        open_emissivity(job.config.emissivity_atlas, job.slot, platform.instrument.channels, any_pixel)
    if job.config.points_file:
        read_points(job.config.points_file)


def trained_coefficients(slot: Slot, background: Background) -> Coefficients:
    """The coefficients to use. Ozone that is only climatology's gets the larger errors and regression that suit it."""
    instrument, path = slot.platform.instrument, coefficient_path(slot.job, slot.platform)
    trained = _coefficients(path, instrument, slot.job.background_kind)
    slot.note_coefficients(path)
    if background.has_ozone or slot.job.uses_climatology:
        return trained
    path = shipped_coefficient_file(instrument, "climatology")
    slot.note_coefficients(path)
    return trained.with_ozone_of(_coefficients(path, instrument, "climatology"))


def _coefficients(path: Path, instrument: Instrument, kind: str) -> Coefficients:
    """Read once for as long as the file's content stays the same."""
    try:
        content = checksum(path)
    except OSError:  # the reader has the words for it
        return read_coefficients(path, instrument, kind)
    return _read_once(path, instrument, kind, content)


@lru_cache(maxsize=4)
def _read_once(path: Path, instrument: Instrument, kind: str, content: str) -> Coefficients:
    return read_coefficients(path, instrument, kind)
