"""iSHAI's steps for one block of fields of regard. Section numbers are those of the ATBD of 2019."""

from dataclasses import replace

import numpy as np

from geo_ishai.atmosphere.columns import Columns
from geo_ishai.atmosphere.standard import total_ozone
from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.processing.assumptions import cirrus_in
from geo_ishai.processing.blocks import Block
from geo_ishai.processing.calibration import Calibration
from geo_ishai.processing.diagnosis import (
    as_uncertainties,
    errors_of,
    gradients_of,
    quantities_of,
    sharing_limits,
    widened_skin,
    with_freedom,
)
from geo_ishai.processing.flags import CAUTION, STATUS
from geo_ishai.processing.results import Results, Verdict, judge, skin_cooling, trust_in
from geo_ishai.processing.slot import Slot
from geo_ishai.processing.survey import Survey
from geo_ishai.processing.targets import Plan
from geo_ishai.products.ishai.increments import Increments
from geo_ishai.products.ishai.layout import computed_fields
from geo_ishai.products.ishai.ozone import OzoneStep
from geo_ishai.products.ishai.profiles import Entries, profile_entries
from geo_ishai.products.ishai.solver import IshaiOptions, IshaiSolver
from geo_ishai.retrieval.observations import ABSORBING_ROLES, Observations, Retrieval, mean_square
from geo_ishai.retrieval.regression import Coefficients
from geo_ishai.retrieval.uncertainty import Posterior, error_modes
from geo_ishai.settings.model import ModelConfig


class Retriever:
    """Takes blocks from their corrected observations to stored `results`, on several threads at once."""

    def retrieve(self, block: Block) -> tuple[Entries | None, Increments | None]:
        """Returns the block's entries for the profile file, and its increments for the all-sky fields, if wanted."""
        seen = block.observations.only(self._channels)
        retrieval = self._solve(block, seen)  # 2.2.4 and 2.2.5
        informed = self._solver.is_informed(seen, retrieval)
        final, values, shared_ozone = self._with_ozone(block, retrieval, informed)  # 2.2.4, Eq. 2
        values |= quantities_of(final, self._config.extra_indices)
        values |= self._differences(values, block.background)
        errors = self._errors(block, seen, retrieval, informed, values)
        if errors:
            values |= as_uncertainties(widened_skin(errors.sigmas, block), values) | {"dfs": errors.freedom}
            self.results.share(block.index, retrieval.kin, with_freedom(errors, retrieval.kin))
            self.results.share(block.index, retrieval.kin, shared_ozone)  # apart, so that it changes nothing else
        values["residual"], verdict = self._quality_control(block, seen, retrieval, values)  # 2.2.7
        self.results.store(block.index, values, verdict.status, verdict.quality, verdict.caution)
        return self._profiles(block, seen, retrieval, final), self._increments(block, retrieval, errors, informed)

    def __init__(
        self,
        slot: Slot,
        survey: Survey,
        plan: Plan,
        trained: Coefficients,
        calibration: Calibration,
        keeps_profiles: bool,
    ) -> None:
        config, instrument, ozone = slot.job.config, slot.platform.instrument, survey.channels.for_ozone
        self._job, self._config, self._survey, self._plan = slot.job, config, survey, plan
        self._trained, self._keeps_profiles = trained, keeps_profiles
        self._channels = tuple(name for name in calibration.channels if name not in ozone)
        self._bias_covariance = calibration.covariance_of(self._channels)
        cirrus = cirrus_in(instrument, self._channels) if config.allows_for_thin_cloud else None
        absorbing = instrument.names(*ABSORBING_ROLES)
        self._solver = IshaiSolver(slot.model(self._channels), trained, absorbing, solver_options(config), cirrus)
        self._shares = config.shares_iterations and plan.targets.regard.group_size != (1, 1)
        self._limits = sharing_limits(instrument, self._channels)
        self._error_modes = error_modes(trained.modes, ozone=False)
        self._ozone = None
        if ozone:
            self._ozone = OzoneStep(
                model=slot.model(ozone),
                trained=trained,
                cirrus=cirrus_in(instrument, ozone),
                with_uncertainty=config.compute_uncertainty,
                bias_covariance=calibration.covariance_of((*self._channels, *ozone)),
            )
        self.results = Results(computed_fields(config), len(plan.targets), slot.job.threads)

    def _solve(self, block: Block, seen: Observations) -> Retrieval:
        if self._shares:
            return self._solver.retrieve_sharing(seen, block.background, block.group, self._limits)
        return self._solver.retrieve(seen, block.background, self._keeps_profiles)

    def _with_ozone(
        self, block: Block, retrieval: Retrieval, informed: Booleans
    ) -> tuple[Columns, dict[str, Floats], dict[str, Floats]]:
        if self._ozone is None:
            return retrieval.columns, {}, {}
        return self._ozone.retrieve(block, self._channels, retrieval, informed)

    def _differences(self, values: dict[str, Floats], background: Columns) -> dict[str, Floats]:
        before = quantities_of(background) | ({"toz": total_ozone(background)} if self._ozone else {})
        return {f"diff{key}": values[key] - before[key] for key in before}

    def _errors(
        self, block: Block, seen: Observations, retrieval: Retrieval, informed: Booleans, values: dict[str, Floats]
    ) -> Posterior | None:
        if not (self._config.compute_uncertainty or self._config.all_sky):
            return None
        return errors_of(
            retrieval,
            seen,
            block.background,
            values,
            modes=self._error_modes,
            retrieved=self._solver.retrieved_modes,
            informed=informed,
            gradients=gradients_of,
            bias_covariance=self._bias_covariance,
        )

    def _quality_control(
        self, block: Block, seen: Observations, retrieval: Retrieval, values: dict[str, Floats]
    ) -> tuple[Floats, Verdict]:
        """With the residual in K."""
        absorbing = self._solver.iteration.skip_channels
        is_short, cooling = (
            ~seen.has_all(self._survey.channels.needed),
            skin_cooling(block, retrieval, self._trained.modes),
        )
        verdict = judge(seen, retrieval, block.edge, cooling, is_short | self._job.uses_climatology)
        verdict.status |= self._solver.can_regress(seen) * STATUS["first_guess_applied"]
        verdict.caution |= is_short * CAUTION["fewer_channels"]
        if self._ozone:
            verdict.caution |= np.isnan(values["toz"]) * CAUTION["ozone_not_retrieved"]
        error = seen.error[:, absorbing]
        residual = np.sqrt(mean_square(retrieval.misfit(seen)[:, absorbing], error))
        return np.where((error == np.inf).all(axis=1), np.nan, residual) if is_short.any() else residual, verdict

    def _profiles(self, block: Block, seen: Observations, retrieval: Retrieval, final: Columns) -> Entries | None:
        if not self._keeps_profiles:
            return None
        if retrieval.kin:  # a follower has no steps, so it is shown those that it would have taken alone
            steps = self._solver.retrieve(seen, block.background, keep_steps=True).steps
            simulated = self._solver.iteration.model.simulate(final, seen.zenith, seen.emissivity)
            retrieval = replace(retrieval, steps=steps, simulated=simulated)
        return profile_entries(
            block,
            self._plan.targets,
            retrieval,
            final,
            channels=self._channels,
            ozone_model=self._ozone.model if self._ozone else None,
            stride=self._config.profile_stride,
            asked=self._plan.asked,
        )

    def _increments(
        self, block: Block, retrieval: Retrieval, errors: Posterior | None, informed: Booleans
    ) -> Increments | None:
        if not (self._config.all_sky and errors):
            return None
        trust = trust_in(self.results.quality[block.index]) * informed
        return Increments.of(block.index, self._trained.modes, block.background, retrieval.columns, errors, trust)


def solver_options(config: ModelConfig) -> IshaiOptions:
    return IshaiOptions(
        use_regression=config.first_guess == "REGRESSION",
        bt_rms_threshold=config.bt_rms_threshold,
        max_iterations=config.max_iterations,
        max_residual=config.max_residual,
        temperature_eofs=config.temperature_eofs,
        humidity_eofs=config.humidity_eofs,
        max_relative_humidity=config.max_relative_humidity / 100,
        prior_is_first_guess=config.prior == "FIRST_GUESS",
        settles=config.settles,
    )
