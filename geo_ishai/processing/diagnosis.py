"""The quantities of retrieved columns, under the keys of their fields."""

from collections.abc import Callable, Sequence

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.atmosphere.indices import LAYER_BOUNDS, WATER, Diagnostics, Gradient
from geo_ishai.atmosphere.standard import standard_gradients, standard_indices
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.core.satellites import Instrument
from geo_ishai.kernels.compiled import kernel
from geo_ishai.processing.blocks import Block
from geo_ishai.retrieval.edges import Edge
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Kin, Observations, Retrieval
from geo_ishai.retrieval.sharing import Limits
from geo_ishai.retrieval.uncertainty import Posterior, posterior

# One channel weighs ozone by its contrast with the ground, and the rest of the total is inferred through the shape of
# B, which for ozone is only assumed. So about the error of a good forecast (Spaenkuch and Schulz 1997) is kept.
_UNSEEN_OZONE = np.float32(0.03)
_USUAL_SPREAD = np.float32(0.01)  # of the cover of thin cloud, where none is evident
_SKIN_NEAR_BY = np.array([1.5, 0.2], np.float32)  # K, assumed: how land and sea differ over a few pixels


def quantities_of(
    columns: Columns, extras: Sequence[str] = (), layer_bounds: tuple[float, float] = LAYER_BOUNDS
) -> dict[str, Floats]:
    """The standard indices, these extra ones and skin temperature, by their keys in `QUANTITIES`."""
    values = standard_indices(columns, layer_bounds) | {"skt": columns.skin_temperature}
    if extras:
        names = [name.lower() for name in extras]
        values |= Diagnostics(columns.surface_pressure).indices(columns.temperature, columns.humidity, names)
    return values


def gradients_of(columns: Columns, layer_bounds: tuple[float, float] = LAYER_BOUNDS) -> dict[str, Gradient]:
    """Of the standard indices and skin temperature."""
    return standard_gradients(columns, layer_bounds) | {"skt": Gradient(skin_temperature=1.0)}


def as_uncertainties(sigmas: dict[str, Floats], values: dict[str, Floats]) -> dict[str, Floats]:
    """Under the keys of their fields, and missing where their values are."""
    if "toz" in sigmas:
        sigmas = sigmas | {"toz": np.hypot(sigmas["toz"], _UNSEEN_OZONE * values["toz"])}
    return {f"{key}_uncertainty": np.where(np.isnan(values[key]), np.nan, sigma) for key, sigma in sigmas.items()}


def widened_skin(sigmas: dict[str, Floats], block: Block) -> dict[str, Floats]:
    """Where the observation is from near by, so is the skin temperature."""
    apart = (block.edge == Edge.BORROWED) * np.where(block.observations.land, *_SKIN_NEAR_BY)
    return sigmas | {"skt": np.sqrt(sigmas["skt"] ** 2 + apart**2)}


def errors_of(
    retrieval: Retrieval,
    seen: Observations,
    background: Columns,
    values: dict[str, Floats],
    *,
    modes: Modes,
    retrieved: tuple[int, int, int],
    informed: Booleans,
    gradients: Callable[[Columns], dict[str, Gradient]],
    bias_covariance: Floats | None,
) -> Posterior:
    """The `posterior` of every column. A follower takes its leader's, for its own thin cloud and its own water."""
    kin, cloud = retrieval.kin, retrieval.cloud
    lead = slice(None) if kin is None else kin.leaders
    found = posterior(
        modes,
        retrieved,
        retrieval.jacobians,
        seen[lead],
        background[lead],
        informed[lead],
        gradients(retrieval.columns[lead]),
        bias_covariance=bias_covariance,
        cloud=cloud[lead] if cloud else None,
    )
    if kin is None:
        return found
    more = cloud.spread**2 - cloud.spread[lead][kin.of] ** 2 if cloud else np.zeros(len(seen), np.float32)
    sigmas = {
        key: shared_sigma(key, kin, values, sigma, found.per_cover[key], more) for key, sigma in found.sigmas.items()
    }
    # Each has its own thin cloud, so a leader's must not count as a step to its neighbours.
    to_usual = _USUAL_SPREAD**2 - cloud.spread[lead] ** 2 if cloud else np.float32(0)
    usual = {
        key: np.sqrt(np.abs(sigma**2 + found.per_cover[key] ** 2 * to_usual)) for key, sigma in found.sigmas.items()
    }
    left, shared = {key: share[kin.of] for key, share in found.left.items()}, shared_factors(kin, values, usual)
    return Posterior(sigmas, found.freedom[kin.of], left, {}, shared)


def with_freedom(errors: Posterior, kin: Kin | None) -> dict[str, Floats]:
    """`Posterior.shared`, for a step that stores its degrees of freedom too."""
    return errors.shared | ({"dfs": errors.freedom[kin.leaders]} if kin else {})


def shared_factors(kin: Kin, values: dict[str, Floats], sigmas: dict[str, Floats]) -> dict[str, Floats]:
    """What `shared_sigma` passes on of the leaders' `sigmas`, under the keys of their fields."""
    led = {key: values[key][kin.leaders] for key in sigmas}
    return as_uncertainties({key: sigma / led[key] if key in WATER else sigma for key, sigma in sigmas.items()}, led)


def shared_sigma(
    key: str, kin: Kin, values: dict[str, Floats], sigma: Floats, per_cover: Floats, more: Floats
) -> Floats:
    """From the leaders' (leader,) to all (column,), which have `more` variance of thin cloud than their leaders.

    The error of water is in proportion to the water.
    """
    return _shared_sigma(sigma, per_cover, more, kin.leaders, kin.of, np.asarray(values[key], np.float32), key in WATER)


@kernel
def _shared_sigma(
    sigma: Floats, per_cover: Floats, more: Floats, leaders: Integers, of: Integers, value: Floats, scales: bool
) -> Floats:
    shared = np.empty(len(of), np.float32)
    for one in range(len(of)):
        leader = of[one]
        shared[one] = np.sqrt(abs(sigma[leader] ** 2 + per_cover[leader] ** 2 * more[one]))
        if scales:
            shared[one] *= value[one] / value[leaders[leader]]
    return shared


def sharing_limits(instrument: Instrument, channels: Sequence[str]) -> Limits:
    return Limits.of([instrument.channel(name).role.startswith("wv") for name in channels])
