"""A slot's look at its own departures: the watch on them, and the biases that it takes off before it retrieves."""

import zlib
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.core.notices import warn
from geo_ishai.processing.assumptions import CORRECTIONS_FILE, cirrus_in, prior_biases
from geo_ishai.processing.blocks import BlockSource
from geo_ishai.processing.monitor import watch_departures
from geo_ishai.processing.slot import Slot, bias_correction
from geo_ishai.processing.targets import Targets
from geo_ishai.retrieval.edges import Edge
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.self_calibration import Departures, Evidence, pool, weigh_departures
from geo_ishai.retrieval.uncertainty import error_modes
from geo_ishai.stored.calibration_history import exchange_evidence

_MOST_SKIN_DOUBT = 2.0  # K


@dataclass(frozen=True)
class Calibration:
    """For some channels."""

    channels: tuple[str, ...]
    bias: Floats  # (channel,) K, to be taken off the observations
    covariance: Floats | None  # (channel, channel) K2: of what is then left; None without self-calibration
    is_suspect: bool  # the departures are far from normal

    def bias_of(self, channels: tuple[str, ...]) -> Floats:
        """Zero in a channel that was not calibrated."""
        return (self._selector(channels) @ self.bias).astype(np.float32)

    def covariance_of(self, channels: tuple[str, ...]) -> Floats | None:
        selector = self._selector(channels)
        return None if self.covariance is None else selector @ self.covariance @ selector.T

    def _selector(self, channels: tuple[str, ...]) -> Floats:
        return np.equal.outer(channels, self.channels).astype(float)


def calibrate(slot: Slot, source: BlockSource, sample: Targets, modes: Modes) -> Calibration:
    """From a `sample` of the region's clear FORs. The watch sees their departures before any bias is estimated."""
    channels, ozone = source.channels, slot.platform.instrument.names("ozone")
    block = source.block(sample, slice(0, len(sample)))
    longitude, modes = sample.longitude[block.index], error_modes(modes, ozone=bool(set(ozone) & set(channels)))
    departures = Departures.of(slot.model(channels), modes, block.observations, block.background, longitude)
    seen = block.observations
    misses = np.where(seen.error < np.inf, seen.brightness_temperature - departures.simulated, np.nan)
    is_suspect = watch_departures(slot, channels, misses.astype(float), seen.land)
    if not slot.job.config.calibrates_itself:
        if slot.job.config.calibration_history:
            warn("CALIBRATION_HISTORY is not used, because self-calibration is off: see SELF_CALIBRATION")
        slot.record |= {"self_calibration": "off", "self_calibration_error": "off"}
        return Calibration(channels, np.zeros(len(channels), np.float32), None, is_suspect)

    doubt = seen.skin_doubt
    is_trusted = (block.edge != Edge.ENCLOSED) & (doubt is None or doubt < _MOST_SKIN_DOUBT)
    bias, covariance = _estimate(slot, departures, is_trusted, remembers=not is_suspect)
    slot.note_coefficients(CORRECTIONS_FILE)
    for attribute, values in ("self_calibration", bias), ("self_calibration_error", np.sqrt(np.diag(covariance))):
        slot.record[attribute] = " ".join(f"{name}:{value:.2f}" for name, value in zip(channels, values, strict=True))
    return Calibration(channels, bias.astype(np.float32), covariance, is_suspect)


def _estimate(slot: Slot, departures: Departures, is_trusted: Booleans, *, remembers: bool) -> tuple[Floats, Floats]:
    """The ozone channel learns from the others, but they nothing from it: its gaps must not change them."""
    channels, instrument = departures.observations.channels, slot.platform.instrument
    is_ozone = np.isin(channels, instrument.names("ozone"))

    def estimate(names: tuple[str, ...], *, ozone: bool) -> tuple[Floats, Floats]:
        prior = prior_biases(instrument, names)
        evidence = weigh_departures(
            departures.only(names, ozone=ozone), prior, cirrus_in(instrument, names), is_trusted
        )
        return (_with_history(slot, names, evidence) if remembers else evidence).biases(prior)

    bias, covariance = np.zeros(len(channels)), np.zeros((len(channels), len(channels)))
    others = np.flatnonzero(~is_ozone)
    bias[others], covariance[np.ix_(others, others)] = estimate(tuple(channels[n] for n in others), ozone=False)
    if is_ozone.any():
        found, spread = estimate(channels, ozone=True)
        bias[is_ozone], covariance[is_ozone, is_ozone] = found[is_ozone], spread[is_ozone, is_ozone]
    return bias, covariance


def _with_history(slot: Slot, channels: tuple[str, ...], evidence: Evidence) -> Evidence:
    job = slot.job
    if job.config.calibration_history is None:
        return evidence
    models = job.config.coefficient_platform or slot.platform.name, job.config.rtm, job.config.nwp_exec_mode
    site = bias_correction(job, slot.platform).channels  # what is left of the biases depends on it
    corrected = [f"after {zlib.crc32(repr(sorted(site.items())).encode()):08x}"] if site else []
    series = " ".join([slot.platform.name, job.product, job.region.id, *models, *channels, *corrected])
    earlier = exchange_evidence(job.config.calibration_history, series, job.slot, evidence)
    slot.record["self_calibration_slots"] = np.int32(len(earlier) + 1)
    ages = np.array([(job.slot - when) / timedelta(hours=1) for when in (*earlier, job.slot)])
    return pool([*earlier.values(), evidence], ages)
