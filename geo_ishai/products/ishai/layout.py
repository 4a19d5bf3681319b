"""The iSHAI product: its fields, and their spreading from FORs to pixels in NWC/GEO's layout."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from geo_ishai.atmosphere.indices import EXTRA_INDICES, STANDARD_INDICES
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.core.imagery import Sky
from geo_ishai.kernels.compiled import kernel
from geo_ishai.outputs.colours import colours_at
from geo_ishai.outputs.document import Document, Strip
from geo_ishai.outputs.fields import FILL, PALETTE_ROWS, BitField, Field, Flag
from geo_ishai.processing.flags import CAUTION, CONDITIONS, QUALITY, STATUS
from geo_ishai.processing.owners import Owners
from geo_ishai.processing.pixels import pixel_document
from geo_ishai.processing.quantities import (
    DEGREES_OF_FREEDOM,
    MAIN_QUANTITIES,
    QUANTITIES,
    difference_of,
    uncertainty_of,
)
from geo_ishai.processing.results import Results
from geo_ishai.processing.slot import Slot
from geo_ishai.processing.survey import Survey
from geo_ishai.retrieval.regard import FieldsOfRegard
from geo_ishai.settings.model import ModelConfig

LABEL = "iSHAI"
TITLE = "Clear-air humidity and instability (iSHAI)"

_RESIDUAL = Field(
    "ishai_residual",
    "Brightness temperature residual",
    "K",
    (0, 50),
    0.01,
    (0, 2),
    "purples",
    comment="Root mean square of observed minus simulated, in the water-vapour and CO2 channels, after thin cloud.",
)
_RENAMED = {key: replace(field, name=f"ishai_{key}") for key, field in QUANTITIES.items()}
_NWC_FIELDS = (
    {key: _RENAMED[key] for key in MAIN_QUANTITIES}
    | {f"diff{key}": difference_of(key, f"ishai_diff{key}") for key in MAIN_QUANTITIES}
    | {"residual": _RESIDUAL}
)
_UNCERTAINTIES = {f"{key}_uncertainty": uncertainty_of(key, _RENAMED[key]) for key in MAIN_QUANTITIES} | {
    "dfs": replace(DEGREES_OF_FREEDOM, name="ishai_dfs")
}
FIELDS = _NWC_FIELDS | _UNCERTAINTIES | {key: _RENAMED[key] for key in EXTRA_INDICES}


def _all_sky(field: Field) -> Field:
    name = field.long_name.replace("Precipitable water", "Water")
    return replace(field, name=f"ishai_{field.name}_all_sky", long_name=f"{name}, all-sky", comment="")


# By the keys of the clear-sky fields that they complete.
ALL_SKY_FIELDS = {key: _all_sky(QUANTITIES[key]) for key in (*STANDARD_INDICES, *EXTRA_INDICES)}
ALL_SKY_FIELDS |= {f"{key}_uncertainty": uncertainty_of(key, ALL_SKY_FIELDS[key]) for key in STANDARD_INDICES}

SOURCE = BitField(
    "ishai_source",
    "Where the all-sky values come from",
    (
        Flag("clear_retrieval", 7, 1, "They are the clear-sky values."),
        Flag("above_cloud", 7, 2, "Retrieved above low cloud. Below its top they are mostly the forecast's."),
        Flag("nearby_retrievals", 7, 3, "The forecast, corrected by retrievals within about 200 km."),
        Flag("forecast", 7, 4, "The forecast, all but unchanged."),
    ),
    zero_is_fill=True,
)

# The 7-bit image spans these brightness temperatures, in K.
IR_BAND_RANGE = (183.0, 310.0)
_IR_BAND_FILL = np.uint8(255)


def written_fields(config: ModelConfig) -> dict[str, Field]:
    """Ozone is there even when it is not computed, because satpy expects it."""
    extras = {name.lower(): FIELDS[name.lower()] for name in config.extra_indices}
    return _NWC_FIELDS | (_UNCERTAINTIES if config.compute_uncertainty else {}) | extras


def computed_fields(config: ModelConfig) -> dict[str, Field]:
    return {key: field for key, field in written_fields(config).items() if config.compute_toz or "toz" not in key}


def ishai_document(
    slot: Slot,
    survey: Survey,
    shown: Floats,
    regard: FieldsOfRegard,
    results: Results,
    is_degraded: bool,
) -> Document:
    """ATBD 2.2.8. `shown` is the channel (line, column) to show in cloud."""
    config, sky, pixels = slot.job.config, slot.mask.sky, survey.pixels
    document = pixel_document(slot)
    spread = Owners.of_pixels(regard, whole_box=config.post_proc_method == 1).spread

    def nothing(lines: slice) -> Integers:
        return np.full(sky[lines].shape, FILL)

    fields = written_fields(config)
    for key, field in fields.items():
        sigma = [fields[f"{key}_uncertainty"].name] if f"{key}_uncertainty" in fields else []
        linked = ["ishai_status_flag", "ishai_conditions", "ishai_quality", *sigma, f"{field.name}_pal"]
        strip = partial(spread, results.packed[key]) if key in results.packed else nothing
        document.add_image(field.name, np.int16, strip, field.attributes() | {"ancillary_variables": " ".join(linked)})
        document.add_palette(field.name, field.palette())

    outside = results.outside * np.uint16(_OUTSIDE)

    def situation(lines: slice) -> Integers:
        found = spread(outside, lines)
        observed, complete = survey.observed[lines], survey.complete[lines]
        _add_situation(found, sky[lines], observed, complete, pixels.in_view[lines], pixels.conditions[lines])
        return found

    status_table, conditions_table = _flag_tables(slot.mask.kind == "BUILTIN", is_degraded)

    def status(lines: slice) -> Integers:
        return _look_up(status_table, situation(lines)) | spread(results.status, lines)

    def conditions(lines: slice) -> Integers:
        return _look_up(conditions_table, situation(lines)) | pixels.conditions[lines]

    # satpy knows the status field only by the misspelled name.
    for name in ("ishai_status_flag", "ihsai_status_flag"):
        document.add_image(name, np.uint16, status, STATUS.attributes())
    document.add_image("ishai_conditions", np.uint16, conditions, CONDITIONS.attributes())
    document.add_image("ishai_quality", np.uint16, partial(spread, results.quality), QUALITY.attributes())
    document.add_image("ishai_caution_flag", np.uint16, partial(spread, results.caution), CAUTION.attributes())
    _add_ir_band(document, shown, sky)
    return document


def add_all_sky(
    document: Document, clear: FieldsOfRegard, retrieved: Results, gaps: FieldsOfRegard, filled: Results
) -> None:
    """The clear-sky values, and in all other pixels those of `filled`, whose status holds `SOURCE`."""
    in_clear, in_gap = Owners.of_pixels(clear, whole_box=True), Owners.of_pixels(gaps, whole_box=True)

    def strips(of_gaps: Integers, of_clear: Integers) -> Strip:
        return lambda lines: in_clear.spread(of_clear, lines, over=in_gap.spread(of_gaps, lines))

    for key, field in filled.fields.items():
        sigma = [filled.fields[f"{key}_uncertainty"].name] if f"{key}_uncertainty" in filled.fields else []
        linked = {"ancillary_variables": " ".join([SOURCE.name, "ishai_quality", *sigma, f"{field.name}_pal"])}
        document.add_image(
            field.name, np.int16, strips(filled.packed[key], retrieved.packed[key]), field.attributes() | linked
        )
        document.add_palette(field.name, field.palette())
    of_clear = (retrieved.quality != QUALITY["nodata"]) * SOURCE["clear_retrieval"]
    document.add_image(SOURCE.name, np.uint16, strips(filled.status, of_clear), SOURCE.attributes())


# A pixel's situation is its `Sky` value plus these.
_SKY_BITS, _OBSERVED, _IN_VIEW, _ON_EARTH, _COMPLETE, _OUTSIDE = 3, 4, 8, 16, 32, 64
_SPACE = int(CONDITIONS["space"])


def _flag_tables(is_builtin_mask: bool, is_degraded: bool) -> tuple[NDArray[np.uint16], NDArray[np.uint16]]:
    """The status and conditions bits that follow from each situation."""
    status, conditions = np.zeros((2, 2 * _OUTSIDE), dtype=np.uint16)

    def inputs(kind: str, lacks_mandatory: bool, lacks_useful: bool) -> np.uint16:
        if lacks_mandatory or lacks_useful:
            return CONDITIONS[f"{'mandatory' if lacks_mandatory else 'useful'}_{kind}_missing"]
        return CONDITIONS[f"all_{kind}_available"]

    for situation in range(len(status)):
        if not situation & _ON_EARTH:
            continue
        sky = Sky(situation & _SKY_BITS)
        marks = {
            "cloud_free": sky == Sky.CLEAR,
            "dust_or_snow": sky == Sky.EXCLUDED,
            "channel_missing": not situation & _COMPLETE,
            "beyond_zenith_limit": not situation & _IN_VIEW,
        }
        status[situation] = sum(STATUS[meaning] for meaning, holds in marks.items() if holds)
        conditions[situation] = (
            inputs("satellite_channels", not situation & _OBSERVED, marks["channel_missing"])
            | inputs("NWP_fields", bool(situation & _OUTSIDE), is_degraded)
            | inputs("product_data", sky == Sky.UNKNOWN, is_builtin_mask)
            | inputs("auxiliary_data", False, False)
        )
    return status, conditions


def _add_ir_band(document: Document, shown: Floats, sky: NDArray[np.uint8]) -> None:
    coldest, warmest = IR_BAND_RANGE

    def counts(lines: slice) -> Integers:
        is_shown = (sky[lines] == np.uint8(Sky.CLOUDY)) & np.isfinite(shown[lines])
        return np.where(is_shown, np.clip(np.rint(shown[lines] - coldest), 0, 127), _IR_BAND_FILL).astype(np.uint8)

    attributes = {
        "long_name": "Infrared image in cloudy pixels, in 7 bits",
        "units": "1",
        "comment": f"One count is 1 K: 0 is {coldest:g} K or colder, and 127 is {warmest:g} K or warmer.",
        "valid_range": np.array([0, 127], dtype=np.uint8),
        "_FillValue": _IR_BAND_FILL,
        "ancillary_variables": "IR_band_pal",
    }
    document.add_image("IR_band", np.uint8, counts, attributes)
    greys = colours_at("cloud", np.linspace(0, 1, PALETTE_ROWS))
    greys[-1] = 0
    document.add_palette("IR_band", greys)


@kernel
def _look_up(table: Integers, index: Integers) -> Integers:
    """`table[index]`, in the place of `index` (line, column)."""
    for line in range(len(index)):
        row = index[line]
        for column in range(len(row)):
            row[column] = table[row[column]]
    return index


@kernel
def _add_situation(
    situation: Integers, sky: Integers, observed: Booleans, complete: Booleans, in_view: Booleans, conditions: Integers
) -> None:
    for line in range(len(sky)):
        row = situation[line]
        for column in range(len(row)):
            channels = _OBSERVED * observed[line, column] + _COMPLETE * complete[line, column]
            place = _IN_VIEW * in_view[line, column] + _ON_EARTH * (conditions[line, column] != _SPACE)
            row[column] += sky[line, column] + channels + place
