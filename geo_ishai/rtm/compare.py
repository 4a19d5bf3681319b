"""Compare two forward models, to see in seconds whether RTTOV is being driven correctly."""

from dataclasses import dataclass

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.core.arrays import Floats
from geo_ishai.rtm.protocol import ForwardModel

# Sound models differ by some tenths of a K, and by more at 13.3 um if one holds CO2 fixed. The mildest mistake of
# units, volume for mass of water, moves 6.2 um by 4 K.
RMS_LIMIT = 2.0  # K
JACOBIAN_LIMIT = 0.4

_FAINT = 0.01  # K per unit, rms: a smaller Jacobian is compared with this instead of with itself


@dataclass(frozen=True)
class ChannelDifference:
    """The second model less the first. Jacobians' differences are rms, as parts of the first model's rms."""

    channel: str
    bias: float  # K
    rms: float  # K
    temperature: float
    log_humidity: float
    log_ozone: float | None  # None unless asked for
    skin_temperature: float

    @property
    def agrees(self) -> bool:
        """Within the limits, which NaN never is."""
        jacobians = (self.temperature, self.log_humidity, self.log_ozone or 0.0, self.skin_temperature)
        return self.rms <= RMS_LIMIT and all(difference <= JACOBIAN_LIMIT for difference in jacobians)


@dataclass(frozen=True)
class Comparison:
    """How two models differ."""

    channels: tuple[ChannelDifference, ...]

    @property
    def agrees(self) -> bool:
        """Whether every channel does."""
        return all(channel.agrees for channel in self.channels)


def compare_models(first: ForwardModel, second: ForwardModel, columns: Columns, *, ozone: bool = False) -> Comparison:
    """Run two models of the same channels on `columns`: over sea and land in turn, from 0 to 60 degrees."""
    if first.channels != second.channels:
        raise ValueError(f"compare_models: the channels {first.channels} and {second.channels} differ")
    zenith = np.linspace(0, 60, len(columns))
    emissivity = np.full((len(columns), len(first.channels)), 0.95)
    emissivity[::2] = np.nan
    brightness, jacobians = first.linearise(columns, zenith, emissivity, ozone=ozone)
    other_brightness, others = second.linearise(columns, zenith, emissivity, ozone=ozone)

    def relative(name: str, index: int) -> float:
        ours, theirs = getattr(jacobians, name)[:, index], getattr(others, name)[:, index]
        return _rms(theirs - ours) / max(_rms(ours), _FAINT)

    return Comparison(
        tuple(
            ChannelDifference(
                channel,
                float(difference.mean()),
                _rms(difference),
                relative("temperature", index),
                relative("log_humidity", index),
                relative("log_ozone", index) if ozone else None,
                relative("skin_temperature", index),
            )
            for index, (channel, difference) in enumerate(
                zip(first.channels, (other_brightness - brightness).T, strict=True)
            )
        )
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
