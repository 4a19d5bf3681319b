"""Choose and build the forward model of a platform."""

from collections.abc import Sequence
from pathlib import Path

from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.resources import DATA, checksum
from geo_ishai.core.satellites import USER_PLATFORMS_VARIABLE, Platform, user_platform_folder
from geo_ishai.rtm.coefficients import Coefficients, read_coefficients
from geo_ishai.rtm.fast import FastModel
from geo_ishai.rtm.protocol import ForwardModel
from geo_ishai.rtm.rttov import RttovModel

SHIPPED_FOLDER = DATA / "forward"
_CO2_RANGE = (250.0, 800.0)  # ppmv


def forward_model(
    platform: Platform, channels: Sequence[str], *, co2: float, rttov_coefficients: Path | None = None
) -> ForwardModel:
    """The built-in model or, given one of its coefficient files, the user's RTTOV. `co2` is in ppmv."""
    if not _CO2_RANGE[0] <= co2 <= _CO2_RANGE[1]:
        raise ConfigurationError(f"CO2 of {co2:g} is outside {_CO2_RANGE[0]:g} to {_CO2_RANGE[1]:g}: give it in ppmv")
    names = [platform.instrument.channel(name).name for name in channels]
    if rttov_coefficients is not None:
        wavenumbers = channel_wavenumbers(platform)
        return RttovModel(rttov_coefficients, {name: wavenumbers[name] for name in names}, co2)
    path = coefficient_path(platform)
    return FastModel(read_coefficients(path).select(names), co2, f"{path.name} sha256:{checksum(path)}")


def channel_wavenumbers(platform: Platform) -> dict[str, float]:
    """The central wavenumber of each channel, in cm-1."""
    coefficients = platform_coefficients(platform).select([channel.name for channel in platform.instrument.channels])
    return dict(zip(coefficients.channels, coefficients.band[:, 0].tolist(), strict=True))


def platform_coefficients(platform: Platform) -> Coefficients:
    """The built-in model's coefficients, for all channels."""
    return read_coefficients(coefficient_path(platform))


def coefficient_path(platform: Platform) -> Path:
    """The user's own file if there is one, else the shipped one."""
    for folder in (user_platform_folder(), SHIPPED_FOLDER):
        if folder and (path := folder / f"{platform.name}.nc").is_file():
            return path
    raise ConfigurationError(
        f"there are no forward-model coefficients {platform.name}.nc in ${USER_PLATFORMS_VARIABLE} or among the "
        f"shipped ones: make them with 'geo-ishai add-platform {platform.name} RESPONSE.csv', or borrow another "
        "platform's with the keyword COEFFICIENT_PLATFORM"
    )
