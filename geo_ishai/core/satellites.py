"""Instruments and platforms, from `config/instruments.yaml` and `config/platforms.yaml`."""

import os
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.resources import shipped

USER_PLATFORMS_VARIABLE = "GEO_ISHAI_PLATFORMS"


@dataclass(frozen=True)
class Channel:
    """An infrared channel. Errors are one sigma, in K."""

    name: str  # satpy's
    role: str  # the same for like channels of different instruments
    wavelength: float  # um
    noise: float  # of one pixel
    error_sea: float  # observation plus forward model
    error_land: float


@dataclass(frozen=True)
class Instrument:
    """An imager and its channels."""

    name: str
    resolution_label: str  # in NWC/GEO file names
    cycle_minutes: int  # of the full disc
    readers: tuple[str, ...]  # satpy's
    channels: tuple[Channel, ...]

    def channel(self, name: str) -> Channel:
        """The channel with this satpy name, in any letter case."""
        for channel in self.channels:
            if channel.name.lower() == name.lower():
                return channel
        known = ", ".join(channel.name for channel in self.channels)
        raise ConfigurationError(f"{self.name.upper()} has no infrared channel {name!r}: use one of {known}")

    def names(self, *roles: str) -> tuple[str, ...]:
        """Names of the channels that have one of these roles, by wavelength."""
        return tuple(channel.name for channel in self.channels if channel.role in roles)


@dataclass(frozen=True)
class Platform:
    """A satellite."""

    name: str
    instrument: Instrument
    nwc_id: str  # in NWC/GEO file names
    wmo_id: int | None
    aliases: tuple[str, ...]
    reference: str | None  # the platform whose forward-model fit is carried to this one; None if fitted itself


def user_platform_folder() -> Path | None:
    """The folder with the user's own `platforms.yaml` and forward-model coefficients, if there is one."""
    folder = os.environ.get(USER_PLATFORMS_VARIABLE)
    return Path(folder) if folder else None


@cache
def instruments() -> dict[str, Instrument]:
    """All instruments, by name."""
    return {
        name: Instrument(
            name,
            entry["resolution_label"],
            entry["cycle_minutes"],
            tuple(entry["readers"]),
            tuple(Channel(channel, **facts) for channel, facts in entry["channels"].items()),
        )
        for name, entry in _load(shipped("config") / "instruments.yaml").items()
    }


def platforms() -> dict[str, Platform]:
    """The shipped platforms and the user's, by name."""
    folder = user_platform_folder()
    own = _read_platforms(folder / "platforms.yaml") if folder else {}
    return _read_platforms(shipped("config") / "platforms.yaml") | own


def match_platform(name: str) -> Platform | None:
    """The platform with this name, NWC/GEO id or alias, ignoring case and punctuation."""
    for platform in platforms().values():
        if _plain(name) in map(_plain, (platform.name, platform.nwc_id, *platform.aliases)):
            return platform
    return None


def find_platform(name: str) -> Platform:
    """As `match_platform`, but an unknown name is an error."""
    platform = match_platform(name)
    if platform is None:
        raise ConfigurationError(f"unknown platform {name!r}: use one of {', '.join(platforms())}")
    return platform


@cache
def _read_platforms(path: Path) -> dict[str, Platform]:
    try:
        return {
            str(name): Platform(
                str(name),
                instruments()[entry["instrument"]],
                str(entry["nwc_id"]),
                entry.get("wmo_id"),
                tuple(map(str, entry.get("aliases", ()))),
                entry.get("reference"),
            )
            for name, entry in _load(path).items()
        }
    except (OSError, ValueError, yaml.YAMLError, KeyError, TypeError, AttributeError) as error:
        raise ConfigurationError(
            f"{path} is not a platform table ({' '.join(str(error).split())}): each entry needs nwc_id and "
            f"instrument, one of {', '.join(instruments())}"
        ) from error


def _load(path: Path) -> dict[str, Any]:
    return yaml.safe_load(path.read_bytes())


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())
