"""A watch on the slot's mean observed-minus-simulated brightness temperatures.

A retrieval fits whatever it is given. Only the mean over many FORs betrays the wrong satellite, units or forecast.
"""

import numpy as np

from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.core.notices import warn
from geo_ishai.processing.slot import Slot
from geo_ishai.retrieval.observations import ISHAI_ROLES

_FEWEST_FORS = 9
_WIDER = 4  # the limit's factor where the background is expected to be far off


def watch_departures(slot: Slot, channels: tuple[str, ...], departures: Floats, land: Booleans) -> bool:
    """Record the means of a sample (column, channel; NaN if lacking), and warn if any is far from normal. True then."""
    columns = {n: d for n, d in zip(channels, departures.T, strict=True) if np.isfinite(d).any()}
    if not columns:
        return False
    slot.record["mean_departures"] = " ".join(f"{name}:{np.nanmean(each):.2f}" for name, each in columns.items())
    limit = slot.job.config.max_mean_departure * (_WIDER if slot.job.uses_climatology else 1)
    # One dry intrusion can leave a small region 15 K from the climatology in the water-vapour channels.
    vapour_limit = limit * (2 if slot.job.uses_climatology else 1)
    far = []
    for name, values in columns.items():
        role, seen = slot.platform.instrument.channel(name).role, np.isfinite(values)
        if role not in ISHAI_ROLES:  # emissivity and ozone may fairly be far off
            continue
        groups = {" over sea": (seen & ~land, limit), " over land": (seen & land, limit * _WIDER)}
        for where, (members, most) in ({"": (seen, vapour_limit)} if role.startswith("wv") else groups).items():
            if members.sum() >= _FEWEST_FORS and abs(mean := values[members].mean()) > most:
                far.append(f"{name} {mean:+.1f} K{where}")
    if far:
        warn(
            f"mean observed minus simulated brightness temperature is far from normal ({', '.join(far)}), so "
            "quality is lowered: check the satellite, its calibration, the cloud mask and the forecast"
        )
    return bool(far)
