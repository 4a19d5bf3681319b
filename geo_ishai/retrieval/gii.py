"""GII's retrievals: optimal estimation on all levels in clear air (version I), and of ozone over cloud (version II)."""

from dataclasses import dataclass, replace

import numpy as np

from geo_ishai.atmosphere.columns import LEVELS, Columns
from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.retrieval.iteration import Iteration
from geo_ishai.retrieval.modes import Modes
from geo_ishai.retrieval.observations import Observations, Outcome, Retrieval
from geo_ishai.rtm.protocol import ForwardModel

# B is used whole but for modes too weak to matter, which only cost time.
VARIANCE_SHARE = 0.999


@dataclass(frozen=True)
class GiiOptions:
    """Root mean square misfits in K below which the first guess, and an iteration, are accepted."""

    first_guess_threshold: float
    threshold: float
    max_iterations: int

    def stopping_rule(self, before: Floats, after: Floats) -> tuple[Booleans, Booleans]:
        return after < self.threshold**2, after > before


class GiiSolver:
    """Retrieves temperature, humidity, ozone and skin temperature. `max_relative_humidity` is a fraction."""

    def __init__(self, model: ForwardModel, modes: Modes, options: GiiOptions, max_relative_humidity: float) -> None:
        self.iteration = Iteration(
            model,
            modes.first(*modes.explaining(VARIANCE_SHARE)),
            options.stopping_rule,
            options.max_iterations,
            max_relative_humidity,
            options.first_guess_threshold,
            tuple(range(len(model.channels))),
            discrepancy_principle=False,
        )

    def retrieve(self, observations: Observations, background: Columns) -> Retrieval:
        """Only columns that `succeeded` hold a result."""
        return self.iteration.run(observations, background, None)


def succeeded(retrieval: Retrieval) -> Booleans:
    return (retrieval.outcome == Outcome.SKIPPED) | (retrieval.outcome == Outcome.CONVERGED)
