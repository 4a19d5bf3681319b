"""Fitting FTH's formula, and the adaptation of a channel to Meteosat-5, on simulated tropical scenes."""

from dataclasses import dataclass

import numpy as np

from geo_ishai.atmosphere.columns import Columns, Selection
from geo_ishai.core.arrays import Floats
from geo_ishai.core.errors import DamagedInputError
from geo_ishai.core.resources import shipped_table
from geo_ishai.core.satellites import Platform, find_platform
from geo_ishai.core.threads import blocks
from geo_ishai.inputs.ancillary.profile_sample import read_profile_sample
from geo_ishai.products.fth.formula import (
    MAX_DEGREES,
    MIN_SURFACE_PRESSURE,
    REFERENCE_PLATFORM,
    TYPICAL_TEMPERATURE,
    Formula,
    layer_humidity,
    thermal_parameter,
    weighted_humidity,
)
from geo_ishai.retrieval.correction import ChannelBias
from geo_ishai.rtm.co2 import REFERENCE_CO2
from geo_ishai.rtm.models import forward_model
from geo_ishai.rtm.protocol import ForwardModel

TROPICS = 30.0  # degrees of latitude: ATBD table 6-1

_EARTH_OVER_ORBIT = 0.1513
_HUMIDITY_RANGE = (1.0, 100.0)  # per cent, on every level of the layer
_FEWEST_SCENES, _LEAST_SPREAD = 30, 1.0  # the spread is that of brightness temperature, in K
_COLUMNS_AT_ONCE = 4096


@dataclass(frozen=True)
class Scenes:
    """Columns, and the satellite zenith angle in degrees at which each is seen."""

    columns: Columns
    zenith: Floats

    def __len__(self) -> int:
        return len(self.zenith)

    def __getitem__(self, selection: Selection) -> "Scenes":
        return Scenes(self.columns[selection], self.zenith[selection])

    @property
    def emissivity(self) -> Floats:
        """That of sea for all, since the channel does not see the ground."""
        return np.full((len(self), 1), np.nan, np.float32)

    def simulated(self, model: ForwardModel) -> Floats:
        """Brightness temperature (column,) in K of the model's one channel."""
        return model.simulate(self.columns, self.zenith, self.emissivity)[:, 0]


@dataclass(frozen=True)
class Cases:
    """What the formula links, each (scene,)."""

    brightness_temperature: Floats  # of Meteosat-5, K
    p0: Floats
    zenith: Floats
    fth: Floats  # by its definition, per cent


@dataclass(frozen=True)
class Misses:
    """Of a formula against the definition."""

    bias: float  # %RH
    spread: float  # %RH, a standard deviation
    relative: float  # the root mean square of ln(formula / definition)

    def __str__(self) -> str:
        return f"bias {self.bias:+.1f} %RH, spread {self.spread:.1f} %RH, relative error {100 * self.relative:.0f} %"


def vapour_channel(platform: Platform) -> str:
    """The channel near 6.2 um."""
    return platform.instrument.names("wv_high")[0]


def vapour_model(platform: Platform | None = None) -> ForwardModel:
    """The built-in model of that channel, by default Meteosat-5's. CO2 is fixed, so that no fit depends on the date."""
    platform = platform or find_platform(REFERENCE_PLATFORM)
    return forward_model(platform, [vapour_channel(platform)], co2=REFERENCE_CO2)


def seen_from_orbit(columns: Columns, latitude: Floats) -> Scenes:
    """Columns at their own latitudes, spread evenly over the longitudes that the product covers."""
    golden_steps = np.arange(len(columns)) * (np.sqrt(5) - 1) / 2 % 1
    cosine = np.cos(np.radians(latitude)) * np.cos(np.radians(MAX_DEGREES * golden_steps))
    zenith = np.degrees(np.arctan2(np.sqrt(1 - cosine**2), cosine - _EARTH_OVER_ORBIT))
    return Scenes(columns, zenith.astype(np.float32))


def sample_scenes(max_latitude: float = TROPICS, min_latitude: float = 0.0) -> Scenes:
    """The suitable columns of the shipped sample, in a band on both sides of the equator."""
    sample = read_profile_sample()
    inside = (np.abs(sample.latitude) >= min_latitude) & (np.abs(sample.latitude) <= max_latitude)
    return suitable(seen_from_orbit(sample.columns[inside], sample.latitude[inside]))


def suitable(scenes: Scenes) -> Scenes:
    """ATBD 3, "Reanalysis": those over low ground, with a p0, and nowhere in the layer under 1 % or saturated."""
    humidity, (driest, wettest) = layer_humidity(scenes.columns), _HUMIDITY_RANGE
    is_low = scenes.columns.surface_pressure >= MIN_SURFACE_PRESSURE
    is_usual = ((humidity >= driest) & (humidity <= wettest)).all(axis=1)
    return scenes[is_low & is_usual & np.isfinite(thermal_parameter(scenes.columns) + scenes.zenith)]


def fit_line(x: Floats, y: Floats, what: str) -> ChannelBias:
    """Least squares of y on brightness temperatures x, with the scatter about the line. `what` names them."""
    x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
    if len(x) < _FEWEST_SCENES or x.std() < _LEAST_SPREAD:
        found = f"{len(x)} usable scenes" + (f" that vary by {x.std():.1f} K" if len(x) else "")
        raise DamagedInputError(
            f"{what}: {found}, but a fit needs {_FEWEST_SCENES} that vary by {_LEAST_SPREAD:g} K or more"
        )
    slope, offset = np.polyfit(x, y, 1)
    return ChannelBias(float(offset), float(slope), float(np.std(y - slope * x - offset)))


def published_adaptations() -> dict[str, ChannelBias]:
    """ATBD 3, "Adaptation of spectral response functions": its pairs, by platform name."""
    table = shipped_table("fth.yaml")
    return {name: ChannelBias(**entry) for name, entry in table.items()}


def fit_adaptation(platform: Platform, scenes: Scenes) -> ChannelBias:
    """ATBD 3, "Adaptation of spectral response functions": a line from the platform's channel to Meteosat-5's."""
    own, reference = (scenes.simulated(model) for model in (vapour_model(platform), vapour_model()))
    return fit_line(own, reference, f"the forward model of {platform.name}")


def fitted_adaptation(platform: Platform) -> ChannelBias:
    """The pair for a platform that has no published one, rounded as it is recorded."""
    line = fit_adaptation(platform, sample_scenes())
    slope = round(line.slope, 4)
    offset = line.offset + (line.slope - slope) * TYPICAL_TEMPERATURE
    return ChannelBias(round(offset, 3), slope, round(line.error or 0.0, 2))


def simulate_cases(scenes: Scenes) -> Cases:
    """ATBD 3, "Radiative transfer", and 6a: Meteosat-5's temperature, and the humidity that its Jacobian weights."""
    model, (temperature, fth) = vapour_model(), np.empty((2, len(scenes)))
    for block in blocks(len(scenes), _COLUMNS_AT_ONCE):
        part = scenes[block]
        simulated, jacobians = model.linearise(part.columns, part.zenith, part.emissivity)
        temperature[block], fth[block] = simulated[:, 0], weighted_humidity(part.columns, jacobians.log_humidity[:, 0])
    return Cases(temperature, thermal_parameter(scenes.columns), scenes.zenith, fth)


def fit_formula(cases: Cases, what: str) -> Formula:
    """ATBD 5.1 and 6c: a and b, rounded as printed. b is taken after a is rounded, because the two nearly cancel."""
    left = np.log(cases.fth * cases.p0 / np.cos(np.radians(cases.zenith)))
    a = round(fit_line(cases.brightness_temperature, left, what).slope, 5)
    return Formula(a, round(float(np.mean(left - a * cases.brightness_temperature)), 3))


def misses(formula: Formula, cases: Cases) -> Misses:
    """ATBD 5.2 and 6c: the retrieval's uncertainty, estimated on simulated cases."""
    given = formula.humidity(cases.brightness_temperature, cases.p0, cases.zenith)
    relative = np.sqrt(np.mean(np.log(given / cases.fth) ** 2))
    return Misses(float(np.mean(given - cases.fth)), float(np.std(given - cases.fth)), float(relative))
