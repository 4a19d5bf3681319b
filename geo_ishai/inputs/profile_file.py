"""Reading the profile files that iSHAI writes with WRITE_PROFILES."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from geo_ishai.atmosphere.columns import Columns, Selection
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.core.errors import ConfigurationError, MissingInputError
from geo_ishai.core.netcdf import open_versioned, read_floats
from geo_ishai.core.profile_format import COLUMNS_PER_CHUNK, FORMAT, VERSION
from geo_ishai.core.satellites import Platform, find_platform

_PATTERN = "S_NWC_PROFILES_*.nc"


@dataclass(frozen=True)
class ProfileFile:
    """What a profile file says of itself."""

    path: Path
    platform: Platform
    slot: datetime
    channels: tuple[str, ...]
    steps: tuple[str, ...]  # background, first_guess, iteration_1 ..., final
    count: int  # of columns
    attributes: Mapping[str, Any]

    @property
    def is_simulated(self) -> bool:
        return "simulated" in self.attributes

    @property
    def uses_climatology(self) -> bool:
        return bool(self.attributes.get("nwp_exec_mode") == "CLIM")

    @property
    def has_forecast_ozone(self) -> bool:
        """Whether the background's ozone is a forecast's, and not the climatology's."""
        return bool(self.attributes.get("background_has_ozone"))


@dataclass(frozen=True)
class Places:
    """Where the FORs of a profile file are. Arrays are (column,)."""

    line: Integers  # of the FOR's pixel in the product, from 0
    column: Integers
    latitude: Floats  # degrees
    longitude: Floats
    zenith: Floats
    land: Booleans  # True on coasts too


@dataclass(frozen=True)
class StoredProfiles:
    """Some columns of a profile file, at some steps."""

    file: ProfileFile
    places: Places
    iterations: Integers  # (column,)
    outcome: Integers  # (column,) values of `retrieval.observations.Outcome`
    emissivity: Floats  # (column, channel), NaN for sea
    observed: Floats  # (column, channel) K, before bias correction
    corrected: Floats  # (column, channel) K
    simulated: Mapping[str, Floats]  # by step, (column, channel) K
    states: Mapping[str, Columns]  # by step

    def __len__(self) -> int:
        return len(self.outcome)


def describe_profiles(path: Path) -> ProfileFile:
    """The header alone."""
    with open_versioned(path, FORMAT, VERSION) as dataset:
        return _header(path, dataset)


def find_profiles(paths: Iterable[Path]) -> list[ProfileFile]:
    """These files, and the profile files at any depth in those that are folders: each once, by slot."""
    found: dict[Path, Path] = {}
    for path in paths:
        inside = sorted(path.rglob(_PATTERN)) if path.is_dir() else [path]
        if not inside:
            raise MissingInputError(f"{path} holds no {_PATTERN}: run iSHAI with --set WRITE_PROFILES=1")
        found |= {each.resolve(): each for each in inside}
    return sorted(map(describe_profiles, found.values()), key=lambda file: (file.slot, file.path))


def read_places(path: Path) -> Places:
    """The places of all columns, which is cheap: use them to choose the columns to read."""
    with open_versioned(path, FORMAT, VERSION) as dataset:
        return _places(lambda name: read_floats(dataset, name))


def read_profiles(path: Path, columns: Selection = slice(None), steps: Sequence[str] | None = None) -> StoredProfiles:
    """The `columns` (a slice, mask or indices, in any order) at these `steps`; by default everything."""
    with open_versioned(path, FORMAT, VERSION) as dataset:
        file = _header(path, dataset)
        if unknown := [step for step in steps or () if step not in file.steps]:
            raise ConfigurationError(f"{path} has no step {unknown[0]!r}: use one of {', '.join(file.steps)}")
        wanted = {step: file.steps.index(step) for step in (file.steps if steps is None else steps)}
        index = np.arange(file.count)[columns]

        def read(name: str) -> Floats:
            return _gather(dataset, name, index)

        def by_step(name: str) -> dict[str, Floats]:
            values = _gather(dataset, name, index, list(wanted.values()))
            return {step: values[:, position] for position, step in enumerate(wanted)}

        air = [by_step(name) for name in ("temperature", "specific_humidity", "ozone")]
        pressure, skin = read("surface_pressure"), by_step("skin_temperature")
        return StoredProfiles(
            file,
            _places(read),
            read("iterations").astype(np.int8),
            read("outcome").astype(np.int8),
            read("emissivity"),
            read("observed_brightness_temperature"),
            read("corrected_brightness_temperature"),
            by_step("simulated_brightness_temperature"),
            {step: Columns(air[0][step], air[1][step], air[2][step], pressure, skin[step]) for step in wanted},
        )


def _header(path: Path, dataset: Any) -> ProfileFile:
    return ProfileFile(
        path,
        find_platform(dataset.platform_name),
        datetime.fromisoformat(dataset.nominal_product_time),
        tuple(dataset["channel"][:]),
        tuple(dataset["step"][:]),
        len(dataset.dimensions["column"]),
        dataset.__dict__,
    )


def _places(read: Any) -> Places:
    line, column = (read(name).astype(np.int32) for name in ("image_line", "image_column"))
    return Places(line, column, read("latitude"), read("longitude"), read("satellite_zenith_angle"), read("land") > 0)


def _gather(dataset: Any, name: str, index: Integers, steps: list[int] | None = None) -> Floats:
    """Rows of a variable, unpacking only the chunks that hold them."""
    shape = dataset[name].shape[1:]
    values = np.empty((len(index), *(shape if steps is None else (len(steps), *shape[1:]))), np.float32)
    if not values.size:
        return values
    order = np.argsort(index, kind="stable")
    chunk = index[order] // COLUMNS_PER_CHUNK
    # Neighbouring chunks are read together, but not so many that memory would follow the size of the file.
    for rows in np.split(order, np.flatnonzero((np.diff(chunk) > 1) | (np.diff(chunk // 32) > 0)) + 1):
        first, last = index[rows[0]], index[rows[-1]]
        block = read_floats(dataset, name, slice(first, last + 1))[index[rows] - first]
        values[rows] = block if steps is None else block[:, steps]
    return values
