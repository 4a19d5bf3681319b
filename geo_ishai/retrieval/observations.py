"""What a retrieval is given about each field of regard, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property, reduce
from operator import attrgetter

import numpy as np

from geo_ishai.atmosphere.columns import Columns, Selection, rows_of
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.core.satellites import Instrument
from geo_ishai.rtm.protocol import Jacobians

ABSORBING_ROLES = ("wv_high", "wv_mid", "wv_low", "co2")
ISHAI_ROLES = (*ABSORBING_ROLES, "window", "window_mid", "window_long")
GII_ROLES = ("wv_high", "wv_low", "window_short", "ozone", "window", "window_long", "co2")


@dataclass(frozen=True)
class Observations:
    """Bias-corrected brightness temperatures with their errors and viewing conditions. Numbers are float32.

    A channel that a column lacks has an infinite error, and any finite temperature.
    """

    channels: tuple[str, ...]
    brightness_temperature: Floats  # (column, channel) K
    error: Floats  # (column, channel) K: the square root of E's diagonal
    emissivity: Floats  # (column, channel), NaN for sea
    zenith: Floats  # (column,) degrees
    latitude: Floats  # (column,) degrees
    land: Booleans  # (column,) True on coasts too, where skin temperature is as uncertain as inland
    skin_doubt: Floats | None = None  # (column,) K: added error of the background's skin, whose surface may be another
    cloud_chance: Floats | None = None  # (column,) of thin cloud before the observations are seen, if not the usual

    def __len__(self) -> int:
        return len(self.zenith)

    def __getitem__(self, selection: Selection) -> "Observations":
        return Observations(self.channels, *rows_of(_BY_COLUMN(self), selection))

    @cached_property
    def is_complete(self) -> bool:
        return bool(self.error.max(initial=0) < np.inf)

    def has_all(self, channels: Sequence[str]) -> Booleans:
        """The columns that lack none of these."""
        if self.is_complete:
            return np.ones(len(self), dtype=bool)
        return np.asarray((self.only(channels).error < np.inf).all(axis=1))

    def without(self, cloud: "ThinCloud | None") -> "Observations":
        """As they would be with no such cloud."""
        return replace(self, brightness_temperature=self.brightness_temperature - cloud.effect) if cloud else self

    def only(self, channels: Sequence[str]) -> "Observations":
        """The same columns with fewer channels."""
        if tuple(channels) == self.channels:
            return self
        index = [self.channels.index(channel) for channel in channels]
        return replace(
            self,
            channels=tuple(channels),
            brightness_temperature=self.brightness_temperature.take(index, axis=1),
            error=self.error.take(index, axis=1),
            emissivity=self.emissivity.take(index, axis=1),
        )


_BY_COLUMN = attrgetter(*(entry.name for entry in fields(Observations)[1:]))


@dataclass(frozen=True)
class ThinCloud:
    """Cirrus that the mask missed. Arrays are (column,) unless stated."""

    chance: Floats  # that there is any
    cover: Floats  # its effective cover: the mean over having it or not
    spread: Floats  # one sigma of that
    signature: Floats  # (column, channel) K for each unit of cover
    precision: Floats  # of the cover by the observations alone
    pull: Floats  # their estimate of it, times that

    def __getitem__(self, selection: Selection) -> "ThinCloud":
        return ThinCloud(*rows_of((getattr(self, entry.name) for entry in fields(self)), selection))

    @cached_property
    def effect(self) -> Floats:
        """On the brightness temperatures, (column, channel) K."""
        return self.cover[:, None] * self.signature

    def among(self, count: int, index: Integers) -> "ThinCloud":
        """These columns at `index` of `count`, of which the others are clear."""
        if len(index) == count:
            return self
        parts = [getattr(self, entry.name) for entry in fields(self)]
        wholes = [np.zeros((count, *part.shape[1:]), dtype=np.float32) for part in parts]
        for whole, part in zip(wholes, parts, strict=True):
            whole[index] = part
        return ThinCloud(*wholes)

    def replaced(self, index: Integers, other: "ThinCloud | None") -> "ThinCloud":
        """With the columns of `other` at `index`, or clear ones."""
        parts = {entry.name: getattr(self, entry.name).copy() for entry in fields(self)}
        for name, values in parts.items():
            values[index] = getattr(other, name, 0)
        return ThinCloud(**parts)


@dataclass(frozen=True)
class Kin:
    """Which columns share an iteration: see `sharing.py`."""

    leaders: Integers  # (leader,) among the columns
    of: Integers  # (column,) among the leaders


class Outcome(IntEnum):
    """How the physical step ended."""

    SKIPPED = 0
    CONVERGED = 1
    OUT_OF_ITERATIONS = 2
    DIVERGED = 3


@dataclass(frozen=True)
class Retrieval:
    """Retrieved columns, and how they came about."""

    columns: Columns
    simulated: Floats  # (column, channel) K, of `columns`
    background_simulated: Floats  # (column, channel) K
    jacobians: Jacobians  # at the last linearisation; with `kin`, of the leaders alone
    iterations: Integers
    outcome: Integers
    # On request, columns and simulated temperatures at the first guess and after each iteration.
    steps: list[tuple[Columns, Floats]] = field(default_factory=list)
    cloud: ThinCloud | None = None
    amplitudes: Floats | None = None  # (column, mode) of the result, where the iteration keeps them
    kin: Kin | None = None

    def misfit(self, observations: Observations) -> Floats:
        """Observed less simulated, thin cloud included: (column, channel) K, and 0 in a channel that is lacking."""
        misfit = observations.brightness_temperature - self.simulated
        if self.cloud:
            misfit -= self.cloud.effect
        return misfit if observations.is_complete else np.where(observations.error < np.inf, misfit, np.float32(0))


def mean_square(misfit: Floats, error: Floats | None = None) -> Floats:
    """Over the channels of (column, channel), summed in one fixed order. With `error`, over those that are there."""
    total = reduce(np.add, misfit.T**2)
    if error is None or error.max(initial=0) < np.inf:
        return total / np.float32(misfit.shape[1])
    return total / np.maximum(np.count_nonzero(error < np.inf, axis=1), 1).astype(np.float32)


def assumed_errors(instrument: Instrument, channels: Sequence[str]) -> Floats:
    """The root of the diagonal of E, the observations' error covariance (iSHAI 2.3.3.4): K, (sea and land, channel)."""
    facts = [instrument.channel(name) for name in channels]
    return np.array([[fact.error_sea for fact in facts], [fact.error_land for fact in facts]], dtype=np.float32)
