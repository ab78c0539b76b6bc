"""``finwave optimize`` as a user meets it: its files, its exit status, resuming and refusals."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import optuna
import pytest
import xarray as xr
from distributed import Client
from optuna.storages.journal import JournalFileBackend, JournalStorage

from finwave.pipeline import optimize
from finwave.solvers import InputError
from finwave.sweeps.execution.local_cluster import NO_DASHBOARD
from tests.commands import FINWAVE, assert_refused, call

MODEL = """
import os, time

def bowl(*, x, y, depth=0.0):
    with open(__file__ + ".calls", "a") as calls:
        print(x, y, file=calls)
    if os.environ.get("HOLD") and os.path.getsize(__file__ + ".calls") > 800:
        open(__file__ + ".held", "w").close()
        time.sleep(300)
    if x < -0.8:
        raise ValueError("<b>too far left</b>")
    return {"height": (x - 0.3) ** 2 + (y + 0.4) ** 2 - depth, "status": x + 1j * y}
"""
BOWL = """
solver = "model.py:bowl"
title = "<script>a $bowl$</script>"
[parameters]
depth = 1
[vary]
x = { min = -1, max = 1 }
y = { min = -1, max = 1 }
[[goal]]
output = "height"
direction = "minimize"
[study]
trials = 36
seed = 3
"""
LINE = """
solver = "microshield"
[parameters]
strip_width = "500 um"
cavity_width = "700 um"
cavity_depth = "350 um"
wall_angle = "0 deg"
metal_thickness = "0 um"
[vary]
slot_width = { min = "2 um", max = "140 um" }
[[goal]]
output = "impedance"
equals = "50 ohm"
[study]
trials = 24
"""


def write_job(folder, text=BOWL, model=MODEL):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(model)
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def best(folder):
    return json.loads((folder / "best.json").read_text())


def trials(folder):
    return xr.open_zarr(folder / "trials.zarr").load()


def calls(job):
    return (job.parent / "model.py.calls").read_text().splitlines()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    job = write_job(tmp_path_factory.mktemp("finished"))
    result = call("optimize", job, "-o", job.parent / "out")
    assert result.returncode == 0, result.stderr
    return job, job.parent / "out"


def test_best_json_holds_the_bottom_of_the_bowl(finished):
    found = best(finished[1])
    assert found["parameters"] == pytest.approx({"x": 0.3, "y": -0.4}, abs=1e-5)
    assert found["outputs"]["height"] == pytest.approx(-1)
    assert found["outputs"]["status"] == list(found["parameters"].values())
    assert (found["goals_met"], found["finwave_format"], found["trials"]) == (True, 1, 36)


def test_the_dataset_and_the_journal_hold_every_trial(finished):
    dataset = trials(finished[1])
    x, y = dataset.x.values, dataset.y.values
    np.testing.assert_array_equal(dataset.status, np.where(x < -0.8, 2, 1))
    expected = np.where(x < -0.8, np.nan, (x - 0.3) ** 2 + (y + 0.4) ** 2 - 1)
    np.testing.assert_allclose(dataset.height, expected)
    np.testing.assert_allclose(dataset.status_[x >= -0.8], (x + 1j * y)[x >= -0.8])
    storage = JournalStorage(JournalFileBackend(str(finished[1] / "study.log")))
    study = optuna.load_study(study_name="optimize", storage=storage)
    assert [trial.params["x"] for trial in study.trials] == x.tolist()
    assert study.best_value == np.nanmin(dataset.height)


def test_the_report_keeps_a_users_text_as_text(finished):
    page = (finished[1] / "report.html").read_text()
    assert "&lt;script&gt;a $bowl$" in page
    assert "&lt;b&gt;too far left" in page
    assert "<script" not in page
    assert page.count("<svg") == 2


def test_a_killed_study_resumes_with_no_trial_lost_or_repeated(finished, tmp_path):
    job, out = write_job(tmp_path), tmp_path / "out"
    command = [*FINWAVE, "optimize", job, "-o", out]
    with subprocess.Popen(command, env=os.environ | {"HOLD": "1"}, start_new_session=True) as run:
        try:
            while not (tmp_path / "model.py.held").exists():
                assert run.poll() is None
                time.sleep(0.05)
            assert_refused(call("optimize", job, "-o", out), "in use by another run")
        finally:
            os.killpg(run.pid, signal.SIGKILL)
    before = calls(job)
    assert call("optimize", job, "-o", out).returncode == 0
    assert best(out) == best(finished[1])
    xr.testing.assert_identical(trials(out), trials(finished[1]))
    # The opening 16 were in the journal. Only the batch under way at the kill is solved again.
    assert 16 < len(before) <= 24
    assert sorted(calls(job)[len(before) :]) == sorted(calls(finished[0])[16:])


@pytest.mark.slow
def test_raising_trials_gives_the_result_of_an_unbroken_longer_study(finished, tmp_path):
    for count in (21, 36):
        job = write_job(tmp_path, BOWL.replace("36", str(count)))
        optimize(job, tmp_path / "out")
    assert best(tmp_path / "out") == best(finished[1])
    xr.testing.assert_identical(trials(tmp_path / "out"), trials(finished[1]))


@pytest.mark.slow
def test_one_and_two_workers_give_the_very_same_study(tmp_path):
    job = write_job(tmp_path, LINE)
    options = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with Client(
        n_workers=1, threads_per_worker=1, scheduler_kwargs=dict(NO_DASHBOARD), **options
    ) as client:
        one = optimize(job, client=client)
    two = optimize(job, workers=2)
    assert (one.parameters, one.outputs) == (two.parameters, two.outputs)
    xr.testing.assert_identical(one.trials, two.trials)
    assert set(one.trials.status.values) == {1, 2}  # a slot above 100 um overhangs the cavity


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("depth = 1", "depth = 2", "parameters.depth was 1.0 and is now 2.0"),
        ("seed = 3", "seed = 4", "study.seed was 3 and is now 4"),
        ("x = { min = -1", "x = { min = -2", "vary.x was -1 to 1 and is now -2 to 1"),
        ("minimize", "maximize", "goal 0 was minimize height"),
        ("x - 0.3", "x - 0.2", "code has changed"),
    ],
)
def test_a_changed_job_is_refused_and_the_study_left_alone(finished, tmp_path, old, new, said):
    job = write_job(tmp_path, BOWL.replace(old, new), MODEL.replace(old, new))
    before = contents(finished[1])
    assert_refused(call("optimize", job, "-o", finished[1]), said, "--overwrite")
    assert contents(finished[1]) == before


def test_overwrite_starts_again_unless_the_new_job_is_refused(tmp_path):
    def job(output, target):
        goal = {"output": output, "equals": target}
        vary = {"x": {"min": 0, "max": 9}}
        return {"solver": lambda *, x: x, "vary": vary, "goal": [goal], "study": {"trials": 4}}

    optimize(job("value", 2), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match='did you mean "value"'):
        optimize(job("valeu", 3), tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    assert optimize(job("value", 3), tmp_path, overwrite=True).parameters["x"] == pytest.approx(3)


def test_an_unmet_goal_exits_3_and_says_what_would_help(tmp_path):
    job = write_job(tmp_path, LINE.replace("50 ohm", "5 ohm").replace("24", "4"))
    result = call("optimize", job, "-o", tmp_path / "out")
    assert result.returncode == 3
    assert "slot_width is at its min" in result.stdout
    assert best(tmp_path / "out")["goals_met"] is False


def test_a_solver_that_always_fails_exits_3_with_its_reason(tmp_path):
    job = write_job(tmp_path, model="def bowl(*, x, y, depth): raise KeyError('lost')")
    result = call("optimize", job, "-o", tmp_path / "out")
    assert result.returncode == 3
    assert "36 trials failed: KeyError" in result.stdout
    assert (trials(tmp_path / "out").status == 3).all()


SWEPT = '[sweep]\neps_r = [1, 2, 3]\n[[goal]]\noutput = "eps_eff"\n'


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("slot_width =", "slot_widht =", 'did you mean "slot_width"'),
        ('"2 um"', "2", "vary.slot_width.min = 2 has no unit"),
        ('"2 um"', '"2 mm"', "must be below max"),
        ('min = "2 um"', 'min = "0 um", log = true', "above zero"),
        ('min = "2 um"', 'min = "2 um", step = "1 mm"', "must fit"),
        ('min = "2 um", ', "", "needs both min and max"),
        ('min = "2 um"', 'min = "0 um", spacing = "log"', "above zero"),
        ("min =", "low =", 'did you mean "min"'),
        ('"50 ohm"', '"50 ohm"\nmeasure = "db"', "needs a ratio"),
        ("[study]", SWEPT + "at_most = 2\nover.stop = 2\n[study]", "over = { eps_r = { start"),
        ("max =", "mxa =", 'did you mean "max"'),
        ('{ min = "2 um", max = "140 um" }', '"5 um"', "must be a range"),
        ('"impedance"', '"impedence"', 'did you mean "impedance"'),
        ('"50 ohm"', '"50 GHz"', "wrong kind of unit"),
        ('equals = "50 ohm"', "", "asks nothing"),
        ('equals = "50 ohm"', 'at_least = "60 ohm"\nat_most = "40 ohm"', "is above at_most"),
        ('equals = "50 ohm"', 'direction = "down"', "minimize"),
        ('"50 ohm"', '"50 ohm"\ntolerance = "0 ohm"', "more than zero"),
        ('"50 ohm"', '"50 ohm"\nspread = "relative"', "needs a [sweep]"),
        ("[[goal]]", "[goal]", "double brackets"),
        (
            "[study]",
            SWEPT + "at_most = 2\nover = { eps_r = 2.5 }\n[study]",
            "2 or 3",
        ),
        ("[study]", SWEPT + "at_most = 2\nover.eps_r.stop = 4\n[study]", "outside the sweep"),
        ("[study]", '[sweep]\nslot_width = ["1 um"]\n[study]', "set twice"),
        ("trials = 24", "trials = 0", "study.trials"),
        ("trials = 24", 'sampler = "gp"', "cmaes"),
        ('cavity_depth = "350 um"', "", "also needs cavity_depth"),
        ('"350 um"', '"-350 um"', "cavity_depth = -0.35 mm"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(tmp_path, old, new, said):
    job = write_job(tmp_path, LINE.replace(old, new))
    assert_refused(call("optimize", job, "-o", tmp_path / "new" / "out"), "job.toml", said)
    assert not (tmp_path / "new").exists()
