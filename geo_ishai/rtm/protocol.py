"""What the retrievals ask of a forward model."""

from dataclasses import dataclass
from typing import Protocol

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.core.arrays import Floats

STEEPEST_FITTED = 63.0  # degrees of zenith angle: CRTM's own training ends here


@dataclass(frozen=True)
class Jacobians:
    """Derivatives of brightness temperature, in K per unit, as C-ordered float32."""

    temperature: Floats  # (column, channel, level)
    log_humidity: Floats  # (column, channel, level)
    log_ozone: Floats | None  # (column, channel, level); None unless asked for
    skin_temperature: Floats  # (column, channel)


class ForwardModel(Protocol):
    """Clear-sky radiative transfer for fixed channels of one platform and a fixed amount of CO2.

    `zenith` is (column,) in degrees. `emissivity` is (column, channel), with NaN for sea. The surface may be at any
    pressure, so an opaque cloud is a surface too. Methods may be called from several threads at once, and a column's
    result does not depend on the columns beside it.
    """

    @property
    def channels(self) -> tuple[str, ...]:
        """satpy's names, in the order of the channel axis."""

    @property
    def description(self) -> str:
        """The model, its coefficient file and that file's checksum, for the record in products."""

    def simulate(self, columns: Columns, zenith: Floats, emissivity: Floats) -> Floats:
        """Brightness temperatures (column, channel) in K."""

    def linearise(
        self, columns: Columns, zenith: Floats, emissivity: Floats, *, ozone: bool = False
    ) -> tuple[Floats, Jacobians]:
        """Brightness temperatures and their Jacobians."""
