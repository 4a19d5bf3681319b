"""iSHAI's total ozone: a regression on the 9.7 um channel, once the rest of the column is retrieved."""

from dataclasses import dataclass, replace

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.atmosphere.indices import ozone_gradient
from geo_ishai.atmosphere.standard import total_ozone
from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.processing.blocks import Block
from geo_ishai.processing.diagnosis import as_uncertainties, errors_of
from geo_ishai.products.ishai.solver import regress_ozone
from geo_ishai.retrieval.iteration import select
from geo_ishai.retrieval.observations import Retrieval
from geo_ishai.retrieval.regression import Coefficients
from geo_ishai.retrieval.thin_cloud import Cirrus
from geo_ishai.retrieval.uncertainty import join_channels
from geo_ishai.rtm.protocol import ForwardModel


@dataclass(frozen=True)
class OzoneStep:
    """`model` has the ozone channel alone."""

    model: ForwardModel
    trained: Coefficients
    cirrus: Cirrus  # in that channel
    with_uncertainty: bool
    bias_covariance: Floats | None  # of the channels of the physical step, then that channel

    def retrieve(
        self, block: Block, channels: tuple[str, ...], retrieval: Retrieval, informed: Booleans
    ) -> tuple[Columns, dict[str, Floats], dict[str, Floats]]:
        """The columns with their ozone corrected, the values of the ozone fields, and `Posterior.shared` of them.

        `channels` are the retrieval's. Where temperature was not retrieved (`informed`), its errors would pass for
        ozone, so there is none.
        """
        trained, columns, seen = self.trained, retrieval.columns, block.observations.only(self.model.channels)
        simulated, jacobians = self.model.linearise(columns, seen.zenith, seen.emissivity, ozone=True)
        if cloud := retrieval.cloud:
            signature = self.cirrus.signature(simulated, block.background)
            simulated += cloud.cover[:, None] * signature
            cloud = replace(cloud, signature=np.hstack([cloud.signature, signature]))
        ozone, lacks = (
            regress_ozone(trained, seen, columns, simulated, jacobians),
            ~informed | (seen.error[:, 0] == np.inf),
        )
        ozone[lacks] = columns.ozone[lacks]
        columns = replace(columns, ozone=ozone)
        values = {"toz": np.where(lacks, np.nan, total_ozone(columns))}
        if not self.with_uncertainty:
            return columns, values, {}
        counts = *trained.first_guess.mode_counts[:2], trained.ozone.mode_counts[2]
        lead = retrieval.kin.leaders if retrieval.kin else slice(None)
        slopes = join_channels(retrieval.jacobians, select(jacobians, lead))
        errors = errors_of(
            replace(retrieval, columns=columns, jacobians=slopes, cloud=cloud),
            block.observations.only((*channels, *seen.channels)),
            block.background,
            values,
            modes=trained.modes.first(*counts),
            retrieved=counts,
            informed=informed,
            gradients=lambda some: {"toz": ozone_gradient(some)},
            bias_covariance=self.bias_covariance,
        )
        return columns, values | as_uncertainties(errors.sigmas, values), errors.shared
