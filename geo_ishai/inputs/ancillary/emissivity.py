"""Land emissivity by channel: typical values for the land cover, or a monthly atlas where the user has one."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from geo_ishai.core.arrays import Floats
from geo_ishai.core.grid import Grid
from geo_ishai.core.resources import shipped, shipped_table
from geo_ishai.core.satellites import Channel
from geo_ishai.inputs.ancillary.emissivity_atlas import Atlas, find_atlas, read_atlas
from geo_ishai.inputs.ancillary.surface import Surface

_TABLE = "emissivity.yaml"
_TYPICAL = "approximate values by land cover"


@dataclass(frozen=True)
class EmissivitySource:
    """Emissivity for fixed channels. It is all in memory, and may be used from several threads at once."""

    files: tuple[Path, ...]
    description: str
    by_cover: Floats  # (IGBP class, channel)
    atlas: Atlas | None = None

    def at(self, latitude: ArrayLike, longitude: ArrayLike, surface: Surface) -> Floats:
        """(column, channel) float32 at places in degrees, with NaN where `surface` is not land."""
        values = self.by_cover.take(surface.cover, axis=0)
        if self.atlas is not None:
            measured = self.atlas.at(latitude, longitude)
            values = np.where(np.isnan(measured), values, measured)
        return np.where(surface.land[..., None], values, np.float32(np.nan))


def open_emissivity(
    atlas: Path | None, when: datetime, channels: Sequence[Channel], grid: Grid | None = None
) -> EmissivitySource:
    """Emissivity from a CAMEL or IREMIS file, from the month of `when` in a folder of them, or from land cover alone.

    With `grid`, only the part of the atlas around that grid is read, which saves time and memory.
    """
    wavelengths = np.array([channel.wavelength for channel in channels])
    table, by_cover = shipped("config") / _TABLE, _typical_values(wavelengths)
    if atlas is None:
        return EmissivitySource((table,), _TYPICAL, by_cover)
    path = find_atlas(atlas, when)
    measured = read_atlas(path, wavelengths, grid)
    description = f"{measured.kind} atlas {path.name}, with {_TYPICAL} in its gaps"
    return EmissivitySource((path, table), description, by_cover, measured)


def _typical_values(wavelengths: Floats) -> Floats:
    table = shipped_table(_TABLE)
    spectra = {cover: surface["spectrum"] for surface in table["surfaces"].values() for cover in surface["classes"]}
    rows = [np.interp(wavelengths, table["wavelengths"], spectra[cover]) for cover in range(len(spectra))]
    return np.array(rows, np.float32)
