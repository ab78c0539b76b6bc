"""The runner, on functions whose optima are known in closed form."""

import logging
import math
import warnings

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend, JournalStorage

from finwave.pipeline.studies.engine.journal import Journal
from finwave.pipeline.studies.engine.space import point_at, position_of
from finwave.pipeline.studies.engine.study import Study
from finwave.pipeline.studies.engine.trials import Invalid, Outcome

SQUARE = {"x": FloatDistribution(-1, 1), "y": FloatDistribution(-1, 1)}
MIXED = {
    "plain": FloatDistribution(-3e-6, 5e-6),
    "log": FloatDistribution(1e-5, 1e-2, log=True),
    "step": FloatDistribution(1e-4, 9e-4, step=1e-4),
    "whole": IntDistribution(2, 20, step=6),
    "whole_log": IntDistribution(1, 100, log=True),
    "choice": CategoricalDistribution(["a", 2.5, True]),
}


def bowl(points):
    return [
        Invalid("too far left") if p["x"] < -0.8 else (p["x"] - 0.3) ** 2 + (p["y"] + 0.4) ** 2
        for p in points
    ]


def searched(evaluate=bowl, space=SQUARE, directions=("minimize",), path=None, **options):
    study = Study("test", space, directions=directions, journal=path and Journal(path))
    study.search(evaluate, **options)
    return study


@given(st.lists(st.floats(-0.5, 1.5), min_size=len(MIXED), max_size=len(MIXED)))
def test_every_position_gives_a_point_that_optuna_accepts_and_that_maps_back(position):
    point = point_at(MIXED, position)
    optuna.trial.create_trial(value=0, params=point, distributions=MIXED)
    again = point_at(MIXED, position_of(MIXED, point))
    assert again.pop("choice") == point.pop("choice")
    assert again == pytest.approx(point, rel=1e-12, abs=1e-20)
    assert point["step"] == float(f"{point['step']:.0e}")


@pytest.mark.parametrize(("sampler", "reach"), [("cmaes", 0.02), ("tpe", 0.15)])
def test_a_sampler_closes_on_the_bottom_of_a_bowl(sampler, reach):
    best = searched(trials=120, sampler=sampler).best.point
    assert math.dist(best.values(), (0.3, -0.4)) < reach


def test_cma_es_leaves_choices_and_single_values_to_another_sampler():
    space = SQUARE | {"foil": CategoricalDistribution([0, 1]), "order": IntDistribution(3, 3)}

    def evaluate(points):
        return [(p["x"] - 0.3) ** 2 + p["y"] ** 2 + p["foil"] for p in points]

    assert searched(evaluate, space, trials=64, sampler="cmaes").best.outcome.values[0] < 0.01


def test_cma_es_learns_the_direction_of_a_narrow_valley():
    def valley(points):
        return [(p["x"] + p["y"] + 0.1) ** 2 + 1e4 * (p["x"] - p["y"] - 0.7) ** 2 for p in points]

    best = searched(valley, trials=480, sampler="cmaes").best.point
    assert math.dist(best.values(), (0.3, -0.4)) < 1e-3


def test_cma_es_with_only_choices_tries_them_all():
    space = {name: CategoricalDistribution(range(5)) for name in "xy"}
    study = searched(bowl, space, trials=25, sampler="cmaes")
    assert (len(study.trials), study.best.point) == (25, {"x": 0, "y": 0})


def test_cma_es_respects_a_constraint():
    def evaluate(points):  # the greatest x + y on a disc of radius 1/2 is sqrt(1/2)
        return [Outcome([p["x"] + p["y"]], [math.hypot(*p.values()) - 0.5]) for p in points]

    best = searched(evaluate, directions=["maximize"], trials=160, sampler="cmaes").best
    assert 0.69 < best.outcome.values[0] <= math.sqrt(0.5)


@pytest.mark.parametrize("sampler", ["tpe", "cmaes", "nsga2", "qmc", "random"])
def test_a_study_continued_in_mid_batch_equals_an_unbroken_one(tmp_path, sampler):
    seen = []

    def recorded(points):
        seen.extend(points)
        return bowl(points)

    for trials in (27, 53):
        continued = searched(recorded, path=tmp_path / "log", trials=trials, sampler=sampler)
    unbroken = searched(trials=53, sampler=sampler)
    assert continued.trials == unbroken.trials
    assert seen == [trial.point for trial in unbroken.trials]


def test_a_torn_last_line_costs_only_its_own_trial(tmp_path):
    path = tmp_path / "log"
    whole = searched(path=path, trials=30)
    path.write_bytes(path.read_bytes()[:-40])
    assert len(Journal(path).trials("test")) == 29
    assert searched(path=path, trials=30).trials == whole.trials
    assert Journal(path).trials("test") == whole.trials


def test_trials_from_another_sampler_are_kept_and_not_repeated(tmp_path):
    """As when a new Optuna draws other points from the same seed."""
    first = searched(path=tmp_path / "log", trials=32, seed=1)
    second = searched(path=tmp_path / "log", trials=64, seed=2)
    assert second.trials[:32] == first.trials
    assert len({tuple(trial.point.values()) for trial in second.trials}) == 64


def test_optuna_reads_the_studies_that_share_a_journal(tmp_path):
    journal = Journal(tmp_path / "log")
    for name in ("first", "second"):
        study = Study(name, SQUARE, journal=journal)
        study.search(bowl, trials=16)
    study.add({"x": 0.3, "y": -0.4}, Outcome([0.0], [-1.0], {"polished": True}))
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "log")))
    assert optuna.get_all_study_names(storage) == ["first", "second"]
    best = optuna.load_study(study_name="second", storage=storage).best_trial
    assert (best.number, best.params) == (16, {"x": 0.3, "y": -0.4})
    assert best.user_attrs == {"polished": True}


def test_a_finite_space_is_tried_whole_and_once():
    space = {"n": IntDistribution(1, 7), "foil": CategoricalDistribution(["a", "b", "c"])}
    study = searched(lambda points: [p["n"] for p in points], space, trials=100)
    points = sorted(tuple(trial.point.values()) for trial in study.trials)
    assert points == [(n, foil) for n in range(1, 8) for foil in "abc"]


def test_a_range_of_a_few_floats_is_one_value():
    space = {"x": FloatDistribution(1, 1 + 4e-16)}
    assert len(searched(lambda points: [0] * len(points), space, trials=9).trials) == 1


def test_starts_come_first_within_bounds():
    starts = [{"x": 0.3, "y": -0.4}, {"x": 7.0, "y": 0.1}]
    study = searched(trials=2, starts=starts)
    assert [trial.point for trial in study.trials] == [starts[0], {"x": 1.0, "y": 0.1}]


def test_not_a_number_is_invalid():
    study = searched(lambda points: [math.nan] * len(points), trials=20)
    assert study.best is None
    assert all(isinstance(trial.outcome, Invalid) for trial in study.trials)


def test_the_front_is_the_trials_that_nothing_dominates():
    def evaluate(points):
        return [Outcome([p["x"], p["x"] - p["y"] ** 2]) for p in points]

    study = searched(evaluate, directions=["minimize", "maximize"], trials=72)
    costs = np.array([trial.outcome.values for trial in study.trials]) * [1, -1]
    dominated = ((costs[:, None] >= costs).all(-1) & (costs[:, None] > costs).any(-1)).any(1)
    expected = sorted(
        t.outcome.values for t, d in zip(study.trials, dominated, strict=True) if not d
    )
    assert [trial.outcome.values for trial in study.front] == expected


def test_a_search_is_silent_and_leaves_optuna_as_it_was(capfd):
    level = logging.getLogger("optuna").level
    with warnings.catch_warnings(action="error"):
        searched(trials=24, sampler="cmaes")
    assert capfd.readouterr().err == ""
    assert logging.getLogger("optuna").level == level
