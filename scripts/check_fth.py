"""Measure the figures of docs/fth.md and write them into it: the adaptations, the formula, and real radiances.

python scripts/check_fth.py [FOLDER]

FOLDER holds abi_era5_matchups.nc and mviri_clear_sky_radiances.bufr. Without it their figures stay as they are.
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from doc_figures import markdown_table, write_figures

from geo_ishai.core.arrays import Floats
from geo_ishai.core.netcdf import open_netcdf, read_floats
from geo_ishai.core.satellites import find_platform, platforms
from geo_ishai.inputs.ancillary.climatology import Climatology
from geo_ishai.inputs.ancillary.profile_sample import read_profile_sample
from geo_ishai.products.fth.fitting import (
    fit_adaptation,
    fit_formula,
    fitted_adaptation,
    misses,
    published_adaptations,
    sample_scenes,
    simulate_cases,
)
from geo_ishai.products.fth.formula import MAX_DEGREES, Formula, shift_by, thermal_parameter
from geo_ishai.products.fth.own_scenes import table_scenes
from geo_ishai.settings.model import ModelConfig

PUBLISHED = Formula(ModelConfig.fth_a, ModelConfig.fth_b)
TEMPERATURES = np.array([230.0, 260.0])


def observed_humidity(platform: str, observed: Floats, p0: Floats, zenith: Floats) -> Floats:
    pair = fitted_adaptation(find_platform(platform))
    return PUBLISHED.humidity(pair.offset + pair.slope * observed, p0, zenith)


def real_matchups(path: Path) -> tuple[Floats, Floats]:
    """FTH from GOES-16's real radiances, and by its definition from the ERA5 columns under them."""
    cases = simulate_cases(table_scenes(path))
    with open_netcdf(path, "match-ups") as dataset:
        observed = read_floats(dataset, "observed_brightness_temperature")[:, list(dataset["channel"][:]).index("C08")]
    return observed_humidity("GOES-16", observed, cases.p0, cases.zenith), cases.fth


def real_segments(path: Path) -> tuple[Floats, Floats]:
    """FTH with climatology's p0, and EUMETSAT's upper-tropospheric humidity, of the clear segments in a BUFR file."""
    import eccodes

    keys = ("latitude", "longitude", "satelliteZenithAngle", "brightnessTemperature", "relativeHumidity")
    parts = []
    with path.open("rb") as stream:
        while message := eccodes.codes_bufr_new_from_file(stream):
            eccodes.codes_set(message, "unpack", 1)
            day = (eccodes.codes_get(message, f"#1#{key}") for key in ("year", "month", "day", "hour"))
            when = datetime(*day, tzinfo=UTC)
            parts.append(np.broadcast_arrays(*(eccodes.codes_get_double_array(message, f"#1#{key}") for key in keys)))
            eccodes.codes_release(message)
    table = np.concatenate(parts, axis=1)
    latitude, longitude, zenith, observed, theirs = table[:, (np.abs(table) < 1e9).all(axis=0)]
    p0 = thermal_parameter(Climatology(when).columns_at(latitude, longitude)[0])
    return observed_humidity("Meteosat-7", observed, p0, zenith), theirs


def adaptation_figures() -> str:
    published, differences = published_adaptations(), []
    for name in "Meteosat-8", "Meteosat-9":
        fit, given = fit_adaptation(find_platform(name), sample_scenes()), published[name]
        differences += list((fit.slope - given.slope) * TEMPERATURES + fit.offset - given.offset)
    pairs = [published.get(name) or fitted_adaptation(platform) for name, platform in platforms().items()]
    shifts = [shift_by(pair.slope, pair.offset) for pair in pairs]
    return (
        f"That fit misses the published pairs by {min(differences):+.2f} to {max(differences):+.2f} K, from 230 to "
        f"260 K.\nAll platforms' pairs add {min(shifts):+.1f} to {max(shifts):+.1f} K at 245 K, with a scatter of up "
        f"to {max(pair.error or 0 for pair in pairs):.1f} K."
    )


def formula_figures() -> str:
    rows = []
    for low, high in (0, 15), (15, 30), (30, 45):
        cases = simulate_cases(sample_scenes(high, low))
        found = misses(PUBLISHED, cases)
        figures = f"{len(cases.fth):,}", f"{found.bias:+.1f}", f"{found.spread:.1f}", f"{100 * found.relative:.0f}"
        rows.append([f"{low}-{high}", *figures])
    tropics = simulate_cases(sample_scenes())
    refitted = fit_formula(tropics, "the sample")
    before, after = (100 * misses(formula, tropics).relative for formula in (PUBLISHED, refitted))
    return (
        markdown_table(["latitude", "columns", "bias, %RH", "spread, %RH", "relative error, %"], rows)
        + f"\n\nRefitting ({refitted.a}, {refitted.b}) takes the tropics' error from {before:.1f} to {after:.1f} %. "
        f"Climatology misses p0 by {100 * climatology_error():.0f} %."
    )


def climatology_error() -> float:
    """The relative error of its p0, against the shipped sample."""
    sample, ratios = read_profile_sample(), []
    for when in set(sample.time):
        chosen = (sample.time == when) & (np.abs(sample.latitude) <= MAX_DEGREES)
        climatic = Climatology(when).columns_at(sample.latitude[chosen], sample.longitude[chosen])[0]
        ratios.append(np.log(thermal_parameter(climatic) / thermal_parameter(sample.columns[chosen])))
    return float(np.sqrt(np.nanmean(np.concatenate(ratios) ** 2)))


def real_figures(folder: Path) -> str:
    rows = []
    for name, (ours, theirs) in {
        "GOES-16, ERA5": real_matchups(folder / "abi_era5_matchups.nc"),
        "Meteosat-7, EUMETSAT": real_segments(folder / "mviri_clear_sky_radiances.bufr"),
    }.items():
        rows.append([name, str(len(ours)), f"{ours.mean():.0f}", f"{theirs.mean():.0f}"])
    return markdown_table(["real radiances, reference", "cases", "mean FTH, %", "reference, %"], rows)


if __name__ == "__main__":
    figures = {"adaptation": adaptation_figures(), "formula": formula_figures()}
    for name, text in (figures | ({"real": real_figures(Path(sys.argv[1]))} if sys.argv[1:] else {})).items():
        write_figures("fth.md", name, text)
        print(text, end="\n\n")
