"""What GII's retrievals in clear air and over cloud have in common."""

from collections.abc import Callable

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.atmosphere.indices import Gradient
from geo_ishai.core.arrays import Floats
from geo_ishai.processing.calibration import Calibration
from geo_ishai.processing.diagnosis import errors_of
from geo_ishai.products.gii.solver import GiiOptions
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Observations, Retrieval
from geo_ishai.retrieval.uncertainty import Posterior
from geo_ishai.settings.model import ModelConfig

CARRIED_MODES = (8, 8, 8)  # those whose increments go from the one to the other


def gii_errors(
    modes: Modes,
    retrieval: Retrieval,
    seen: Observations,
    background: Columns,
    values: dict[str, Floats],
    gradients: Callable[[Columns], dict[str, Gradient]],
    calibration: Calibration,
) -> Posterior:
    """`modes` are those of `error_modes`, and all count as retrieved."""
    return errors_of(
        retrieval,
        seen,
        background,
        values,
        modes=modes,
        retrieved=modes.counts,
        informed=retrieval.iterations > 0,
        gradients=gradients,
        bias_covariance=calibration.covariance_of(seen.channels),
    )


def gii_options(config: ModelConfig, threshold: float) -> GiiOptions:
    return GiiOptions(
        first_guess_threshold=config.bt_rms_threshold,
        threshold=threshold,
        max_iterations=config.max_iterations,
        max_relative_humidity=config.max_relative_humidity / 100,
        max_residual=config.max_residual,
        settles=config.settles,
    )
