"""Failed trials, and how an optimum shows itself."""

import json

import pytest

from finwave.pipeline import optimize
from tests.commands import call

MODEL = """
import os

def bowl(*, x, y):
    with open(__file__ + ".calls", "a") as calls:
        print(x, y, file=calls)
    if x < -0.8:
        raise ValueError("too far left")
    if x > 0 and os.path.exists(__file__ + ".down"):
        raise RuntimeError("the licence server is down")
    return {"height": (x - 0.3) ** 2 + (y + 0.4) ** 2}
"""
JOB = """
solver = "model.py:bowl"
[vary]
x = {{ min = -1, max = 1 }}
y = {{ min = -1, max = 1 }}
[[goal]]
output = "height"
direction = "minimize"
[study]
trials = {trials}
polish = {polish}
"""


def write_job(folder, trials=40, polish="false"):
    (folder / "model.py").write_text(MODEL)
    (folder / "job.toml").write_text(JOB.format(trials=trials, polish=polish))
    return folder / "job.toml"


def run_in_an_outage(folder, **settings):
    (folder / "model.py.down").touch()
    found = optimize(write_job(folder, **settings), folder / "out")
    (folder / "model.py.down").unlink()
    (folder / "model.py.calls").unlink()
    assert found.failed > 5
    return found


def test_only_the_failed_trials_are_solved_again_and_the_study_continues(tmp_path):
    before = run_in_an_outage(tmp_path)
    after = optimize(tmp_path / "job.toml", tmp_path / "out", retry_failed=True)
    calls = (tmp_path / "model.py.calls").read_text().splitlines()
    assert (after.failed, len(calls)) == (0, before.failed + 1)  # and the best one, for its outputs
    assert after.trials["x"].equals(before.trials["x"])
    ok = after.trials.where(after.trials["x"] >= -0.8, drop=True)
    assert ok["height"].values == pytest.approx((ok["x"] - 0.3) ** 2 + (ok["y"] + 0.4) ** 2)

    longer = optimize(write_job(tmp_path, trials=160), tmp_path / "out")
    assert longer.trials["status"][:40].equals(after.trials["status"])
    assert longer.parameters == pytest.approx({"x": 0.3, "y": -0.4}, abs=0.02)


@pytest.mark.slow
def test_the_command_advises_a_retry_and_then_polishes_afresh(tmp_path):
    assert run_in_an_outage(tmp_path, polish="true").parameters["x"] <= 0
    command = "optimize", tmp_path / "job.toml", "-o", tmp_path / "out"
    again = call(*command)
    assert again.returncode == 3
    assert "--retry-failed" in again.stdout
    assert call(*command, "--retry-failed").returncode == 0
    best = json.loads((tmp_path / "out" / "best.json").read_text())
    assert best["parameters"] == pytest.approx({"x": 0.3, "y": -0.4}, abs=1e-4)


@pytest.mark.parametrize("sweep", [{}, {"t": [0.0, 1.0]}], ids=["history", "response"])
def test_an_optimum_shows_its_point_and_a_plot_in_a_notebook(sweep):
    def line(x, t=0.0):
        return {"<b>y": 2 * x + 0 * t}

    goal = {"output": "<b>y", "equals": 1}
    job = {"solver": line, "vary": {"x": {"min": 0, "max": 2}}, "sweep": sweep, "goal": [goal]}
    found = optimize(job | {"study": {"trials": 8}})
    page = found._repr_html_()
    assert "x  0.5" in str(found)
    assert all(part in page for part in ("Goals met", "x  0.5", "<svg"))
    assert "<b>" not in page
