"""The model file. The table of keywords below drives its reader, its record in products and its page in the manual."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from geo_ishai.atmosphere.columns import LEVEL_COUNT
from geo_ishai.atmosphere.indices import EXTRA_INDICES, LAYER_BOUNDS
from geo_ishai.core.errors import ConfigurationError
from geo_ishai.settings.nwp import RH_PHASES, GribCode, GribCodes, NwpOptions, parse_grib_code
from geo_ishai.settings.syntax import interpret, parse_entry, read_entries
from geo_ishai.settings.values import (
    CHANNEL,
    PATH,
    PLATFORM,
    SWITCH,
    TEXT,
    ValueType,
    choice,
    number,
    optional,
    parse_number,
    several,
    split_pair,
)

PRODUCTS = ("ishai", "gii", "fth")
MAX_FOR_SIZE = 255


def _keyword(default: Any, value_type: ValueType, meaning: str, *, section: str = "", **by_product: Any) -> Any:
    """A field whose upper-case name is its keyword. `section` starts a new table in the manual."""
    metadata = {"type": value_type, "meaning": meaning, "section": section, "by_product": by_product}
    return field(default=default, metadata=metadata)


def _channel_offset(text: str, folder: Path) -> tuple[str, float]:
    channel, _, offset = text.partition(":")
    return CHANNEL.parse(channel, folder), number(-20, 20).parse(offset, folder)


def _layer_bounds(text: str, _: Path) -> tuple[float, float]:
    lower, upper = map(parse_number, split_pair(text))
    if not 100 <= upper < lower <= 1000:
        raise ValueError
    return lower, upper


def _slope_and_offset(text: str, _: Path) -> tuple[float, float]:
    slope, offset = map(parse_number, split_pair(text))
    if not (0.5 <= slope <= 1.5 and abs(offset) <= 150):
        raise ValueError
    return slope, offset


def _path_of_a_file(text: str, folder: Path) -> Path:
    """The file need not exist yet."""
    path = (folder / os.path.expanduser(os.path.expandvars(text))).absolute()  # noqa: PTH111 (Path's raises)
    if os.path.isdir(path):  # noqa: PTH112 (Path's raises on long names)
        raise ValueError("it must name a file")
    return path


def _homogenisation(text: str, folder: Path) -> str | Path:
    return "CMSAF" if text.upper() == "CMSAF" else PATH.parse(text, folder)


_GRIB_CODE = optional(ValueType("a GRIB code", lambda text, _: parse_grib_code(text)), "AUTO")
_OFFSETS = several(
    ValueType("`channel:offset`, from -20 to 20 K", _channel_offset, lambda pair: f"{pair[0]}:{pair[1]}")
)
_BOUNDS = ValueType("two falling pressures from 1000 to 100", _layer_bounds, lambda pair: f"{pair[0]} {pair[1]}")
_LINE = ValueType("a slope near 1 and an offset", _slope_and_offset, lambda pair: f"{pair[0]} {pair[1]}")
_HOMOGENISATION = ValueType("CMSAF, or a path", _homogenisation, lambda value: f'"{value}"')
_MATCHING = ValueType(
    f"SKIN, {SWITCH.allowed}",
    lambda text, folder: "SKIN" if text.upper() == "SKIN" else SWITCH.parse(text, folder),
    lambda value: "SKIN" if value == "SKIN" else SWITCH.spell(value),
)
_KEPT_PATH = ValueType("a path", _path_of_a_file, PATH.spell)
_CORRECTIONS = ("CLOUD_EDGES", "THIN_CLOUD", "NOISE")
_EXTRAS = tuple(name.upper() for name in EXTRA_INDICES)
_FOR_SIDE = number(1, MAX_FOR_SIZE, whole=True)
_EOF_COUNT = number(0, LEVEL_COUNT, whole=True)


@dataclass(frozen=True)
class ModelConfig:
    """Every keyword of a model file, with iSHAI's defaults."""

    platform: str | None = _keyword(
        None, optional(PLATFORM, "AUTO"), "The satellite. AUTO takes it from the files.", section="Imagery"
    )
    cloud_mask: str = _keyword(
        "CMA",
        choice("CMA", "ACM", "CLM", "AHI", "BUILTIN"),
        "NWC SAF's, NOAA's ABI, EUMETSAT's or NOAA's AHI mask, or a conservative screen that needs only the image.",
    )
    lsize_for: int = _keyword(3, _FOR_SIDE, "Lines in a field of regard (FOR).")
    csize_for: int = _keyword(3, _FOR_SIDE, "Columns in a FOR.")
    for_method: str = _keyword(
        "MEAN", choice("MEAN", "WARMEST"), "Use the mean of a FOR's clear pixels, or the warmest in the window channel."
    )
    max_zenith: float = _keyword(
        70.0, number(0, 80), "The largest satellite zenith angle, in degrees. GII's specified area ends at 78.5."
    )
    points_file: Path | None = _keyword(
        None, optional(PATH), "Retrieve only the FORs that hold these places: a table of latitude and longitude."
    )
    bias_file: Path | None = _keyword(
        None, optional(PATH), "A bias correction and channel errors, from `geo-ishai bias`."
    )
    bt_bias: tuple[tuple[str, float], ...] = _keyword(
        (), _OFFSETS, "Added to observed brightness temperatures, after `BIAS_FILE`: `WV_062:0.4 IR_134:-0.8`."
    )
    self_calibration: bool | None = _keyword(
        None,
        optional(SWITCH, "AUTO"),
        "iSHAI and GII take off the biases that the slot's own departures show. AUTO does, unless with `CLIM`, "
        "`BIAS_FILE`, `BT_BIAS` or `COEFFICIENT_FILE`.",
    )
    calibration_history: Path | None = _keyword(
        None, optional(_KEPT_PATH), "A file, made if it is absent, that carries that estimate from slot to slot."
    )
    corrections: tuple[str, ...] = _keyword(
        _CORRECTIONS,
        several(choice(*_CORRECTIONS), everything=_CORRECTIONS),
        "The [flaws of real imagery](method.md#real-imagery) that iSHAI and GII allow for.",
    )
    missing_channels: str = _keyword(
        "STOP",
        choice("STOP", "CONTINUE"),
        "CONTINUE retrieves from the channels that a pixel has. A gap at 9.7 um only ever removes ozone.",
    )
    max_mean_departure: float = _keyword(
        3.0,
        number(0, 100),
        "A slot's mean observed-minus-simulated brightness temperature, in K, past which it is warned of and its "
        "quality lowered. Window and CO2 channels get four times this over land, and `CLIM` four to eight times more. "
        "8.6 and 9.7 um are not watched.",
    )

    nwp_exec_mode: str = _keyword(
        "P",
        choice("P", "HYB", "CLIM"),
        "Pressure levels, hybrid levels, or the shipped climatology.",
        section="Forecast",
    )
    nwp_max_lead: float = _keyword(NwpOptions.max_lead_hours, number(0, 384), "Most hours from a run to the slot.")
    nwp_max_gap: float = _keyword(NwpOptions.max_gap_hours, number(0, 48), "Most hours between the steps around it.")
    nwp_rh_phase: str = _keyword(
        "AUTO", choice(*RH_PHASES), "What relative humidity refers to. AUTO goes by centre and values."
    )
    nwp_surface_matching: bool | str | None = _keyword(
        "SKIN",
        optional(_MATCHING, "AUTO"),
        "Interpolate only from model points of the FOR's own surface type: SKIN the skin temperature, 1 the whole "
        "column, and AUTO that too if the forecast has a land-sea mask. Without one, the shipped map stands in.",
    )
    grib_code_t: GribCode | None = _keyword(
        None, _GRIB_CODE, "Temperature: a paramId, a shortName, `table.parameter` or `discipline.category.number`."
    )
    grib_code_q: GribCode | None = _keyword(None, _GRIB_CODE, "Specific humidity.")
    grib_code_rh: GribCode | None = _keyword(None, _GRIB_CODE, "Relative humidity.")
    grib_code_o3: GribCode | None = _keyword(None, _GRIB_CODE, "Ozone.")
    grib_code_skt: GribCode | None = _keyword(None, _GRIB_CODE, "Skin temperature.")
    grib_code_psfc: GribCode | None = _keyword(None, _GRIB_CODE, "Surface pressure.")

    rtm: str = _keyword("BUILTIN", choice("BUILTIN", "RTTOV"), "The forward model.", section="Forward model")
    rttov_coefficients: Path | None = _keyword(None, optional(PATH), "RTTOV's coefficient file, for `RTM RTTOV`.")
    coefficient_platform: str | None = _keyword(
        None, optional(PLATFORM, "AUTO"), "Use the forward model of another platform with the same instrument."
    )
    emissivity_atlas: Path | None = _keyword(
        None, optional(PATH), "A CAMEL or IREMIS file, or a folder of monthly ones, in place of values by land cover."
    )

    coefficient_file: Path | None = _keyword(
        None,
        optional(PATH, "AUTO"),
        "[B, its EOFs](method.md#b-and-e) and regressions from `geo-ishai train`, in place of the shipped ones.",
        section="Retrieval (iSHAI and GII)",
    )
    bt_rms_threshold: float = _keyword(
        0.0,
        number(0, 1000),
        "The physical step runs only where the first guess misses by more than this, as a root mean square in K. "
        "iSHAI counts the water-vapour and CO2 channels, GII all.",
    )
    max_iterations: int = _keyword(3, number(0, 20, whole=True), "Most iterations of the physical step.", gii=5)
    stopping_rule: str = _keyword(
        "AUTO",
        choice("AUTO", "STATE", "MISFIT"),
        "STATE iterates until the state settles, and keeps the step of least cost. MISFIT is as specified, and "
        "allows for no thin cloud. AUTO is STATE, unless `MAX_RESIDUAL` is raised.",
    )
    max_residual: float = _keyword(
        0.16, number(0, 1000), "With MISFIT, iteration stops when the mean square misfit is below this, in K2."
    )
    max_relative_humidity: float = _keyword(
        100.0, number(50, 200), "The limit of retrieved humidity, in per cent over water.", gii=95.0
    )
    sharing_km: float = _keyword(
        24.0, number(0, 50), "FORs that are alike [share an iteration](speed.md#sharing) within this; 0 shares none."
    )
    compute_toz: bool = _keyword(False, SWITCH, "Retrieve total ozone; for GII also over low cloud.", gii=True)
    compute_uncertainty: bool = _keyword(True, SWITCH, "Add one-sigma uncertainties and degrees of freedom.")
    extra_indices: tuple[str, ...] = _keyword(
        (),
        several(choice(*_EXTRAS), everything=_EXTRAS),
        "Add mixed-layer CAPE and CIN, total totals, the KO index or maximum buoyancy.",
    )

    first_guess: str = _keyword(
        "REGRESSION", choice("REGRESSION", "BACKGROUND"), "Where the physical step starts.", section="iSHAI"
    )
    prior: str = _keyword(
        "BACKGROUND",
        choice("BACKGROUND", "FIRST_GUESS"),
        "What the physical step weighs the observations against. FIRST_GUESS is as specified, and uses them twice.",
    )
    temperature_eofs: int = _keyword(8, _EOF_COUNT, "EOFs of temperature that the physical step adjusts.")
    humidity_eofs: int = _keyword(15, _EOF_COUNT, "EOFs of humidity.")
    post_proc_method: int = _keyword(
        1, number(0, 1, whole=True), "1 copies a result to all clear pixels of its FOR, 0 writes it to one of them."
    )
    ir_band: str | None = _keyword(
        None, optional(CHANNEL, "AUTO"), "The channel shown under cloud. AUTO is the cleanest window."
    )
    all_sky: bool = _keyword(False, SWITCH, "Add [fields without holes](all-sky.md), and where each value comes from.")
    write_profiles: bool = _keyword(False, SWITCH, "Write a second file with the profiles at each step.")
    profile_stride: int = _keyword(
        1, number(1, 10_000, whole=True), "That file holds every n-th line and column of FORs, at about 2 kB each."
    )

    gii_rms_threshold: float = _keyword(
        1.0,
        number(0, 1000),
        "A result must miss by less than this, in K: the root of the mean square, not of the sum.",
        section="GII",
    )
    gii_min_clear_percent: float = _keyword(50.0, number(0, 100), "A FOR is clear when at least this share of it is.")
    gii_layer_bounds: tuple[float, float] = _keyword(LAYER_BOUNDS, _BOUNDS, "Between the three layers of water, hPa.")
    gii_min_cloud_pressure: float = _keyword(400.0, number(300, 1000), "No ozone is retrieved over higher cloud, hPa.")
    gii_cloudy_rms_threshold: float = _keyword(1.0, number(0, 1000), "As `GII_RMS_THRESHOLD`, over cloud.")
    gii_cloudy_channels: tuple[str, ...] = _keyword(
        (), several(CHANNEL, "AUTO"), "The channels of that misfit. AUTO is the ozone and window channels."
    )
    gii_write_bufr: bool = _keyword(False, SWITCH, "Write BUFR too.")

    fth_a: float = _keyword(-0.1248, number(-1, -0.01), "Slope of ln(FTH p0 / cos(zenith)), per K.", section="FTH")
    fth_b: float = _keyword(33.46, number(0, 300), "Its intercept.")
    fth_homogenisation: str | Path | None = _keyword(
        None,
        optional(_HOMOGENISATION),
        "A dated table of corrections: CM SAF's, which suits only its archive, or yours.",
    )
    fth_intercalibration: tuple[float, float] | None = _keyword(
        None, optional(_LINE), "Slope and offset in K that carry Meteosat-5's temperatures to a reference such as HIRS."
    )
    fth_low_cloud: bool = _keyword(False, SWITCH, "Read cloud-top pressure, and keep pixels over low cloud.")
    fth_min_cloud_pressure: float = _keyword(680.0, number(500, 1100), "Cloud is low when its top is below this, hPa.")

    write_latlon: bool = _keyword(False, SWITCH, "Add `lat` and `lon` to files on the pixel grid.", section="Output")
    replace_product: str = _keyword(
        "ALWAYS",
        choice("ALWAYS", "UNLESS_WORSE"),
        "UNLESS_WORSE keeps an earlier product that is more complete or covers more ground.",
    )
    write_overview: bool = _keyword(False, SWITCH, "Draw the overview picture beside each product.")
    institution: str = _keyword("unknown", TEXT, "Who made the product, for its attributes.")
    simulated_input: bool = _keyword(False, SWITCH, "Label products and pictures as made from simulated data.")
    compression_level: int = _keyword(1, number(0, 9, whole=True), "Of netCDF products; above 1 is much slower.")

    fetch_forecast: str = _keyword(
        "GFS", choice("GFS", "ECMWF"), "The free forecast that `--fetch` gets.", section="Fetching"
    )
    fetch_keep_gb: float = _keyword(
        0.0, number(0, 1_000_000), "Past this many GB, the fetched files unused for longest go; 0 keeps all."
    )

    threads: int = _keyword(0, number(0, 1024, whole=True), "0 uses every available core.", section="Resources")
    block_size: int = _keyword(
        4096,
        number(1, 100_000, whole=True),
        "FORs that a thread holds at once; more if they share. No result changes.",
    )
    cache_size_mb: int = _keyword(
        NwpOptions.cache_bytes // 2**20,
        number(0, 1_000_000, whole=True),
        "The most kept between runs; 0 keeps none. Unpacked forecasts may take ten times as much.",
    )

    @property
    def rttov_file(self) -> Path | None:
        """RTTOV's coefficients if it is the forward model."""
        return self.rttov_coefficients if self.rtm == "RTTOV" else None

    @property
    def calibrates_itself(self) -> bool:
        if self.self_calibration is not None:
            return self.self_calibration
        return not (self.nwp_exec_mode == "CLIM" or self.bias_file or self.bt_bias or self.coefficient_file)

    @property
    def settles(self) -> bool:
        """Whether the iteration stops by the state, and not by the misfit."""
        if self.stopping_rule == "AUTO":
            return self.max_residual <= ModelConfig.max_residual
        return self.stopping_rule == "STATE"

    @property
    def shares_iterations(self) -> bool:
        """Only a result that depends smoothly on the departures from the background can be followed.

        A climatology's errors are too large for one linear step.
        """
        is_plain = (
            self.settles and self.max_iterations > 0 and self.bt_rms_threshold == 0 and self.prior == "BACKGROUND"
        )
        return is_plain and self.sharing_km > 0 and self.nwp_exec_mode != "CLIM"

    @property
    def allows_for_thin_cloud(self) -> bool:
        return self.settles and "THIN_CLOUD" in self.corrections and self.max_iterations > 0

    @property
    def cache_bytes(self) -> int:
        return self.cache_size_mb * 2**20

    def nwp_options(self) -> NwpOptions:
        codes = GribCodes(
            self.grib_code_t,
            self.grib_code_q,
            self.grib_code_rh,
            self.grib_code_o3,
            self.grib_code_skt,
            self.grib_code_psfc,
        )
        phase: Any = self.nwp_rh_phase
        mode: Any = "HYB" if self.nwp_exec_mode == "HYB" else "P"
        return NwpOptions(mode, self.nwp_max_lead, self.nwp_max_gap, phase, codes, self.cache_bytes)

    def as_text(self) -> str:
        """A model file that gives these settings again."""
        return "\n".join(
            f"{entry.name.upper()} {entry.metadata['type'].spell(getattr(self, entry.name))}" for entry in fields(self)
        )


def read_model(path: Path | None, overrides: Iterable[str] = (), product: str = "ishai") -> ModelConfig:
    """The product's defaults, then the file if there is one, then `KEY=VALUE` overrides."""
    return read_settings(path, overrides, product)[0]


def read_settings(path: Path | None, overrides: Iterable[str], product: str) -> tuple[ModelConfig, frozenset[str]]:
    """As `read_model`, with the keywords that the user set."""
    types = {entry.name.upper(): entry.metadata["type"] for entry in fields(ModelConfig)}
    defaults = {
        entry.name.upper(): entry.metadata["by_product"].get(product, entry.default) for entry in fields(ModelConfig)
    }
    written = interpret(read_entries(path, "model file"), types) if path else {}
    typed = interpret([parse_entry(text, "--set", Path.cwd()) for text in overrides], types)
    config = ModelConfig(**{key.lower(): value for key, value in (defaults | written | typed).items()})
    if config.rtm == "RTTOV" and config.rttov_coefficients is None:
        place = "--set" if "RTM" in typed else path
        raise ConfigurationError(f"{place}: RTM RTTOV needs RTTOV_COEFFICIENTS, the path of RTTOV's coefficient file")
    return config, frozenset(written | typed)
