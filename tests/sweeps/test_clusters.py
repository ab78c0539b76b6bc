"""Sweeps on real ``dask scheduler`` and ``dask worker`` processes."""

import contextlib
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client
from threadpoolctl import threadpool_info

from finwave.pipeline import status, sweep
from finwave.solvers import InputError, ValidityWarning, strip
from finwave.sweeps.execution import dispatch, watchdog
from finwave.sweeps.execution.pool import open_pool
from finwave.sweeps.execution.workers import Workers
from tests.commands import assert_refused, call

from .processes import POINTS, HeldJob, driver, scheduler, wait_until, worker

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """One scheduler with one worker, for the tests that harm neither."""
    folder = tmp_path_factory.mktemp("cluster")
    with scheduler(folder) as (_, address), worker(address, folder):
        yield address


@pytest.fixture
def bare(tmp_path_factory):
    """A scheduler without workers, and a function that starts one."""
    folder = tmp_path_factory.mktemp("bare")
    with scheduler(folder) as (process, address), contextlib.ExitStack() as stack:

        def start_worker(*arguments, **options):
            return stack.enter_context(worker(address, folder, *arguments, **options))

        yield process, address, start_worker


def workers_of(address):
    with Client(address, set_as_default=False) as client:
        return client.nthreads()


def test_workers_give_the_values_of_a_direct_call(address, tmp_path):
    width, frequency = np.linspace(1e-4, 4e-3, 40), np.linspace(27e9, 40e9, 9)
    fixed = {"a": 7.112e-3, "thickness": 1e-4}
    axes = {"frequency": frequency, "width": width}
    job = {"solver": "strip", "parameters": fixed, "sweep": axes}
    dataset = sweep(job, tmp_path / "out.zarr", scheduler=address)
    direct = strip(**fixed, frequency=frequency[:, None], width=width)
    np.testing.assert_allclose(dataset.s21.values, direct.s21, rtol=0, atol=1e-8)
    assert dataset.chunks["frequency"] == (9,)
    assert len(dataset.chunks["width"]) > 1


def test_a_client_is_used_and_left_open_and_warnings_come_once(address):
    def model(x):
        warnings.warn("mind the gap", ValidityWarning, stacklevel=1)
        return {"pid": os.getppid() + 0 * x}

    with Client(address, set_as_default=False) as client:
        with pytest.warns(ValidityWarning, match="mind the gap") as caught:
            dataset = sweep({"solver": model, "sweep": {"x": range(40)}}, client=client)
        assert set(dataset.pid.values) == set(client.run(os.getpid).values())
    assert sum(warning.category is ValidityWarning for warning in caught) == 1


def test_a_pool_keeps_order_and_one_blas_thread_and_raises_what_the_function_does(address):
    def describe(number):
        return number, max(library["num_threads"] for library in threadpool_info())

    with open_pool(Workers(scheduler=address)) as pool:
        assert pool.map(describe, range(12)) == [(number, 1) for number in range(12)]
        with pytest.raises(ZeroDivisionError):
            pool.map(lambda number: 1 / number, [1, 0])


@pytest.mark.parametrize("unpicklable", ["", "LOCK.locked()"])
def test_an_edited_file_reaches_workers_that_ran_its_earlier_text(address, tmp_path, unpicklable):
    for gain in 2, 3:
        (tmp_path / "model.py").write_text(
            "import functools, threading\nLOCK = threading.Lock()\n"
            f"@functools.cache\ndef gain(): return {gain}\n"
            f"def model(x):\n    {unpicklable}\n    return gain() * x\n"
        )
        job = {"solver": f"{tmp_path}/model.py:model", "sweep": {"x": [1, 2]}}
        assert sweep(job, scheduler=address).value.values.tolist() == [gain, 2 * gain]


@pytest.mark.filterwarnings("error")
def test_a_function_may_carry_a_large_table(address):
    table = np.arange(1e6)
    job = {"solver": lambda n: table[np.int_(n)], "sweep": {"n": [3, 999_999]}}
    assert sweep(job, scheduler=address).value.values.tolist() == [3, 999_999]


def test_a_function_that_cannot_travel_is_refused_for_workers_and_runs_here(address):
    lock = threading.Lock()
    job = {"solver": lambda x: x + lock.locked(), "sweep": {"x": [1, 2]}}
    with pytest.raises(InputError, match="cannot be sent"):
        sweep(job, scheduler=address)
    assert sweep(job).value.values.tolist() == [1, 2]


def test_workers_that_cannot_see_the_store_are_reported_before_work_starts(address, tmp_path):
    import fsspec

    job = HeldJob(tmp_path)
    result = call("sweep", job.file, "-o", "memory://unseen.zarr", "--scheduler", address)
    assert_refused(result, "cannot see the store", "tcp://127.0.0.1")
    assert not fsspec.filesystem("memory").exists("unseen.zarr")


@pytest.mark.slow
def test_tasks_of_a_killed_driver_leave_the_next_runs_store_alone(address, tmp_path):
    job = HeldJob(tmp_path)
    with driver(*job.command, "--scheduler", address) as run:
        job.await_hold()
        run.kill()
    other = {"solver": lambda x: {"y": -x, "z": 0j}, "sweep": {"x": range(POINTS)}}
    sweep(other, job.store, overwrite=True)
    job.release()
    with open_pool(Workers(scheduler=address)) as pool:
        pool.map(abs, [0])  # the worker's one thread is free again
    assert sweep(other, job.store).y.values.tolist() == [-x for x in range(POINTS)]


@pytest.mark.slow
def test_a_run_outlasts_workers_that_join_leave_and_are_killed(bare, tmp_path):
    _, address, start_worker = bare
    job = HeldJob(tmp_path)
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(sweep, job.file, job.store, scheduler=address)
        try:
            wait_until(job.store.exists)
            first = start_worker()
            assert psutil.Process(job.await_hold()).ppid() == first.pid
            stored = job.finished()
            first.kill()
            job.forget_calls()
            second = start_worker()
            wait_until(job.calls)
            second.send_signal(signal.SIGTERM)  # as a batch system ends a job
            wait_until(lambda: not workers_of(address))
        finally:
            job.release()
            start_worker()
        run.result(timeout=120)
    job.assert_complete()
    assert not stored & {x for x, _ in job.calls()}


def test_a_point_that_kills_its_process_costs_one_point_and_no_worker(bare, tmp_path):
    _, address, start_worker = bare
    workers = [start_worker(), start_worker()]
    job = HeldJob(tmp_path)
    job.release()
    (tmp_path / "crash30").touch()
    assert call(*job.command, "--scheduler", address).returncode == 3
    assert job.finished() == set(range(POINTS)) - {30}
    assert "killed its worker" in status(job.store).reasons[0].reason
    assert sum(process.poll() is None for process in workers) == 2


def test_a_run_stops_if_its_only_worker_stays_paused_for_memory(bare, monkeypatch):
    _, address, start_worker = bare
    monkeypatch.setattr(watchdog, "QUIET_SECONDS", 0.2)
    monkeypatch.setattr(dispatch, "_PAUSED_SECONDS", 1)
    start_worker("--memory-limit", "10 MB")  # which it passes as it starts
    with Client(address, set_as_default=False) as client:
        workers = lambda: client.scheduler_info()["workers"].values()  # noqa: E731
        wait_until(lambda: [worker["status"] for worker in workers()] == ["paused"])
    with (
        open_pool(Workers(scheduler=address)) as pool,
        pytest.raises(ChildProcessError, match=r"every worker is paused.*--memory-limit"),
    ):
        pool.map(abs, [-1])


def test_another_version_is_reported_and_so_is_a_lost_scheduler(bare, tmp_path):
    process, address, start_worker = bare
    record = tmp_path / "elsewhere" / "finwave-0.0.1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: finwave\nVersion: 0.0.1\n")
    stale = start_worker(env={**os.environ, "PYTHONPATH": str(record.parent)})
    job = HeldJob(tmp_path)
    assert_refused(call(*job.command, "--scheduler", address), "runs finwave 0.0.1")
    assert not job.store.exists()
    stale.kill()
    with driver(*job.command, "--scheduler", address) as run:
        start_worker()
        job.await_hold()
        process.kill()
        said = run.communicate(timeout=120)[1]
    assert run.returncode == 1
    assert "Traceback" not in said
    assert "lost the Dask scheduler" in said


@pytest.mark.parametrize(
    ("choices", "message"),
    [((2, "tcp://127.0.0.1:1"), "give only one"), ((0,), "at least 1"), ((10**5,), "limit")],
)
def test_an_impossible_choice_of_workers_is_refused(choices, message):
    with pytest.raises(InputError, match=message):
        Workers(*choices)
