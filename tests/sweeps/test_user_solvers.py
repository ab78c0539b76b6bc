"""A user's solver behaves on a worker as it does alone, and a timeout or a kill ends all of it."""

import contextlib
import ctypes
import importlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from finwave.pipeline import optimize, status, sweep
from finwave.results import bad_points
from finwave.sweeps.evaluation import probe
from finwave.sweeps.evaluation.evaluator import Evaluator
from finwave.sweeps.evaluation.isolation import dismiss_child
from tests.commands import ROOT, call

from .processes import driver, scheduler, wait_until, worker

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """A scheduler with two workers, whose folder holds none of the user's files."""
    folder = tmp_path_factory.mktemp("cluster")
    with scheduler(folder) as (_, address), worker(address, folder), worker(address, folder):
        yield address


@pytest.fixture
def job_with(tmp_path, monkeypatch):
    """Write files in the current folder, and return a job over x for ``f`` in own.py."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.delitem(sys.modules, "own", raising=False)  # another test's
    before = set(sys.modules)

    def write(source, **others):
        for name, text in {"own": source, **others}.items():
            (tmp_path / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / f"{name}.py").write_text(text)
        return {"solver": "own.py:f", "vectorized": False, "sweep": {"x": [1, 2, 3]}}

    yield write
    for name in set(sys.modules) - before:
        if str(tmp_path) in str(getattr(sys.modules[name], "__file__", "")):
            del sys.modules[name]


POOL = """
import multiprocessing
def double(x): return 2 * x
def f(x):
    with multiprocessing.get_context({!r}).Pool(1) as pool:
        return pool.map(double, [x])[0]
"""
DOUBLERS = {
    "signals": """
import signal, threading
def f(x):
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    assert threading.current_thread() is threading.main_thread()
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])
    return 2 * x
""",
    "set-up at import": """
import signal
class Alarm(Exception): pass
def ring(*_): raise Alarm
signal.signal(signal.SIGUSR2, ring)
def f(x):
    try:
        signal.raise_signal(signal.SIGUSR2)
    except Alarm:
        return 2 * x
""",
    "fork": POOL.format("fork"),
    "spawn": POOL.format("spawn"),
    "threads and a lock": """
import concurrent.futures, threading
LOCK = threading.Lock()
def double(x):
    with LOCK: return 2 * x
def f(x):
    with concurrent.futures.ThreadPoolExecutor() as pool:
        return pool.submit(double, x).result()
""",
    "pint": """
import pint
UNITS = pint.UnitRegistry()
WIDTH = 2 * UNITS.mm
def f(x): return (x * WIDTH + 0 * UNITS.m).to("mm").magnitude
""",
    "a program in the current folder": """
import subprocess, sys
def f(x):
    return float(subprocess.check_output([sys.executable, "-S", "legacy.py"], input=b"%d" % x))
""",
    "the globals of another module": """
import legacy
def f(x):
    legacy.width = x
    return legacy.run()
""",
}
LEGACY = """
width = 0
def run(): return 2 * width
if __name__ == "__main__": print(2 * int(input()))
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", DOUBLERS)
def test_a_function_does_on_a_worker_what_it_does_alone(address, job_with, kind):
    job = job_with(DOUBLERS[kind], legacy=LEGACY)
    assert sweep(job, scheduler=address).value.values.tolist() == [2, 4, 6]


def test_a_study_gives_a_function_the_main_thread_of_a_process(address, job_with):
    job = job_with(DOUBLERS["signals"]) | {"sweep": {}, "study": {"trials": 8}}
    job |= {"vary": {"x": {"min": 0.0, "max": 9.0}}, "goal": [{"output": "value", "equals": 6}]}
    assert optimize(job, scheduler=address).parameters["x"] == pytest.approx(3)


@pytest.mark.parametrize("lock", ["", "LOCK[0].locked()"])
def test_a_global_that_the_caller_has_set_reaches_the_workers(address, job_with, tmp_path, lock):
    source = "import threading\nGAIN, LOCK = 2, [threading.Lock()]\n"
    job = job_with(source + f"def f(x):\n {lock}\n return GAIN * x")
    sys.path.insert(0, str(tmp_path))  # ahead of the folders of other tests' own.py
    own = importlib.import_module("own")
    own.GAIN = 5
    assert sweep(job | {"solver": own.f}, scheduler=address).value.values.tolist() == [5, 10, 15]


@pytest.mark.slow
def test_a_script_may_use_multiprocessing_on_local_workers(tmp_path):
    (tmp_path / "script.py").write_text(
        POOL.format("spawn") + "if __name__ == '__main__':\n"
        "    from finwave.pipeline import sweep\n"
        "    job = {'solver': f, 'vectorized': False, 'sweep': {'x': [1, 2]}}\n"
        "    print(sweep(job, workers=1).value.values)\n"
    )
    said = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert said == "[2. 4.]\n"


@pytest.mark.parametrize("is_installed", [True, False], ids=["pip --target", "PYTHONPATH"])
def test_a_library_outside_site_packages_works(address, job_with, tmp_path, is_installed):
    library = "import ctypes\nLIBC = ctypes.CDLL(None)\nclass Engine:\n"
    library += "    def run(self, x): return LIBC.abs(-2 * x)\n"
    files = {"libs/vendor/__init__": "from .core import Engine", "libs/vendor/core": library}
    job = job_with("import vendor\ndef f(x): return vendor.Engine().run(x)", **files)
    if is_installed:
        (tmp_path / "libs/vendor-1.dist-info").mkdir()
        (tmp_path / "libs/vendor-1.dist-info/RECORD").write_text("vendor/core.py,,\n")
    sys.path.append(str(tmp_path / "libs"))
    dataset = sweep(job, scheduler=address)
    assert dataset.value.values.tolist() == [2, 4, 6]
    assert ("Engine" in dataset.solver_code) != is_installed


def test_a_scratch_file_that_points_would_share_brings_a_warning(address, job_with):
    job = job_with(
        "import pathlib, tempfile\ndef f(x):\n"
        "    with tempfile.TemporaryDirectory() as own:\n"
        "        for folder in own, own, '.':\n"
        "            pathlib.Path(folder, 'input.txt').write_text(str(x))\n"
        "    return x\n"
    )
    with pytest.warns(UserWarning, match="rewrites .*input.txt") as caught:
        sweep(job, scheduler=address)
    assert sum("rewrites" in str(warning.message) for warning in caught) == 1


DRAWS = """
import random, numpy as np, scipy.stats
np.random.seed(1)
random.seed(1)
NEW, SEEDED, OLD = np.random.default_rng(), np.random.default_rng(1), np.random.RandomState(1)
OLD.normal()
PLAIN, FROZEN = random.Random(1), scipy.stats.norm()
def f(x):
    return dict(
        new=NEW.normal(), seeded=SEEDED.normal(), old=OLD.normal(), plain=PLAIN.gauss(),
        frozen=FROZEN.rvs(), numpy=np.random.normal(), python=random.random(),
        own=np.random.default_rng(7).normal(),
    )
"""


def test_copies_of_a_generator_do_not_repeat_each_other(address, job_with, monkeypatch):
    monkeypatch.setattr(probe, "_MOST_BLOCK_POINTS", 1)
    repeats = {"run": {"sample": "random", "points": 8, "x": [1]}}
    dataset = sweep(job_with(DRAWS) | {"sweep": repeats}, scheduler=address)
    assert (dataset.own == np.random.default_rng(7).normal()).all()
    for name in "new", "seeded", "old", "plain", "frozen", "numpy", "python":
        assert len(set(dataset[name].values)) == 8, name


def test_a_study_with_a_seeded_generator_does_not_depend_on_its_workers(address, job_with):
    source = "import numpy\nRNG = numpy.random.default_rng(1)\ndef f(x): return x + RNG.normal()"
    job = job_with(source) | {"sweep": {}, "study": {"trials": 8, "polish": False}}
    job |= {"vary": {"x": {"min": 0.0, "max": 9.0}}, "goal": [{"output": "value", "equals": 6}]}
    here, there = optimize(job).trials, optimize(job, scheduler=address).trials
    assert here.value.equals(there.value)
    assert len(set((here.value - here.x).values.round(9))) == 8


@pytest.mark.slow
def test_the_gmsh_example_gives_the_cut_offs_of_a_ridged_guide(address):
    cut_off = sweep(ROOT / "examples/sweeps/ridge.toml", scheduler=address).cut_off
    a, b, c = 7.112e-3, 3.556e-3, 299_792_458
    # With no ridge they are those of TE10, TE20 and TE01.
    np.testing.assert_allclose(cut_off[0], [c / 2 / a, c / a, c / 2 / b], rtol=1e-5)
    # With one, the closed-form fit to the transverse resonance of a single ridge, a / 4 wide.
    gap, s = b - cut_off.ridge_height.values[1:], a / 4
    step = 4 / np.pi * (1 + 0.2 * np.sqrt(2 * b / (a - s))) * 2 * b / (a - s)
    step *= -np.log(np.sin(np.pi * gap / 2 / b))
    ridge = (2.45 + 0.2 * s / a) * s * b / (gap * (a - s))
    expected = c / (2 * (a - s)) / np.sqrt(1 + step + ridge)
    np.testing.assert_allclose(cut_off.sel(mode=1)[1:], expected, rtol=0.015)


def has_ended(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.slow
@pytest.mark.parametrize("vectorized", [True, False])
def test_a_timeout_ends_one_point_in_compiled_code(tmp_path, vectorized):
    def model(x):
        if np.any(x == 3):
            ctypes.PyDLL(None).sleep(600)  # which keeps the interpreter's lock
        return x

    job = {"solver": model, "timeout": "1.5 s", "vectorized": vectorized}
    dataset = sweep(job | {"sweep": {"x": [1, 2, 3]}}, tmp_path / "s")
    assert np.array_equal(dataset.value.values, [1, 2, np.nan], equal_nan=True)
    assert bad_points(tmp_path / "s").reason.item().endswith("the timeout of 1.5 s")


@pytest.mark.slow
def test_the_timeout_is_for_each_point_and_not_for_its_block():
    def model(x):
        time.sleep(0.3 * np.size(x))
        return x

    found = Evaluator(model, {}, timeout=2)({"x": np.arange(8.0)})
    dismiss_child()
    assert found.values["value"].tolist() == [*range(8)]


def test_a_trial_that_hangs_fails_after_one_timeout(tmp_path):
    def model(x, y):
        if x == 1:
            with (tmp_path / "hung").open("a") as log:
                print(y, file=log)
            time.sleep(600)
        return x + y

    job = {"solver": model, "timeout": 1.5, "vectorized": False, "sweep": {"y": range(5)}}
    job |= {"vary": {"x": [1, 2]}, "parameters": {"x": 1}, "study": {"trials": 2, "polish": False}}
    trials = optimize(job | {"goal": [{"output": "value", "direction": "minimize"}]}).trials
    assert trials.status.values.tolist() == np.where(trials.x == 1, 3, 1).tolist()
    assert (tmp_path / "hung").read_text().split() == ["0"] * int((trials.x == 1).sum())


STUCK = """
import ctypes, os, pathlib, subprocess
def f(x):
    if not pathlib.Path("job.zarr").exists():
        return x
    apart = subprocess.Popen(["sleep", "600"], start_new_session=True)
    orphan = subprocess.check_output("sleep 600 >/dev/null & echo $!", shell=True)
    pathlib.Path("pids").write_text(f"{os.getpid()} {apart.pid} {int(orphan)}")
    ctypes.PyDLL(None).sleep(600)
"""


@pytest.mark.slow
@pytest.mark.parametrize("where", ["here", "workers", "scheduler", "timeout"])
def test_all_that_a_solver_has_started_ends_with_the_command(address, job_with, tmp_path, where):
    job_with(STUCK)
    timeout = 'timeout = "3 s"' if where == "timeout" else ""
    (tmp_path / "job.toml").write_text(f'solver = "own.py:f"\n{timeout}\n[sweep]\nx = [1]')
    flags = {"workers": ["--workers", 1], "scheduler": ["--scheduler", address]}.get(where, [])
    with driver("sweep", "job.toml", *flags) as run:
        file = tmp_path / "pids"
        pids = [*map(int, wait_until(lambda: file.exists() and file.read_text()).split())]
        assert run.wait(60) == 3 if timeout else run.kill() is None
        wait_until(lambda: all(map(has_ended, pids)), 60)


SIGNALLED = """
import os, pathlib, signal, subprocess
def f(x):
    if pathlib.Path("job.zarr").exists() and not pathlib.Path("pids").exists():
        signal.signal(signal.SIGTERM, {})
        program = subprocess.Popen(["sleep", "600"])
        pathlib.Path("pids").write_text(f"{{program.pid}} {{os.getpid()}}")
        if program.wait():
            raise {}
    return x
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("handler", "error", "reach"),
    [
        ("signal.SIG_DFL", "RuntimeError", "all"),
        ("signal.SIG_IGN", "ValueError('cannot read its output')", "all"),
        ("signal.SIG_DFL", "subprocess.CalledProcessError(program.returncode, 'sleep')", "one"),
    ],
)
def test_a_point_whose_processes_get_sigterm_is_run_again(
    job_with, tmp_path, handler, error, reach
):
    job_with(SIGNALLED.format(handler, error))
    (tmp_path / "job.toml").write_text('solver = "own.py:f"\n[sweep]\nx = [1]')
    with driver("sweep", "job.toml") as run:
        file = tmp_path / "pids"
        program = int(wait_until(lambda: file.exists() and file.read_text()).split()[0])
        others = [p.pid for p in psutil.Process(run.pid).children()] if reach == "all" else []
        time.sleep(3)  # so that the point is a long one
        for pid in program, *others:
            os.kill(pid, signal.SIGTERM)
        assert run.wait(60) == 0
    assert status("job.zarr").ok == 1


def test_a_file_that_the_solver_keeps_open_is_flushed(job_with, tmp_path):
    job_with("LOG = open('log', 'a')\ndef f(x):\n    LOG.write('called ')\n    return x")
    (tmp_path / "job.toml").write_text('solver = "own.py:f"\n[sweep]\nx = [1]')
    assert call("sweep", "job.toml").returncode == 0
    assert "called" in (tmp_path / "log").read_text()
