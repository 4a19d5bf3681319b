"""Measure what each flaw of real imagery does, without its remedy and with it, and put the table in docs/accuracy.md.

    python scripts/measure_flaws.py REAL_TREE [--print]

REAL_TREE is the $SAFNWC tree of GOES-17's mesoscale sector over California at 2019-10-27 20:00 UTC. The other
experiments are on simulated slots, whose radiative transfer is the retrieval's own. The tests run them too.
"""

import argparse
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import eccodes
import numpy as np
import xarray as xr
from doc_figures import markdown_table, write_figures
from scipy.ndimage import gaussian_filter, uniform_filter

import geo_ishai
from geo_ishai.atmosphere.columns import Columns
from geo_ishai.atmosphere.vertical import at_pressure
from geo_ishai.core.imagery import Sky
from geo_ishai.inputs.ancillary.emissivity import open_emissivity
from geo_ishai.inputs.ancillary.surface import land_and_coast, surface_at
from geo_ishai.processing.flags import QUALITY
from geo_ishai.retrieval import settling
from geo_ishai.retrieval.modes import Modes
from geo_ishai.rtm import planck
from geo_ishai.rtm.co2 import co2_at
from geo_ishai.rtm.models import forward_model, platform_coefficients
from geo_ishai.simulation.formats.cma import write_cma
from geo_ishai.simulation.formats.level1 import write_level1
from geo_ishai.simulation.scenario import Scenario
from geo_ishai.simulation.slots import SimulatedSlot, write_simulated_slot

# The seas are told apart by their TPW, 14 to 24 and 37 to 47 kg/m2. Single scenes differ widely.
DRIER_SEAS = ((38, -62), (45, -45), (-35, -90), (-42, -50), (-5, -100))
MOIST_SEAS = ((32, -50), (15, -50), (8, -115))
COAST = Scenario(platform="GOES-16", centre=(28, -83), size=(150, 120), cloud_fraction=0, error_scale=0.3)
CHAIN = Scenario(
    platform="GOES-16",
    centre=(30, -62),
    size=(200, 200),
    cloud_fraction=0,
    calibration_bias={"C08": -0.2, "C09": 0.6, "C10": -0.3, "C11": -0.3, "C16": -0.4},  # of NCEP's size for GOES-16
)
REAL_SLOT = "2019-10-27T20:00"
_REAL_SEA = np.s_[100:260, :70]  # clear, and away from the coast
_HOT_LAND = 12.0  # K

Change = Callable[[Columns], Columns]
Channels = dict[str, np.ndarray]  # each (line, column)


def retrieve(simulated: SimulatedSlot, product: str = "ishai", **keywords: object) -> xr.Dataset:
    return _process(simulated.tree, simulated.scenario.slot, product, keywords)


def _process(tree: Path, slot: object, product: str, keywords: Mapping[str, object]) -> xr.Dataset:
    folders = geo_ishai.Folders.locate(tree)
    return geo_ishai.process_slot(slot, "region.cfg", "model.cfm", product=product, folders=folders, settings=keywords)


def altered(
    simulated: SimulatedSlot, tree: Path, added: Mapping[str, np.ndarray | float], sky: np.ndarray | None = None
) -> SimulatedSlot:
    """A copy in another tree, with K added to channels (NaN makes a gap), and perhaps with another mask."""
    shutil.copytree(simulated.tree, tree)
    scenario, before = simulated.scenario, simulated.image.brightness_temperature
    changed = {name: (before[name] + kelvin).astype(np.float32) for name, kelvin in added.items()}
    if changed:
        image = replace(simulated.image, brightness_temperature=changed)
        write_level1(image, scenario.slot, tree / "import/Sat_data", scenario.reader)
    if sky is not None:
        write_cma(simulated.image, sky, scenario.slot, scenario.region_id, tree / "export/CMA")
    image = replace(simulated.image, brightness_temperature=before | changed)
    return replace(
        simulated,
        tree=tree,
        image=image,
        sky=simulated.sky if sky is None else np.broadcast_to(sky, simulated.sky.shape),
    )


def _every_pixel(simulated: SimulatedSlot) -> list[np.ndarray]:
    return [axis.ravel() for axis in np.indices(simulated.sky.shape)]


def simulate_pixels(simulated: SimulatedSlot, change: Change, emissivity: np.ndarray | float | None = None) -> Channels:
    """Brightness temperatures of the changed truth. `emissivity` (pixel, channel) is by default the ground's."""
    image, slot, pixels = simulated.image, simulated.scenario.slot, _every_pixel(simulated)
    *place, zenith = image.grid.locate(*pixels)
    surface = open_emissivity(None, slot, image.platform.instrument.channels).at(*place, surface_at(*place))
    surface[:] = surface if emissivity is None else emissivity
    model = forward_model(image.platform, list(image.brightness_temperature), co2=co2_at(slot))
    return _by_channel(simulated, model.simulate(change(simulated.true_columns(*pixels)), zenith, surface))


def _by_channel(simulated: SimulatedSlot, values: np.ndarray) -> Channels:
    return dict(zip(simulated.image.brightness_temperature, values.T.reshape(-1, *simulated.sky.shape), strict=True))


def overcast_at(hpa: float) -> Change:
    def overcast(columns: Columns) -> Columns:
        top = np.full(len(columns), hpa, dtype=np.float32)
        return replace(columns, surface_pressure=top, skin_temperature=at_pressure(columns.temperature, top))

    return overcast


def cloud_effect(simulated: SimulatedSlot, cover: np.ndarray | float, hpa: float = 300) -> Channels:
    """K: what a black cloud does that covers this share (line, column) of each pixel."""
    images = simulated.image.brightness_temperature, simulate_pixels(simulated, overcast_at(hpa), 1.0)
    clear, cloud = (np.stack([values.ravel() for values in image.values()], axis=1) for image in images)
    band, share = (
        platform_coefficients(simulated.image.platform).select(list(images[0])).band,
        np.reshape(cover, (-1, 1)),
    )
    radiance = (1 - share) * planck.radiance(clear, band) + share * planck.radiance(cloud, band)
    return _by_channel(simulated, planck.brightness_temperature(radiance, band) - clear)


def skin_effect(simulated: SimulatedSlot, kelvin: np.ndarray | float) -> Channels:
    """K: what a surface does that is warmer by this much (line, column)."""

    def warmer(columns: Columns) -> Columns:
        return replace(columns, skin_temperature=columns.skin_temperature + np.ravel(kelvin).astype(np.float32))

    after, before = simulate_pixels(simulated, warmer), simulate_pixels(simulated, lambda columns: columns)
    return {name: after[name] - before[name] for name in after}


def error_of(simulated: SimulatedSlot, product: xr.Dataset) -> np.ndarray:
    """iSHAI's TPW less the truth, (line, column)."""
    return product.ishai_tpw.values - simulated.truth(*_every_pixel(simulated))["tpw"].reshape(simulated.sky.shape)


def is_good(product: xr.Dataset) -> np.ndarray:
    return product.ishai_quality.values == QUALITY["good"]


class Cirrus:
    """5 % of cloud at 300 hPa, which the mask misses, in bands over 30 % of a clear sea at each of some places."""

    def __init__(self, folder: Path, places: Sequence[tuple[float, float]]) -> None:
        self._covered, self._pairs = np.indices((60, 120))[1] % 60 < 18, []
        for seed, place in enumerate(places):
            scenario = Scenario(platform="GOES-16", centre=place, size=self._covered.shape, cloud_fraction=0, seed=seed)
            clear = write_simulated_slot(folder / f"clear{seed}", scenario)
            self._pairs.append(
                (clear, altered(clear, folder / f"veiled{seed}", cloud_effect(clear, 0.05 * self._covered)))
            )

    def measure(self, **keywords: object) -> tuple[float, float]:
        """The TPW that the cloud adds among the good pixels under it, in kg/m2, and their share in per cent."""
        added = []
        for pair in self._pairs:
            # Over so small a region the forecast's own error can alarm the monitor, and leave nothing good.
            clear, veiled = (retrieve(each, MAX_MEAN_DEPARTURE=100, **keywords) for each in pair)
            added.extend((veiled.ishai_tpw - clear.ishai_tpw).values[is_good(veiled) & self._covered])
        return float(np.mean(added)), 100 * len(added) / (len(self._pairs) * self._covered.sum())


class Coast:
    """Land that is made 12 K hotter in both image and forecast, and the sea to which plain interpolation gives 6 K."""

    def __init__(self, folder: Path) -> None:
        self.usual = write_simulated_slot(folder / "usual", COAST)
        land, coast = land_and_coast(*self.usual.image.grid.locate(*np.indices(self.usual.sky.shape))[:2])
        self.hot = altered(self.usual, folder / "hot", skin_effect(self.usual, _HOT_LAND * land))
        for path in (self.hot.tree / "import/NWP_data").iterdir():
            _heat_land(path)
        usual, hot = (retrieve(each, NWP_SURFACE_MATCHING=0) for each in (self.usual, self.hot))
        too_warm = (hot.ishai_skt - hot.ishai_diffskt) - (usual.ishai_skt - usual.ishai_diffskt)
        self.sea = ~land & ~coast & (abs(too_warm.values - 6) < 1)

    def measure(self, **keywords: object) -> tuple[float, float]:
        """What the hot land adds there to TPW, in kg/m2, and to the K index."""
        usual, hot = retrieve(self.usual, **keywords), retrieve(self.hot, **keywords)
        water, index = (float((hot[name] - usual[name]).values[self.sea].mean()) for name in ("ishai_tpw", "ishai_ki"))
        return water, index

    def measure_unguarded(self) -> tuple[float, float]:
        """Without matching, and with the skin's error never widened, for which there is no keyword."""
        usual = Modes.skin_error
        with patch.object(Modes, "skin_error", lambda modes, land, doubt=None: usual(modes, land)):
            return self.measure(NWP_SURFACE_MATCHING=0)


def _heat_land(path: Path) -> None:
    with path.open("rb") as stream:
        messages = list(iter(lambda: eccodes.codes_grib_new_from_file(stream), None))
    named = {eccodes.codes_get(message, "shortName"): message for message in messages}
    skin, land = (eccodes.codes_get_values(named[name]) for name in ("skt", "lsm"))
    eccodes.codes_set_values(named["skt"], skin + _HOT_LAND * land)
    path.write_bytes(b"".join(map(eccodes.codes_get_message, messages)))
    for message in messages:
        eccodes.codes_release(message)


def speckle_and_stripes(tree: Path, **keywords: object) -> tuple[float, float]:
    """Of TPW at 1 x 1 over the real sea, in kg/m2: the spread of pixels about 7 x 7, and of lines about 9 lines."""
    water = _process(tree, REAL_SLOT, "ishai", {"LSIZE_FOR": 1, "CSIZE_FOR": 1} | keywords).ishai_tpw.values[_REAL_SEA]
    given = np.isfinite(water)

    def anomaly(size: tuple[int, int]) -> np.ndarray:
        return water - uniform_filter(np.nan_to_num(water), size) / np.fmax(uniform_filter(1.0 * given, size), 1e-6)

    return float(np.nanstd(anomaly((7, 7)))), float(np.nanmean(anomaly((9, 1))[given.sum(axis=1) > 30], axis=1).std())


def unsettled_share(tree: Path, **keywords: object) -> float:
    """The per cent of GII's real FORs that end over 2 kg/m2 from where 20 steps with far stricter limits take them."""

    def water(**more: object) -> xr.DataArray:
        return _process(tree, REAL_SLOT, "gii", {"COMPUTE_TOZ": 0} | keywords | more).prec_water_total

    strict = (0.02, 0.005)
    with patch.multiple(settling, _FIRST_LIMITS=strict, _LATER_LIMITS=strict):
        settled = water(MAX_ITERATIONS=20, STOPPING_RULE="STATE", SHARING_KM=0)
    distance = abs(water() - settled)
    return float(100 * (distance > 2).sum() / distance.count())


def slot_chain(folder: Path, count: int) -> list[SimulatedSlot]:
    """Slots 10 minutes apart with the same biases and forecast errors. A different 70 % of each is masked."""
    slots = []
    for step in range(count):
        scenario = replace(CHAIN, slot=CHAIN.slot + timedelta(minutes=10 * step))
        simulated = write_simulated_slot(folder, scenario)
        pattern = gaussian_filter(np.random.default_rng(step).normal(size=simulated.sky.shape), 20, mode="wrap")
        sky = np.where(pattern > np.quantile(pattern, 0.3), Sky.CLOUDY, Sky.CLEAR).astype(np.uint8)
        write_cma(simulated.image, sky, scenario.slot, scenario.region_id, folder / "export/CMA")
        slots.append(replace(simulated, sky=sky))
    return slots


def flicker(slots: list[SimulatedSlot], **keywords: object) -> float:
    """The root mean square change of TPW's error from slot to slot, in kg/m2, over the pixels that both have.

    They are averaged first, which leaves what the slot's calibration does to all of them, and not their noise.
    """
    errors = np.array([error_of(each, retrieve(each, **keywords)) for each in slots])
    changes = [change[np.isfinite(change)] for change in np.diff(errors, axis=0)]
    return float(np.sqrt(np.mean([change.mean() ** 2 for change in changes if len(change) > 100])))


def measure(real: Path, folder: Path) -> list[list[str]]:
    """The table's rows."""
    drier, moist = Cirrus(folder / "drier", DRIER_SEAS), Cirrus(folder / "moist", MOIST_SEAS)
    coast, chain = Coast(folder / "coast"), slot_chain(folder / "chain", 12)
    off, history = {"CORRECTIONS": "NONE"}, folder / "history.json"
    specified = {"STOPPING_RULE": "MISFIT", "CORRECTIONS": "CLOUD_EDGES NOISE"}  # which allows for no thin cloud
    rows = {
        "5 % of cirrus at 300 hPa, seas of 14 to 24 kg/m2: TPW added in good FORs (their share)": (
            "{:+.1f} ({:.0f} %)",
            drier.measure(**off),
            drier.measure(),
        ),
        "The same, 37 to 47 kg/m2": ("{:+.1f} ({:.0f} %)", moist.measure(**off), moist.measure()),
        "Sea given 6 K of a hot coast's skin: TPW, KI": (
            "{:+.1f}, {:+.1f}",
            coast.measure_unguarded(),
            coast.measure(),
        ),
        "Changing cloud: mean TPW's flicker between slots; `CALIBRATION_HISTORY` is the remedy": (
            "{:.2f}",
            [flicker(chain)],
            [flicker(chain, CALIBRATION_HISTORY=history)],
        ),
        "Real sea at 1 x 1: TPW's speckle, stripes": (
            "{:.2f}, {:.2f}",
            speckle_and_stripes(real, **off),
            speckle_and_stripes(real),
        ),
        "Real GII FORs over 2 kg/m2 from settled": (
            "{:.1f} %",
            [unsettled_share(real, **specified)],
            [unsettled_share(real)],
        ),
    }
    return [[what, form.format(*without), form.format(*remedied)] for what, (form, without, remedied) in rows.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("real_tree", type=Path)
    parser.add_argument("--print", action="store_true", help="leave the manual as it is")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        rows = measure(arguments.real_tree, Path(folder))
    table = markdown_table(["flaw, simulated unless real; kg/m2 and K", "without remedy", "with"], rows)
    print(table)
    if not arguments.print:
        write_figures("accuracy.md", "flaws", table)


if __name__ == "__main__":
    main()
