"""CMA-ES as an Optuna sampler for a study that stays in one process.

Optuna's own lets many processes share a study, and so rebuilds its optimiser from storage for
every trial. That takes longer than most of our solvers do.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from cmaes import CMA
from optuna import Study
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from ....solvers.core.quantities import Real

_FIRST_STEP = 0.1  # of the unit cube
_REDRAWS = 10  # for each dimension, before a point outside the cube is clipped


class CmaSampler(BaseSampler):
    """Minimises over the ranges of the unit cube, from ``start``. ``others`` samples the choices.

    Ask for one ``population`` of trials, and tell them all, before asking for more.
    """

    def __init__(
        self, start: Mapping[str, float], population: int, seed: int, others: BaseSampler
    ) -> None:
        self._ranges: dict[str, BaseDistribution] = {n: FloatDistribution(0, 1) for n in start}
        self._others = others
        self._generation: list[tuple[Real, float]] = []
        self._optimiser = CMA(
            mean=np.array(list(start.values())),
            sigma=_FIRST_STEP,
            bounds=np.tile([0.0, 1.0], (len(start), 1)),
            n_max_resampling=_REDRAWS * len(start),
            seed=seed,
            population_size=population,
        )

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return self._ranges

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return dict(zip(self._ranges, self._optimiser.ask().tolist(), strict=True))

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._others.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if values is None:
            return
        self._generation.append((np.array([trial.params[n] for n in self._ranges]), values[0]))
        if len(self._generation) == self._optimiser.population_size:
            self._optimiser.tell(self._generation)
            self._generation = []
