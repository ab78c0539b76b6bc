"""Goals and polish, on functions whose optima are known in closed form."""

import math
from typing import Annotated, NamedTuple

import numpy as np
import pytest

from finwave.pipeline import optimize
from finwave.solvers import InputError, Unit

LINE = {"t": {"start": -1, "stop": 1, "points": 41}}


def between(low, high, **more):
    return {"min": low, "max": high, **more}


def study(solver, vary, *goals, trials=24, settings=(), **tables):
    settings = {"trials": trials, **dict(settings)}
    return optimize({"solver": solver, "vary": vary, "goal": goals, "study": settings, **tables})


def plane(*, x, y):
    return {"radius": math.hypot(x, y), "sum": x + y, "x": x, "y": y}


def cubic(*, a, t):
    return t**3 - a * t


class Resonator(NamedTuple):
    resonance: Annotated[float, Unit("Hz")]
    impedance: Annotated[float, Unit("ohm")]


def resonator(
    *, henry: Annotated[float, Unit("H")], farad: Annotated[float, Unit("F")]
) -> Resonator:
    return Resonator(1 / (2 * np.pi * np.sqrt(henry * farad)), np.sqrt(henry / farad))


def test_two_goals_in_different_units_are_both_hit_to_nine_digits():
    found = study(
        resonator,
        {"henry": between("0.01 nH", "10 nH", log=True), "farad": between("1 fF", "1 pF")},
        {"output": "resonance", "equals": "35 GHz"},
        {"output": "impedance", "equals": "50 ohm"},
    )
    omega = 2 * np.pi * 35e9
    expected = {"henry": 50 / omega, "farad": 1 / (50 * omega)}
    assert found.parameters == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("limit", ["at_most", "equals"])
def test_a_direction_is_followed_to_the_edge_of_a_limit(limit):
    found = study(
        plane,
        dict.fromkeys("xy", between(-2, 2)),
        {"output": "sum", "direction": "maximize"},
        {"output": "radius", limit: 1},
    )
    assert found.goals_met
    assert found.outputs["sum"] == pytest.approx(math.sqrt(2), rel=1e-6)
    assert limit == "equals" or found.outputs["radius"] <= 1


def test_a_direction_may_use_a_stated_tolerance():
    found = study(
        plane,
        dict.fromkeys("xy", between(0, 2)),
        {"output": "sum", "direction": "maximize"},
        {"output": "radius", "equals": 1, "tolerance": "10 %"},
    )
    assert found.outputs["sum"] == pytest.approx(1.1 * math.sqrt(2), rel=1e-6)


def test_two_limits_share_their_margin():
    goal = {"output": "value", "at_least": 2, "at_most": 6}  # (x - 2) / 2 = (6 - x) / 6 at x = 3
    found = study(lambda *, x: x, {"x": between(0, 10)}, goal)
    assert found.parameters["x"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("judged", "least"), [({"measure": "magnitude"}, 0.25), ({"spread": "absolute"}, 0.5)]
)
def test_the_worst_point_of_a_cubic_is_least_for_chebyshevs(judged, least):
    goal = {"output": "value", "direction": "minimize", **judged}
    found = study(cubic, {"a": between(-2, 2)}, goal, sweep=LINE)
    assert found.parameters["a"] == pytest.approx(0.75, abs=1e-7)
    assert found.goals[0]["achieved"] == pytest.approx(least, abs=1e-7)


def test_a_goal_holds_over_its_part_of_the_sweep_only():
    over = {"t": {"start": 0.2, "stop": 0.6}}
    goal = {"output": "value", "equals": 0, "tolerance": 0.3, "over": over}
    found = study(lambda *, a, t: t - a, {"a": between(-1, 1)}, goal, sweep=LINE)
    assert found.goals_met
    assert found.parameters["a"] == pytest.approx(0.4)
    assert found.outputs["value"].shape == (41,)


def test_a_function_that_mixes_the_points_of_an_array_is_called_point_by_point():
    goal = {"output": "value", "equals": 2, "over": {"t": 0.5}}
    found = study(lambda *, a, t: a * np.sum(t), {"a": between(0, 9)}, goal, sweep={"t": [0.5, 1]})
    assert found.parameters["a"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        ({"equals": "-20 dB"}, math.sqrt(99)),
        ({"equals": "-60 deg", "measure": "phase"}, math.sqrt(3)),
        ({"equals": 0.2, "measure": "real"}, 2),
        ({"equals": -0.1, "measure": "imaginary"}, 5 + math.sqrt(24)),
        ({"equals": 0.5, "measure": "magnitude"}, math.sqrt(3)),
    ],
)
def test_a_complex_output_is_judged_by_its_measure(goal, expected):
    found = study(lambda *, x: 1 / (1 + 1j * x), {"x": between(1, 20)}, {"output": "value", **goal})
    assert found.parameters["x"] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_a_complex_output_equals_a_target_in_both_parts(seed):
    vary, goal = {"x": between(0, 5), "y": between(-2, 3)}, {"output": "value", "equals": 4}
    found = study(lambda *, x, y: (x + 1j * y) ** 2, vary, goal, settings={"seed": seed})
    assert found.parameters == pytest.approx({"x": 2, "y": 0}, abs=1e-8)


def test_an_unreachable_goal_ends_on_the_bound_and_is_not_met():
    found = study(lambda *, x: x**3, {"x": between(0, 5)}, {"output": "value", "equals": 200})
    assert (found.goals_met, found.parameters) == (False, {"x": 5})


def test_the_polish_stays_on_the_steps_and_finds_the_best_of_them():
    tried = []

    def valley(*, x, y):
        tried.extend([x, y])
        return (x - 0.3372) ** 2 + 5 * (y - x - 0.1) ** 2

    vary = dict.fromkeys("xy", between(0, 1, step=0.001))
    found = study(valley, vary, {"output": "value", "direction": "minimize"})
    assert found.parameters == {"x": 0.337, "y": 0.437}
    assert all(0 <= value <= 1 and value == float(f"{value:.3f}") for value in tried)


def test_counts_choices_and_ranges_are_polished_together():
    def cost(*, n, y, kind):
        return {"area": sum(y for _ in range(n)), "cost": n + y + {"a": 1, "b": 0}[kind]}

    found = study(
        cost,
        {"n": between(1, 9, step=1), "y": between(1, 10), "kind": ["a", "b"]},
        {"output": "cost", "direction": "minimize"},
        {"output": "area", "equals": 16},
    )
    assert found.parameters == {"n": 4, "y": pytest.approx(4), "kind": "b"}


def test_invalid_points_steer_the_search_onto_an_island_of_three_percent():
    def island(*, x, y):
        if math.hypot(x - 0.8, y - 0.2) > 0.1:
            raise ValueError("off the island")
        return (x - 0.85) ** 2 + (y - 0.22) ** 2

    vary = dict.fromkeys("xy", between(0, 1))
    found = study(island, vary, {"output": "value", "direction": "minimize"}, trials=120)
    assert found.parameters == pytest.approx({"x": 0.85, "y": 0.22}, abs=1e-5)
    assert (found.trials.status[-24:] == 1).mean() > 0.5


def test_competing_directions_give_the_front_of_a_circle_from_end_to_end():
    found = study(
        plane,
        dict.fromkeys("xy", between(0, 2)),
        {"output": "x", "direction": "maximize"},
        {"output": "y", "direction": "maximize"},
        {"output": "radius", "equals": 1},
        trials=72,
    )
    x, y = np.array([list(point["parameters"].values()) for point in found.front]).T
    assert np.hypot(x, y) == pytest.approx(1, abs=1e-3)
    assert len(x) >= 8
    assert (x.min(), y.min()) == pytest.approx((0, 0), abs=2e-3)
    assert found.parameters["x"] == pytest.approx(math.sqrt(0.5), abs=0.15)


def test_values_under_parameters_are_the_first_trial_and_dotted_keys_reach_into_lists():
    def total(*, widths: list[float]):
        return widths[0] + 10 * widths[1]

    vary = {"widths": {"1": between(0, 9)}}  # as TOML reads an unquoted widths.1
    found = study(total, vary, {"output": "value", "equals": 31}, parameters={"widths": [1, 2]})
    assert found.trials["widths.1"][0] == 2
    assert found.parameters == {"widths.1": pytest.approx(3)}


def test_without_polish_the_result_is_the_best_trial():
    goal = {"output": "value", "direction": "minimize"}
    found = study(lambda *, x: x * x, {"x": between(-1, 1)}, goal, settings={"polish": False})
    assert found.outputs["value"] == found.trials["value"].min()


def test_a_limit_in_decibels_on_an_undescribed_real_output_is_not_guessed_at():
    goal = {"output": "value", "equals": "20 dB"}
    with pytest.raises(InputError, match='add measure = "dB"'):
        study(lambda *, x: x, {"x": between(1, 30)}, goal)
    found = study(lambda *, x: x, {"x": between(1, 30)}, goal | {"measure": "dB"})
    assert found.parameters["x"] == pytest.approx(10)
