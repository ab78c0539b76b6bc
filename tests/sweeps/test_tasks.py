"""A task of several blocks, each written while the next is computed, loses no more than one did."""

import errno
import os
import time

import numpy as np
import pytest
import xarray as xr

from finwave.pipeline import status, sweep
from finwave.results.store.blocks import Store
from finwave.sweeps import run as running
from finwave.sweeps.evaluation import probe

X = np.arange(24.0)


@pytest.fixture(autouse=True)
def one_task_of_twelve_blocks(monkeypatch):
    monkeypatch.setattr(probe, "_MOST_BLOCK_POINTS", 2)
    monkeypatch.setattr(running, "task_sizes", lambda blocks, *_: [blocks] if blocks else [])


@pytest.mark.parametrize("full_at", [0, 5, 11])
def test_a_write_that_fails_stops_the_run_and_keeps_the_blocks_before_it(
    tmp_path, monkeypatch, full_at
):
    write, job = Store.write, {"solver": lambda x: x**2, "sweep": {"x": X}}

    def filling(store, block, outcome):
        if block == (full_at,):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(store, block, outcome)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Store, "write", filling)
        sweep(job, tmp_path / "out.zarr")
    assert np.array_equal(xr.open_zarr(tmp_path / "out.zarr").status.values, 2 * full_at > X)
    assert np.array_equal(sweep(job, tmp_path / "out.zarr").value.values, X**2)


def test_ctrl_c_within_a_task_keeps_every_block_that_was_computed(tmp_path):
    store = tmp_path / "out.zarr"

    def model(x):
        if store.exists() and np.max(x) >= 14:
            raise KeyboardInterrupt
        return x**2

    with pytest.raises(KeyboardInterrupt):
        sweep({"solver": model, "sweep": {"x": X}}, store)
    assert (status(store).ok, status(store).pending) == (14, 10)


def test_a_function_that_refills_one_array_does_not_spoil_the_block_being_written(
    tmp_path, monkeypatch
):
    store, kept, write = tmp_path / "out.zarr", np.empty(2), Store.write

    def model(x):
        return np.square(x, out=kept if store.exists() else None)

    def late(*arguments):
        time.sleep(0.02)
        write(*arguments)

    monkeypatch.setattr(Store, "write", late)
    assert np.array_equal(sweep({"solver": model, "sweep": {"x": X}}, store).value.values, X**2)


@pytest.mark.slow
def test_deadly_points_in_many_blocks_of_a_task_cost_no_worker(tmp_path):
    store, deaths = tmp_path / "out.zarr", tmp_path / "deaths"

    def model(x):
        if store.exists() and x in (5, 10, 23):
            with deaths.open("a") as log:
                log.write(f"{os.getppid()}\n")
            os._exit(1)
        return x**2

    dataset = sweep({"solver": model, "vectorized": False, "sweep": {"x": X}}, store, workers=1)
    is_deadly = np.isin(X, (5, 10, 23))
    assert np.array_equal(dataset.status.values, np.where(is_deadly, 3, 1))
    assert np.array_equal(dataset.value.values, np.where(is_deadly, np.nan, X**2), equal_nan=True)
    assert len(set(deaths.read_text().split())) == 1  # all had the same worker as their parent
