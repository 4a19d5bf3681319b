"""Fields gathered into steps: all that one run of one model says about one time."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.errors import DamagedInputError, GeoIshaiError, MissingInputError
from geo_ishai.inputs.nwp.fields import Field, GridName, Source, described, spelled
from geo_ishai.settings.nwp import NwpOptions

# hPa. The coarsest set that passes is 850, 700, 500, 300 and 200.
_LOWEST_LEVEL = {"pressure": 850.0, "hybrid": 950.0}
TEMPERATURE_TOP = 200.0
HUMIDITY_TOP = 300.0
WIDEST_LAYER = 200.0
WELL_DOWN = 925.0  # levels that end above this leave much of the vapour to extrapolation
_HUMIDITY_SHORTFALL = 75.0  # humidity that ends further above the lowest temperature has been cut off

_LEVEL_KINDS = {"P": "pressure", "HYB": "hybrid"}
_SINGLE_LEVELS = ("surface", "screen", "sea_level")
_STANDARD_SURFACE = np.array([1013.25])


@dataclass(frozen=True, eq=False)
class Step:
    """One run at one valid time. Its levels share a grid; its single-level fields may be on others."""

    run: datetime
    valid: datetime
    source: Source
    grid: GridName
    level_kind: str  # pressure or hybrid
    fields: tuple[Field, ...]
    options: NwpOptions
    problem: GeoIshaiError | None = None  # why it cannot be used

    @property
    def lead_hours(self) -> float:
        return (self.valid - self.run).total_seconds() / 3600

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(sorted({field.file.path for field in self.fields}))

    def on_levels(self, quantity: str) -> list[Field]:
        """A quantity's fields on the step's levels."""
        return [field for field in self.fields if field.quantity == quantity and field.level_kind == self.level_kind]

    def single(self, quantity: str) -> Field | None:
        """A quantity's field at or near the surface."""
        found = (f for f in self.fields if f.quantity == quantity and f.level_kind in _SINGLE_LEVELS)
        return next((field for field in found if not field.grid.refusal), None)

    def humidities(self) -> list[Field]:
        """One field for each level: specific humidity, which needs no assumption, or else relative humidity."""
        fields = self.on_levels("relative_humidity") + self.on_levels("humidity")
        return list({field.level: field for field in fields}.values())

    @property
    def has_ozone(self) -> bool:
        """Whether it has ozone through the lower stratosphere, which decides the total."""
        pressure = self.pressure([field.level for field in self.on_levels("ozone")])[0]
        return bool((pressure >= 70).any() and (pressure <= 30).any())

    def pressure(self, levels: Sequence[float], surface_pressure: Floats = _STANDARD_SURFACE) -> Floats:
        """hPa at these levels: (1, level), or (column, level) on hybrid levels."""
        if self.level_kind == "pressure":
            return np.array([levels], np.float32)
        number = np.array(levels, int)
        half = np.array(self.on_levels("temperature")[0].half_levels).reshape(2, -1)
        a, b = (half[:, number - 1] + half[:, number]) / 2
        return (a / 100).astype(np.float32) + b.astype(np.float32) * surface_pressure.astype(np.float32)[:, None]

    def __str__(self) -> str:
        return f"{spelled(self.run)} +{self.lead_hours:g} h"


def gather_steps(fields: Iterable[Field], options: NwpOptions) -> list[Step]:
    """Every step of which there is any trace, usable or not."""
    groups: dict[tuple[datetime, datetime, Source], list[Field]] = defaultdict(list)
    for field in fields:
        groups[field.run, field.valid, field.source].append(field)
    kind, steps = _LEVEL_KINDS[options.mode], []
    for (run, valid, source), group in groups.items():
        anchors = [field for field in group if field.quantity == "temperature" and field.level_kind == kind]
        for grid in dict.fromkeys(field.grid for field in anchors or group[:1]):
            parts = run, valid, source, grid, kind, _without_repeats(group, kind, grid), options
            steps.append(Step(*parts, _problem(Step(*parts), group)))
    return steps


def _without_repeats(group: list[Field], kind: str, grid: GridName) -> tuple[Field, ...]:
    """Of two copies of a field, keep the one on the step's grid, and then the one from the fuller file."""
    own = [f for f in group if f.level_kind in _SINGLE_LEVELS or (f.level_kind == kind and f.grid == grid)]
    counts = Counter(field.file for field in own)
    own.sort(key=lambda field: (field.grid == grid, field.grid.points, counts[field.file]))
    return tuple({(field.quantity, field.level_kind, field.level): field for field in own}.values())


def _problem(step: Step, group: list[Field]) -> GeoIshaiError | None:
    """`group` has the fields of the step's time on all grids and kinds of level."""
    files = step.files or (group[0].file.path,)
    subject = f"forecast {step} in {files[0]}" + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    temperature, humidity = step.on_levels("temperature"), step.humidities()
    if not temperature:
        return _refusal(group, "") or _no_temperature(step, group, subject)
    if step.grid.refusal:
        return _refusal(temperature, "")
    if not humidity:
        return _refusal(group, "humidity") or MissingInputError(
            f"{subject} has no specific or relative humidity on the levels and grid of its temperature: supply it, "
            "or name its code in GRIB_CODE_Q or GRIB_CODE_RH"
        )
    if step.level_kind == "hybrid":
        if not _has_coefficients(temperature + humidity + step.on_levels("ozone")):
            return DamagedInputError(
                f"{subject} lacks one set of hybrid coefficients (pv) that covers its levels: supply pressure levels "
                "and set NWP_EXEC_MODE P"
            )
        if not (step.single("surface_pressure") or step.single("log_surface_pressure")):
            return _refusal(group, "surface_pressure") or MissingInputError(
                f"{subject} has no surface pressure, which hybrid levels need: supply sp or lnsp, or name its code in "
                "GRIB_CODE_PSFC"
            )
    bottom = _LOWEST_LEVEL[step.level_kind]
    for name, fields, top in ("temperature", temperature, TEMPERATURE_TOP), ("humidity", humidity, HUMIDITY_TOP):
        pressure = np.sort(step.pressure([field.level for field in fields])[0])
        if lack := _lack_of_levels(pressure, bottom, top):
            return MissingInputError(
                f"{subject} has {name} {lack}: supply levels from {bottom:.0f} up to {top:g} hPa, at most "
                f"{WIDEST_LAYER:g} hPa apart"
            )
        bottom = max(bottom, min(pressure[-1] - _HUMIDITY_SHORTFALL, WELL_DOWN))
    return None


def _refusal(fields: list[Field], ending: str) -> GeoIshaiError | None:
    """The first field whose name has this ending and whose grid cannot be used."""
    for field in sorted(fields, key=lambda field: field.quantity != "temperature"):
        if field.quantity.endswith(ending) and field.grid.refusal:
            return DamagedInputError(f"{described(field)} in {field.file.path} {field.grid.refusal}")
    return None


def _no_temperature(step: Step, group: list[Field], subject: str) -> GeoIshaiError:
    kinds = {field.level_kind for field in group if field.quantity == "temperature"}
    for mode, kind in _LEVEL_KINDS.items():
        if kind in kinds:
            return MissingInputError(f"{subject} is on {kind} levels, not {step.level_kind}: set NWP_EXEC_MODE {mode}")
    if kinds:
        return DamagedInputError(
            f"{subject} is on model levels whose pressure it does not give (height-based, sigma, or netCDF without "
            "coefficients): supply pressure levels and set NWP_EXEC_MODE P"
        )
    return MissingInputError(
        f"{subject} has no temperature on {step.level_kind} levels: supply it, or name its code in GRIB_CODE_T"
    )


def _has_coefficients(fields: list[Field]) -> bool:
    """`fields` starts with the temperature, whose coefficients are used. GRIB editions round them differently."""
    half_levels = fields[0].half_levels
    if len(half_levels) % 2 or not all(1 <= field.level < len(half_levels) // 2 for field in fields):
        return False
    a, b = np.reshape(half_levels, (2, -1))
    half = a / 100 + b * _STANDARD_SURFACE
    if not (900 < half.max() < 1014 and half.min() >= 0 and abs(np.sign(np.diff(half)).sum()) == len(half) - 1):
        return False
    others = {id(field.half_levels): field.half_levels for field in fields if field.half_levels}.values()
    return all(len(other) == len(half_levels) and np.allclose(other, half_levels, 1e-4, 1e-6) for other in others)


def _lack_of_levels(pressure: Floats, bottom: float, top: float) -> str:
    if pressure[0] > top or pressure[-1] < bottom:
        return f"only from {pressure[-1]:.4g} up to {pressure[0]:.4g} hPa"
    widest = int(np.diff(pressure).argmax())
    if pressure[widest + 1] - pressure[widest] > WIDEST_LAYER:
        return f"on no level between {pressure[widest + 1]:.4g} and {pressure[widest]:.4g} hPa"
    return ""
