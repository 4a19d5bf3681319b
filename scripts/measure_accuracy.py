"""Measure the errors of iSHAI and GII against known truths, and write them into docs/accuracy.md and docs/speed.md.

    python scripts/measure_accuracy.py REFERENCE_FOLDER

The folder has data/twins, data/forecast_errors.nc and tools/roughen, which gives a twin the flaws of real imagery. A
twin is a $SAFNWC tree of simulated imagery. Its truth.nc has `row`, `col`, `lat`, `lon`, `cloudy`, and `true_*` and
`background_*` of each quantity, at sample pixels. The pairs are those of scripts/train_coefficients.py.
"""

import argparse
import runpy
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr
from doc_figures import markdown_table, write_figures
from scipy.spatial import KDTree
from train_coefficients import forecast_pairs

import geo_ishai
from geo_ishai.core.satellites import find_platform
from geo_ishai.outputs.fields import Field
from geo_ishai.processing.diagnosis import gradients_of, quantities_of
from geo_ishai.processing.quantities import uncertainty_of
from geo_ishai.products.gii import layout as gii_layout
from geo_ishai.products.ishai import above_cloud
from geo_ishai.products.ishai import layout as ishai_layout
from geo_ishai.products.ishai.retriever import solver_options
from geo_ishai.products.ishai.solver import IshaiSolver
from geo_ishai.retrieval.observations import ABSORBING_ROLES, Outcome, assumed_errors
from geo_ishai.retrieval.uncertainty import error_modes, posterior
from geo_ishai.rtm.co2 import REFERENCE_CO2
from geo_ishai.rtm.models import forward_model
from geo_ishai.settings.model import ModelConfig
from geo_ishai.stored.coefficients import shipped_coefficients

KEYS = ("tpw", "bl", "ml", "hl", "li", "shw", "ki", "skt", "toz")
BACKGROUND, RATIO, WITHIN_SIGMA = "the forecast's rms error", "rms error over the forecast's", "within one sigma, %"
SEEDS = range(2, 8)
Values = Mapping[str, np.ndarray]
Tables = dict[str, dict[str, float]]


def scores(truth: Values, background: Values, found: Values, sigma: Values) -> Tables:
    """For each table, a cell for each quantity that was retrieved and that the background misses."""
    tables: Tables = {}
    for key in found:
        error, before = found[key] - truth[key], background[key] - truth[key]
        known = np.isfinite(error + before)
        if not before[known].any():
            continue
        after, prior = (np.sqrt(np.mean(each[known] ** 2)) for each in (error, before))
        cells = {
            BACKGROUND: prior,
            RATIO: after / prior,
            WITHIN_SIGMA: 100 * np.mean(abs(error[known]) <= sigma[key][known]),
        }
        for title, cell in cells.items():
            tables.setdefault(title, {})[key] = cell
    return tables


def product_of(tree: Path, kind: str = "ishai", *settings: str) -> xr.Dataset:
    with xr.open_dataset(next(tree.glob("export/CMA/*.nc"))) as mask:
        slot, folders = mask.nominal_product_time, geo_ishai.Folders.locate(tree)
    return geo_ishai.process_slot(slot, "region.cfg", "model.cfm", product=kind, folders=folders, settings=settings)


def twin_scores(tree: Path, kind: str, *settings: str, in_cloud: bool = False) -> Tables:
    truth = xr.load_dataset(tree / "truth.nc")
    truth = truth.isel(point=truth.cloudy.values == in_cloud)
    product = product_of(tree, kind, *settings, f"ALL_SKY={in_cloud}")
    if kind == "ishai":
        names, places = (
            {key: f"ishai_{key}{'_all_sky' * in_cloud}" for key in KEYS},
            (truth.row.values, truth.col.values),
        )
    else:
        names = {key: field.name for key, field in gii_layout.gii_fields(ModelConfig()).items() if key in KEYS}
        placed = np.nonzero(np.isfinite(product.latitude.values))
        centres = KDTree(np.c_[product.latitude.values[placed], product.longitude.values[placed]])
        nearest = centres.query(np.c_[truth.lat, truth.lon])[1]
        places = tuple(axis[nearest] for axis in placed)
    true, background = ({key: truth[f"{part}_{key}"].values for key in names} for part in ("true", "background"))
    found, sigma = (
        {key: product[name + ending].values[places] for key, name in names.items() if name + ending in product}
        for ending in ("", "_uncertainty")
    )
    return scores(true, background, found, sigma)


def pair_scores(path: Path) -> Tables:
    """iSHAI on ABI observations that are simulated from each analysis, with all of E as noise."""
    pairs, platform, random = forecast_pairs(path), find_platform("GOES-R"), np.random.default_rng(7)
    trained = shipped_coefficients(platform.instrument, "forecast")
    model = forward_model(platform, trained.channels, co2=REFERENCE_CO2)
    noise = random.standard_normal((len(pairs), len(model.channels)))
    errors = assumed_errors(platform.instrument, model.channels)
    seen = pairs.observe(model, random.uniform(0, 70, len(pairs)), errors, noise)
    solver = IshaiSolver(model, trained, platform.instrument.names(*ABSORBING_ROLES), solver_options(ModelConfig()))
    result = solver.retrieve(seen, pairs.background)

    found = posterior(
        error_modes(trained.modes, ozone=False),
        solver.retrieved_modes,
        result.jacobians,
        seen,
        pairs.background,
        result.outcome != Outcome.DIVERGED,
        gradients_of(result.columns),
    )
    states = pairs.truth, pairs.background, result.columns
    return scores(*(quantities_of(columns) for columns in states), found.sigmas)


def worst(draws: list[Tables]) -> Tables:
    """The largest ratios, and the lowest shares within one sigma."""
    choices = {RATIO: max, WITHIN_SIGMA: min}
    return {
        title: {key: choose(draw[title][key] for draw in draws) for key in draws[0][title]}
        for title, choose in choices.items()
    }


def row(label: str, tables: Tables, title: str, keys: tuple[str, ...] = KEYS) -> list[str]:
    decimals = 0 if title == WITHIN_SIGMA else 2
    return [label, *(f"{tables[title][key]:.{decimals}f}" if key in tables[title] else "" for key in keys)]


def publish(page: str, name: str, header: list[str], rows: list[list[str]]) -> None:
    print(table := markdown_table(header, rows), flush=True)
    write_figures(page, name, table)


def sharing_row(label: str, tree: Path, kind: str) -> list[str]:
    """Sharing against none, at every pixel."""
    settings = [("LSIZE_FOR=1", "CSIZE_FOR=1", *more) for more in ((), ("SHARING_KM=0",))]
    shared, exact = (twin_scores(tree, kind, *each)[RATIO] for each in settings)
    rise, stored = max(shared[key] - exact[key] for key in exact), sigmas_within(tree, kind, settings)
    fine = {key: finer(field) for key, field in ishai_layout._UNCERTAINTIES.items()}
    with (
        mock.patch.dict(ishai_layout._UNCERTAINTIES, fine),
        mock.patch.object(gii_layout, "uncertainty_of", lambda *each: finer(uncertainty_of(*each))),
    ):
        return [label, f"{rise:.3f}", sigmas_within(tree, kind, settings), stored]


def sigmas_within(tree: Path, kind: str, settings: list[tuple[str, ...]]) -> str:
    """Per cent of the pixels whose sigmas differ by at most 5 % between two settings, in the worst field."""
    near, full = (product_of(tree, kind, *each) for each in settings)
    misses = [abs(near[name] / full[name] - 1) for name in full.data_vars if name.endswith("_uncertainty")]
    return f"{min(100 * float((miss <= 0.05).sum() / miss.count()) for miss in misses if miss.count()):.1f}"


def finer(field: Field) -> Field:
    """With the finest step that 16 bits allow. In dry air a stored step of HL's sigma is itself 3 to 5 % of it."""
    return replace(field, step=field.valid[1] / 65_000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("reference", type=Path)
    reference = parser.parse_args().reference
    twins = {"ABI twin": reference / "data/twins/abi_p", "SEVIRI twin": reference / "data/twins/seviri_hyb"}
    with tempfile.TemporaryDirectory() as scratch:
        flawed = [Path(scratch, str(seed)) for seed in SEEDS]
        for seed, tree in zip(SEEDS, flawed, strict=True):
            runpy.run_path(str(reference / "tools/roughen"))["roughen"](twins["ABI twin"], tree, seed)
        cases = {"flawed ABI": worst([twin_scores(tree, "ishai") for tree in flawed])}
        cases["GII, flawed ABI"] = worst([twin_scores(tree, "gii") for tree in flawed])
        cloudy = {"flawed ABI": worst([twin_scores(tree, "ishai", in_cloud=True) for tree in flawed])}
    cases |= {name: twin_scores(tree, "ishai") for name, tree in twins.items()}
    cases |= {f"GII, {name}": twin_scores(tree, "gii") for name, tree in twins.items()}
    cases["pairs"] = pair_scores(reference / "data/forecast_errors.nc")
    cloudy |= {name: twin_scores(tree, "ishai", in_cloud=True) for name, tree in twins.items()}
    with mock.patch.object(above_cloud, "_HIGHEST_TOP", np.inf):
        cloudy["ABI twin, nothing retrieved above cloud"] = twin_scores(twins["ABI twin"], "ishai", in_cloud=True)

    names, air = list(map(str.upper, KEYS)), KEYS[:-2]
    ratios = [row(name, tables, RATIO) for name, tables in cases.items()]
    before = [row(f"*{BACKGROUND}, {name}*", cases[name], BACKGROUND) for name in (*twins, "pairs")]
    publish("accuracy.md", "errors", [f"{RATIO}; iSHAI unless stated", *names], ratios + before)
    within = [row(name, tables, WITHIN_SIGMA) for name, tables in cases.items() if name != "GII, flawed ABI"]
    publish("accuracy.md", "sigmas", [WITHIN_SIGMA, *names], within)
    rows = [row(name, tables, RATIO, air) for name, tables in cloudy.items()]
    rows.append(row(f"*{WITHIN_SIGMA}, flawed ABI*", cloudy["flawed ABI"], WITHIN_SIGMA, air))
    publish("accuracy.md", "cloud", [RATIO, *names[:-2]], rows)
    labels = {"ishai": "iSHAI", "gii": "GII"}
    rows = [
        sharing_row(f"{label}, {name}", tree, kind) for kind, label in labels.items() for name, tree in twins.items()
    ]
    titles = "largest rise of an error ratio", "sigmas within 5 %, worst field, %", "once rounded to the file's step"
    publish("speed.md", "sharing", ["", *titles], rows)


if __name__ == "__main__":
    main()
