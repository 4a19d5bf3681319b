"""The GII product: its fields on the grid of FORs, under the names of EUMETSAT's FCI product."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from geo_ishai.atmosphere.indices import EXTRA_INDICES
from geo_ishai.core.arrays import Integers
from geo_ishai.core.satellites import Platform
from geo_ishai.core.threads import map_in_order
from geo_ishai.outputs.document import Document, Strip
from geo_ishai.outputs.fields import FILL, Field
from geo_ishai.outputs.nwc_layout import file_name
from geo_ishai.processing.flags import CAUTION, QUALITY, STATUS
from geo_ishai.processing.job import Job
from geo_ishai.processing.owners import Owners
from geo_ishai.processing.quantities import DEGREES_OF_FREEDOM, QUANTITIES, uncertainty_of
from geo_ishai.processing.record import Scores
from geo_ishai.processing.results import Results
from geo_ishai.processing.slot import Slot
from geo_ishai.products.gii.boxes import Boxes
from geo_ishai.retrieval.regard import FieldsOfRegard
from geo_ishai.settings.model import ModelConfig

LABEL = "GII"
TITLE = "Global instability indices and total ozone (GII)"

_NAMES = {
    "li": "lifted_index",
    "ki": "k_index",
    "bl": "prec_water_low",
    "ml": "prec_water_mid",
    "hl": "prec_water_high",
    "tpw": "prec_water_total",
    "toz": "total_ozone",
    "shw": "showalter_index",
    "skt": "skin_temperature",
    "cape": "cape",
    "cin": "cin",
    "tt": "total_totals",
    "ko": "ko_index",
    "mb": "maximum_buoyancy",
}
_COUNTS = {
    "clear": Field(
        "percent_cloud_free",
        "Cloud-free share of the FOR",
        "%",
        (0, 101),
        0.01,
        (0, 100),
        "purples",
        comment="Of the pixels that the mask classified. Zero where ozone was retrieved over cloud.",
    ),
    "iterations": Field(
        "number_of_iterations",
        "Iterations",
        "1",
        (0, 21),
        1,
        (0, 5),
        "purples",
        comment="Neighbours that share an iteration have the same.",
    ),
    "cloud": Field(
        "cloud_top_pressure", "Cloud-top pressure under the ozone", "hPa", (250, 1100), 0.1, (400, 1000), "heat"
    ),
}


def gii_fields(config: ModelConfig) -> dict[str, Field]:
    """The fields that these settings give, by the keys of `QUANTITIES`."""
    named = {key: replace(QUANTITIES[key], name=name) for key, name in _NAMES.items()}
    if config.gii_layer_bounds != ModelConfig.gii_layer_bounds:
        lower, upper = config.gii_layer_bounds
        spans = {"bl": f"surface to {lower:g}", "ml": f"{lower:g} to {upper:g}", "hl": f"above {upper:g}"}
        shown = {"bl": _shown(1000, lower), "ml": _shown(lower, upper), "hl": _shown(upper, 0)}
        for key, span in spans.items():  # a layer may now hold nearly all the water
            named[key] = replace(named["tpw"], name=_NAMES[key], long_name=f"Precipitable water, {span} hPa")
            named[key] = replace(named[key], standard_name=QUANTITIES[key].standard_name, shown=shown[key])
    main = {key: field for key, field in named.items() if key not in EXTRA_INDICES}
    sigmas = {f"{key}_uncertainty": uncertainty_of(key, field) for key, field in main.items()}
    sigmas["dfs"] = replace(DEGREES_OF_FREEDOM, name="degrees_of_freedom")
    extras = {name.lower(): named[name.lower()] for name in config.extra_indices}
    return main | _COUNTS | (sigmas if config.compute_uncertainty else {}) | extras


def _shown(bottom: float, top: float) -> tuple[float, float]:
    """A range for maps of a layer's water, to one digit. The water above a level goes as about its pressure^4."""
    return 0, float(f"{min(85 * ((bottom / 1000) ** 4 - (top / 1000) ** 4), 70):.1g}") or 1


def gii_file_names(job: Job, platform: Platform) -> tuple[str, ...]:
    """Where satpy has a reader for the file, the name is one that the reader knows."""
    region, stamp = job.region.id, f"{job.slot:%Y%m%d%H%M%S}"
    netcdf, bufr = (file_name(LABEL, platform, region, job.slot, suffix) for suffix in (".nc", ".bfr"))
    if platform.instrument.name == "fci":
        end, cycle = job.slot + timedelta(minutes=10), (60 * job.slot.hour + job.slot.minute) // 10 + 1
        netcdf = (
            f"W_XX-geo-ishai,IMG+SAT,{platform.nwc_id}+FCI-2-GII--FD------NC4E_C_XXXX_{stamp}_{region}_OPE_{stamp}_"
            f"{end:%Y%m%d%H%M%S}_N__C_{cycle:04}_0000.nc"
        )
    if platform.instrument.name == "seviri":
        bufr = f"{platform.nwc_id}-SEVI-MSGGIIN-0101-0101-{stamp}.000000000Z-{stamp}-{region}.bfr"
    return (netcdf, bufr) if job.config.gii_write_bufr else (netcdf,)


def gii_document(slot: Slot, parts: Sequence[tuple[FieldsOfRegard, Results]], boxes: Boxes, scores: Scores) -> Document:
    """`parts` are the clear FORs, then any cloudy ones."""
    image, regard = slot.image, parts[0][0]
    rows, columns = regard.grid_shape
    # EUMETSAT's FCI files start in the south, and satpy assumes so when it is asked for an area.
    from_south = slot.platform.instrument.name == "fci"
    line, column = regard.centre(np.arange(rows)[:: -1 if from_south else 1], np.arange(columns))
    document = Document(("number_of_FoR_rows", "number_of_FoR_cols"), (rows, columns), "mtg_geos_projection")
    document.add_projection(image.grid, line, column)
    document.add_places(("latitude", "longitude"), lambda some: image.grid.locate(line[some, None], column))
    owners = list(map_in_order(Owners.of_boxes, [each for each, _ in parts], slot.job.threads))

    def add(name: str, dtype: DTypeLike, north_up: Strip, attributes: dict[str, Any]) -> None:
        def south_up(some: slice) -> NDArray[Any]:
            return north_up(slice(rows - some.stop, rows - some.start))[::-1]

        document.add_image(name, dtype, south_up if from_south else north_up, attributes)

    def gather(by_part: Sequence[Integers | None], some: slice) -> Integers:
        values = None
        for by_for, owner in zip(by_part, owners, strict=True):
            if by_for is not None:
                values = owner.spread(by_for, some, over=values)
        return np.full((some.stop - some.start, columns), FILL) if values is None else values

    of_results = partial(gather, [results.status for _, results in parts])

    def clear_share(some: slice) -> Integers:
        over_cloud = STATUS["ozone_over_cloud"] | STATUS["processed"]
        has_ozone_over_cloud = of_results(some) & over_cloud == over_cloud
        return _COUNTS["clear"].pack(np.where(has_ozone_over_cloud, 0, boxes.percent_clear(some)))

    for key, field in gii_fields(slot.job.config).items():
        strip = clear_share if key == "clear" else partial(gather, [results.packed.get(key) for _, results in parts])
        add(field.name, np.int16, strip, field.attributes() | {"ancillary_variables": "status_flag quality"})
    add(STATUS.name, np.uint16, lambda some: of_results(some) | boxes.status(some), STATUS.attributes())
    add(QUALITY.name, np.uint16, partial(gather, [results.quality for _, results in parts]), QUALITY.attributes())
    add(CAUTION.name, np.uint16, partial(gather, [results.caution for _, results in parts]), CAUTION.attributes())
    for name, value in (("quality", scores.quality), ("completeness", scores.completeness), ("timeliness", np.nan)):
        document.add(f"product_{name}", (), np.float32(value), long_name=f"Product {name}", units="%")
    document.attributes = {"platform": slot.platform.nwc_id, "data_source": slot.platform.instrument.name.upper()}
    return document
