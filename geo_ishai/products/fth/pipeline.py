"""FTH: the formula at every pixel that is clear, or over low cloud, and within the product's limits."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.core.errors import ConfigurationError, MissingInputError
from geo_ishai.core.imagery import Sky
from geo_ishai.core.satellites import Platform
from geo_ishai.core.threads import blocks, map_in_order, strips
from geo_ishai.core.times import iso_time
from geo_ishai.inputs.imagery.slots import spell_folders
from geo_ishai.inputs.masks.names import example_name, find_cloud_files
from geo_ishai.inputs.observation import read_cloud_top_pressure
from geo_ishai.outputs.document import Document
from geo_ishai.outputs.fields import FILL
from geo_ishai.outputs.nwc_layout import file_name
from geo_ishai.processing.flags import QUALITY
from geo_ishai.processing.job import Job
from geo_ishai.processing.monitor import watch_departures
from geo_ishai.processing.pipeline import Pipeline, SideFiles
from geo_ishai.processing.pixels import locate_lines
from geo_ishai.processing.record import Scores, product_attributes
from geo_ishai.processing.results import Results, score
from geo_ishai.processing.slot import Background, Slot, bias_correction, model_platform, timed
from geo_ishai.products.fth.calibration import Calibration, breaks_of, calibrate
from geo_ishai.products.fth.fitting import Scenes, vapour_channel, vapour_model
from geo_ishai.products.fth.formula import MAX_DEGREES, MIN_SURFACE_PRESSURE, Formula, thermal_parameter
from geo_ishai.products.fth.homogenisation import PLAUSIBLE, is_plausible
from geo_ishai.products.fth.layout import FIELDS, FTH_STATUS, LABEL, TITLE, fth_document

# Per cent. The formula was fitted to nothing drier, and air at 240 K holds ice cloud when it is wetter.
_LIKELY = (1.0, 75.0)
_PIXELS_PER_STRIP = 60_000
_SAMPLE_SIZE = 4000


@dataclass(frozen=True)
class _Survey:
    """Maps (line, column) of what is known without the background, and the wanted pixels' values, line by line."""

    situation: NDArray[np.uint16]  # status bits
    in_view: Booleans
    wanted: Booleans
    observed: Floats  # (pixel,) K
    latitude: Floats  # (pixel,) degrees, as are the next two
    longitude: Floats
    zenith: Floats


def make_fth(slot: Slot, _: SideFiles | None) -> tuple[Document, Scores]:
    """The steps of ATBD figure 5-1."""
    job, config = slot.job, slot.job.config
    observed, survey = _select_pixels(slot)  # section 3: clear sky and low cloud
    background = slot.background(survey.latitude, survey.longitude, ozone=False)  # section 3: for p0
    results, document = _humidity(slot, survey, background)
    scores = score(slot, results.quality, survey.in_view, observed, int(results.outside.sum()))
    scores = replace(scores, retrieved=int(np.count_nonzero(results.packed["fth"] != FILL)))
    slot.record |= {
        "fth_a": config.fth_a,
        "fth_b": config.fth_b,
        "fth_low_cloud": f"below {config.fth_min_cloud_pressure:g} hPa" if config.fth_low_cloud else "off",
        "fth_max_zenith": config.max_zenith,
    }
    document.attributes |= product_attributes(slot, LABEL, TITLE, _file_names(job, slot.platform)[0], scores)
    return document, scores


@timed("pixels")
def _select_pixels(slot: Slot) -> tuple[Booleans, _Survey]:
    observed = slot.observed(_channels(slot.job, slot.platform))
    return observed, _survey(slot, observed, _low_cloud(slot))


@timed("retrieval")
def _humidity(slot: Slot, survey: _Survey, background: Background) -> tuple[Results, Document]:
    calibration = calibrate(slot)  # sections 3 and 4: adaptation, homogenisation and intercalibration
    results = _retrieve(slot, survey, background, calibration)  # 5.1 and 5.2
    document = fth_document(slot, survey.situation, survey.wanted, results)
    _compare_with_background(slot, survey, background, calibration, results, document)
    return results, document


def _low_cloud(slot: Slot) -> Booleans:
    """ATBD 3: cloud with its top below 680 hPa, which the channel does not see."""
    job = slot.job
    if not job.config.fth_low_cloud:
        return np.broadcast_to(False, slot.image.grid.shape)
    pressure, path = read_cloud_top_pressure(job.folders.cloud_top_folders(job.slot), job.slot, job.region, slot.image)
    slot.other_inputs.append(path)
    return (slot.mask.sky == np.uint8(Sky.CLOUDY)) & (pressure > job.config.fth_min_cloud_pressure)


def _survey(slot: Slot, observed: Booleans, low_cloud: Booleans) -> _Survey:
    """ATBD 3 and 7: the pixels that are clear or over low cloud, and within 45 degrees."""
    image, (height, width) = slot.image, slot.image.grid.shape
    situation, (in_view, wanted) = np.zeros((height, width), np.uint16), np.empty((2, height, width), bool)

    def fill(lines: slice) -> list[Floats]:
        latitude, longitude, zenith = locate_lines(image, lines)
        eastward = (longitude - image.satellite_longitude + 180) % 360 - 180
        sky, on_earth = slot.mask.sky[lines], np.isfinite(zenith)
        marks = {
            "cloud_free": sky == np.uint8(Sky.CLEAR),
            "low_cloud": low_cloud[lines],
            "dust_or_snow": sky == np.uint8(Sky.EXCLUDED),
            "channel_missing": on_earth & ~observed[lines],
            "beyond_45_degrees": np.maximum(np.abs(latitude), np.abs(eastward)) > MAX_DEGREES,
            "beyond_zenith_limit": zenith > slot.job.config.max_zenith,
        }
        situation[lines] = _status(marks)
        in_view[lines] = on_earth & ~(marks["beyond_45_degrees"] | marks["beyond_zenith_limit"])
        wanted[lines] = in_view[lines] & observed[lines] & (marks["cloud_free"] | marks["low_cloud"])
        return [values[wanted[lines]].astype(np.float32) for values in (latitude, longitude, zenith)]

    found = map_in_order(fill, strips((height, width), _PIXELS_PER_STRIP), slot.job.threads)
    places = [np.concatenate(parts) for parts in zip(*found, strict=True)]
    temperature = image.brightness_temperature[vapour_channel(slot.platform)][wanted]
    return _Survey(situation, in_view, wanted, temperature, *places)


def _status(marks: dict[str, Booleans]) -> Integers:
    return np.bitwise_or.reduce([holds * FTH_STATUS[meaning] for meaning, holds in marks.items()])


def _retrieve(slot: Slot, survey: _Survey, background: Background, calibration: Calibration) -> Results:
    """ATBD 5.1 and 5.2 at each pixel, but not over the high ground of section 7."""
    job, count = slot.job, len(survey.observed)
    formula, results = Formula(job.config.fth_a, job.config.fth_b), Results(FIELDS, count, job.threads)

    def retrieve(span: slice) -> int:
        columns, inside = background.columns_at(survey.latitude[span], survey.longitude[span])
        temperature, p0 = calibration.intercalibrated(survey.observed[span]), thermal_parameter(columns)
        fth = formula.humidity(temperature, p0, survey.zenith[span])
        is_possible = FIELDS["fth"].pack(fth) != FILL
        values = {
            "fth": fth,
            "fth_uncertainty": np.where(is_possible, fth * calibration.budget.total(survey.latitude[span]), np.nan),
            "brightness_temperature": temperature,
            "p0": p0,
        }
        is_high = inside & (columns.surface_pressure < MIN_SURFACE_PRESSURE)
        is_given = inside & ~is_high & np.isfinite(p0)
        is_unlikely = is_given & ~((fth >= _LIKELY[0]) & (fth <= _LIKELY[1]))
        marks = {
            "outside_nwp_domain": ~inside,
            "high_ground": is_high,
            "no_isotherm": inside & np.isnan(p0),
            "unlikely_value": is_unlikely,
        }
        grade = np.where(is_unlikely | job.uses_climatology, QUALITY["questionable"], QUALITY["good"])
        quality = np.where(is_given, grade, QUALITY["nodata"])
        results.store(np.arange(span.start, span.stop), values, _status(marks), quality)
        results.status[span][~is_possible] &= ~FTH_STATUS["processed"]
        return span.stop

    for done in map_in_order(retrieve, blocks(count, job.config.block_size), job.threads):
        slot.progress(done, count)
    return results


def _compare_with_background(
    slot: Slot, survey: _Survey, background: Background, calibration: Calibration, results: Results, document: Document
) -> None:
    """Simulate Meteosat-5 at a sample of the clear pixels: for the watch on the slot, and for ATBD 4's regressions."""
    is_clear = (survey.situation[survey.wanted] & FTH_STATUS["cloud_free"]) > 0
    clear = np.flatnonzero(is_clear & (results.quality[:-1] != QUALITY["nodata"]))
    if not len(clear):
        return
    sample = clear[np.linspace(0, len(clear) - 1, min(len(clear), _SAMPLE_SIZE)).astype(int)]
    latitude, observed, model = survey.latitude[sample], survey.observed[sample], vapour_model()
    scenes = Scenes(background.columns_at(latitude, survey.longitude[sample])[0], survey.zenith[sample])
    simulated = scenes.simulated(model)
    slot.note_coefficients(model.description)

    departures = (calibration.homogenised(observed) - simulated).astype(float)[:, None]
    land = np.zeros(len(sample), bool)  # the channel does not see it
    if watch_departures(slot, _channels(slot.job, slot.platform), departures, land):
        results.downgrade()
        results.status[results.quality != QUALITY["nodata"]] |= FTH_STATUS["far_from_background"]

    kept = results.packed["fth"][sample] != FILL
    pairs = {
        "sample_observed": (calibration.adapted(observed), "adapted to Meteosat-5 but not homogenised"),
        "sample_simulated": (simulated, "simulated for Meteosat-5 from the background"),
    }
    for name, (values, how) in pairs.items() if kept.any() else ():
        title = f"Brightness temperature of sampled clear pixels, {how}"
        document.add(name, ("sample",), values[kept].astype(np.float32), long_name=title, units="K")


def _channels(job: Job, platform: Platform) -> tuple[str, ...]:
    return (vapour_channel(platform),)


def _file_names(job: Job, platform: Platform) -> tuple[str, ...]:
    return (file_name(LABEL, platform, job.region.id, job.slot),)


def _check(job: Job, platform: Platform) -> None:
    if job.config.rttov_file:
        raise ConfigurationError("FTH compares two satellites with one forward model, so it needs RTM BUILTIN")
    bias_correction(job, platform)
    vapour_model(model_platform(job, platform))
    breaks_of(job, platform)
    if (pair := job.config.fth_intercalibration) and not is_plausible(*pair):
        raise ConfigurationError(f"FTH_INTERCALIBRATION {pair[0]} {pair[1]} is no change of calibration: {PLAUSIBLE}")
    if job.config.fth_low_cloud:
        folders = job.folders.cloud_top_folders(job.slot)
        found = (file for kind in ("CTTH", "CTP") for file in find_cloud_files(kind, job.slot, job.region.id, folders))
        if not any(file.platform == platform for file in found):
            raise MissingInputError(
                f"FTH_LOW_CLOUD is on, but there is no cloud-top pressure for {platform.name} at {iso_time(job.slot)}: "
                f"sought {example_name('CTTH', job.slot, job.region.id)} in {spell_folders(folders)}"
            )


FTH = Pipeline(LABEL, tuple(FIELDS.values()), _channels, _file_names, make_fth, _check)
