"""Choose the next batch of points, with an Optuna sampler in this process's memory.

The sequence depends only on the seed and on what the earlier points gave. It does not depend on
how many trials are wanted, so a longer study begins with the trials of a shorter one.

The search runs in rounds. A round opens with points spread over the whole space, then hands over
to a sampler, and ends when that has converged, so that remaining trials look for a better optimum.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial, TrialState, create_trial

from ....solvers.core.quantities import Real
from .quiet import quietly
from .space import Point, Space, count, is_choice, point_at, position_of
from .trials import Direction, Invalid, Trial, costs

SamplerName = Literal["auto", "tpe", "cmaes", "nsga2", "qmc", "random"]

_STARTUP = 16  # trials at least, and four for each dimension
_POPULATION = 24  # of NSGA-II: a front of some detail, and still eight generations in 200 trials
_CONVERGED = 1e-5  # the extent of a generation of CMA-ES, as a share of the space
_TPE_ROUND = 400  # trials, since TPE's time for a trial grows with their number
_RECALLED = 1000  # the latest points, to which a distance is measured
# A score is the asinh of a float, below 711. These lift a trial behind all of the kind before.
_INFEASIBLE, _INVALID = 1000.0, 2000.0

_Key = tuple[Any, ...]


def suited_sampler(space: Space, objectives: int) -> SamplerName:
    """Choose NSGA-II for a front; TPE for choices or a single range; CMA-ES for several ranges."""
    if objectives > 1:
        return "nsga2"
    free = [distribution for distribution in space.values() if count(distribution) > 1]
    return "tpe" if len(free) < 2 or any(map(is_choice, free)) else "cmaes"


def suited_batch(space: Space, sampler: SamplerName) -> int:
    """Return one generation of the sampler; for CMA-ES, Hansen's 4 + 3 ln(dimensions)."""
    return _POPULATION if sampler == "nsga2" else max(8, 4 + int(3 * math.log(len(space))))


class Proposer:
    """Alternate ``ask`` and ``tell``. No point is proposed twice."""

    def __init__(
        self,
        space: Space,
        directions: Sequence[Direction],
        sampler: SamplerName,
        *,
        batch: int,
        seed: int,
        starts: Sequence[Point],
    ) -> None:
        self._space, self._directions, self._batch = space, directions, batch
        self._sampler = sampler
        self._size = math.prod(map(count, space.values()))
        self._cube = _unit_cube(space)
        self._random = np.random.default_rng(seed)
        self._starts = list(starts)
        self._scores: dict[_Key, list[float]] = {}
        self._valid: list[Real] = []
        self._round: list[Trial] = []
        self._study: optuna.Study | None = None
        self._asked: list[tuple[optuna.Trial, Point]] = []

    def ask(self) -> list[Point]:
        """Return the next batch. It is short or empty once a finite space is exhausted."""
        if self._starts:
            wanted, self._starts = self._starts, []
            return list({self._key(point): point for point in wanted}.values())
        with quietly():
            if self._study is None and self._has_started_up():
                self._study = self._new_study()
            wanted = self._space_filling() if self._study is None else self._sampled(self._study)
        batch: dict[_Key, Point] = {}
        for point in wanted[: int(min(len(wanted), self._size - len(self._scores)))]:
            untried = self._untried_near(point, batch)
            batch[self._key(untried)] = untried
        return list(batch.values())

    def tell(self, trials: Sequence[Trial]) -> None:
        """Learn what a batch gave. Its points need not be the ones that were asked for."""
        self._valid += [self._position(t.point) for t in trials if not _is_invalid(t)]
        self._scores |= {self._key(trial.point): self._score(trial) for trial in trials}
        self._round += trials
        if self._study is None:
            return
        asked = {self._key(point) for _, point in self._asked}
        with quietly():
            for pending, point in self._asked:
                score = self._scores.get(self._key(point))
                self._study.tell(pending, score, None if score else TrialState.FAIL)
            self._study.add_trials(
                self._frozen(t) for t in trials if self._key(t.point) not in asked
            )
        if any(self._key(point) not in self._scores for _, point in self._asked):
            self._study = None  # a replay has diverged, as after a retry: restart from its trials
        elif self._converged():
            self._study, self._round = None, []

    def _has_started_up(self) -> bool:
        """Return whether the round has enough start-up trials, one of them valid."""
        if self._sampler in ("qmc", "random"):
            return True
        enough = len(self._round) >= max(_STARTUP, 4 * len(self._space))
        return enough and bool(self._valid)

    def _space_filling(self) -> list[Point]:
        """Return a Latin hypercube or, while all trials are invalid, the points farthest off."""
        rows = self._batch * math.ceil(_STARTUP / self._batch)
        tried = [] if self._valid else [self._position(t.point) for t in self._round[-_RECALLED:]]
        positions = _latin_hypercube(self._random, rows * (4 if tried else 1), len(self._space))
        if tried:
            clearance = [_distance(position, tried) for position in positions]
            positions = positions[np.argsort(clearance, kind="stable")[-rows:]]
        return [point_at(self._space, position) for position in positions]

    def _sampled(self, study: optuna.Study) -> list[Point]:
        pending = [study.ask(self._cube) for _ in range(self._batch)]
        self._asked = [
            (trial, point_at(self._space, map(trial.params.__getitem__, self._space)))
            for trial in pending
        ]
        return [point for _, point in self._asked]

    def _untried_near(self, point: Point, batch: dict[_Key, Point]) -> Point:
        """Return the point or, if it has been tried, one from a widening neighbourhood."""
        centre, reach = self._position(point), 1e-3
        while self._key(point) in self._scores or self._key(point) in batch:
            shift = reach * self._random.standard_normal(len(centre))
            point = point_at(self._space, 1 - abs((centre + shift) % 2 - 1))  # folded into the cube
            reach = min(1.5 * reach, 1.0)
        return point

    def _new_study(self) -> optuna.Study:
        study = optuna.create_study(
            directions=["minimize"] * len(self._directions),
            sampler=self._new_sampler(int(self._random.integers(2**31))),
        )
        if self._sampler == "cmaes" and not any(map(is_choice, self._space.values())):
            return study  # which needs no trial but the best
        known = [self._frozen(trial) for trial in self._round]
        if self._sampler == "nsga2":
            for trial in known:  # the start-up trials are the first generation
                trial.system_attrs["NSGAIISampler:generation"] = 0
        study.add_trials(known)
        return study

    def _new_sampler(self, seed: int) -> optuna.samplers.BaseSampler:
        samplers = optuna.samplers
        if self._sampler == "random":
            return samplers.RandomSampler(seed)
        if self._sampler == "qmc":
            return samplers.QMCSampler(seed=seed, scramble=True)
        if self._sampler == "nsga2":
            blend = samplers.nsgaii.BLXAlphaCrossover()  # the default only swaps known values
            size = max(self._batch, _POPULATION)
            return samplers.NSGAIISampler(seed=seed, population_size=size, crossover=blend)
        tpe = samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
        ranges = [name for name, kind in self._cube.items() if isinstance(kind, FloatDistribution)]
        if self._sampler == "tpe" or not ranges:
            return tpe
        from .cma import CmaSampler  # which loads scipy.stats

        best = min(self._round, key=lambda trial: self._scores[self._key(trial.point)])
        start = dict(zip(self._space, self._position(best.point).tolist(), strict=True))
        return CmaSampler({name: start[name] for name in ranges}, self._batch, seed, tpe)

    def _converged(self) -> bool:
        if self._sampler != "cmaes":
            return self._sampler == "tpe" and len(self._round) >= _TPE_ROUND
        ordered = [not is_choice(distribution) for distribution in self._space.values()]
        positions = np.array([self._position(point)[ordered] for _, point in self._asked])
        scores = {tuple(self._scores.get(self._key(point), ())) for _, point in self._asked}
        return len(scores) == 1 or np.ptp(positions, axis=0).max(initial=0) < _CONVERGED

    def _score(self, trial: Trial) -> list[float]:
        """Return values that rank feasible trials first, then infeasible ones, then invalid ones.

        The samplers go by rank alone, so all of them respect constraints this way, even CMA-ES.
        An invalid point ranks by its distance from a valid one, which leads the search back.
        """
        if isinstance(trial.outcome, Invalid):
            distance = _distance(self._position(trial.point), self._valid[-_RECALLED:])
            return [_INVALID + distance] * len(self._directions)
        if trial.outcome.violation > 0:
            return [_INFEASIBLE + _squashed(trial.outcome.violation)] * len(self._directions)
        return [_squashed(cost) for cost in costs(trial.outcome, self._directions)]

    def _frozen(self, trial: Trial) -> FrozenTrial:
        return create_trial(
            params=dict(zip(self._space, self._position(trial.point).tolist(), strict=True)),
            distributions=self._cube,
            values=self._score(trial),
        )

    def _position(self, point: Point) -> Real:
        return position_of(self._space, point).clip(0, 1)

    def _key(self, point: Point) -> _Key:
        return tuple(point[name] for name in self._space)


def _unit_cube(space: Space) -> dict[str, BaseDistribution]:
    cube: dict[str, BaseDistribution] = {}
    for name, distribution in space.items():
        cells = count(distribution)
        if is_choice(distribution) or cells == 1:
            cube[name] = CategoricalDistribution([(i + 0.5) / cells for i in range(int(cells))])
        else:
            cube[name] = FloatDistribution(0.0, 1.0)
    return cube


def _latin_hypercube(random: np.random.Generator, rows: int, dimensions: int) -> Real:
    """Draw a Latin hypercube, without the slow import of scipy.stats."""
    cells = np.array([random.permutation(rows) for _ in range(dimensions)]).T
    return np.asarray((cells + random.random(cells.shape)) / rows)


def _distance(position: Real, others: list[Real]) -> float:
    """Return the distance to the nearest of the others, or with none the cube's diagonal."""
    offsets = np.reshape(others, (-1, len(position))) - position
    return float(np.linalg.norm(offsets, axis=1).min(initial=math.sqrt(len(position))))


def _squashed(value: float) -> float:
    return math.asinh(min(max(value, -1e308), 1e308))


def _is_invalid(trial: Trial) -> bool:
    return isinstance(trial.outcome, Invalid)
