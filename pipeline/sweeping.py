"""Run a sweep, forecast one, or ask a store how far it has got."""

import atexit
import math
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..results.files import PathLike
from ..results.store.blocks import Store
from ..results.store.outcome import Array
from ..results.store.path import StorePath
from ..results.store.status import Progress, read_status
from ..sweeps.evaluation.probe import NoValidPoint
from ..sweeps.execution.pool import Pool
from ..sweeps.execution.watchdog import log
from ..sweeps.execution.workers import Workers
from ..sweeps.grid import Sweep
from ..sweeps.planning import format_bytes, plan_sweep
from ..sweeps.run import run_sweep
from .jobs.job import JobSource, load_job
from .jobs.sweep.reading import read_sweep
from .jobs.sweep.solver_job import working
from .progress import ProgressCallback, progress_display

if TYPE_CHECKING:
    import xarray as xr

_IN_MEMORY_BYTES = 2**28  # of a sweep without a store, up to which it is kept in memory


@dataclass(frozen=True)
class Forecast:
    """What a sweep would take. It prints as ``finwave sweep --dry-run`` shows it.

    Attributes
    ----------
    sizes : dict of int
        The length of each swept dimension.
    points, remaining : int
        The points in all, and those still to compute.
    block : tuple of int
        The points of one block, along each dimension.
    disk_bytes, free_bytes : float
        The most that the store will take, and the room on its disk (infinite if unknown).
    seconds : float
        The wall time.
    workers : int
        The worker processes, or 0 if it runs in this process.
    job_script : str
        The script of a batch job, if the job has a ``[cluster]`` table.
    """

    sizes: dict[str, int]
    points: int
    remaining: int
    block: tuple[int, ...]
    disk_bytes: int
    free_bytes: float
    seconds: float
    workers: int
    job_script: str

    def __str__(self) -> str:
        sizes = " by ".join(f"{size:,} {name}" for name, size in self.sizes.items())
        done = self.points - self.remaining
        kept = f", of which {done:,} are done" if done else ""
        free = f", of {format_bytes(self.free_bytes)} free" if self.free_bytes < math.inf else ""
        where = {0: "in one process", 1: "on 1 worker"}.get(self.workers)
        lines = [
            f"points  {self.points:,} ({sizes or 'one point'}){kept}",
            f"blocks  {' x '.join(f'{length:,}' for length in self.block) or 1} points each",
            f"disk    up to {format_bytes(self.disk_bytes)}{free}",
            f"time    about {_format_time(self.seconds)} {where or f'on {self.workers:,} workers'}",
            f"\n{self.job_script.strip()}",
        ]
        return "\n".join(lines).rstrip()


def sweep(
    job: JobSource,
    output: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    overwrite: bool = False,
    retry_failed: bool = False,
    progress: ProgressCallback | None = None,
) -> "xr.Dataset":
    """Run a solver over a grid, into a zarr store. The same call again resumes it.

    Parameters
    ----------
    job : path or dict
        A job file, or a dict of the same shape. In a dict, plain numbers are SI, an axis may be
        an array, and ``solver`` may be a function.
    output : path or str, optional
        The store, as a path or an fsspec URL. Without one the result lasts as long as this process.
    workers : int, optional
        The number of local worker processes. By default every core, and none for a short job.
    scheduler : str, optional
        The address of a running Dask scheduler.
    client : distributed.Client, optional
        A Dask client to run on, which is left open.
    overwrite : bool, default False
        Replace the finwave store that is at ``output``.
    retry_failed : bool, default False
        Compute the failed and invalid points again.
    progress : callable, optional
        Called with the points done and the points in all. By default a terminal or a notebook
        shows a bar.

    Returns
    -------
    xarray.Dataset
        The lazy dataset: each output, and ``status``, which is 1 where a point is ok.

    Examples
    --------
    >>> from finwave.pipeline import sweep
    >>> def area(*, a, b):
    ...     return {"area": a * b}
    >>> dataset = sweep({"solver": area, "parameters": {"b": 2}, "sweep": {"a": [1, 2, 3]}})
    >>> dataset.area.values.tolist()
    [2.0, 4.0, 6.0]
    """
    from ..results.store.datasets import open_store

    def fill_at(store: PathLike) -> "xr.Dataset":
        where = Workers(workers, scheduler, None, client)
        _fill(job, store, where, progress, overwrite=overwrite, retry=retry_failed)
        return open_store(store)

    if output is not None:
        return fill_at(output)
    folder, is_needed = tempfile.mkdtemp(prefix="finwave-"), False
    try:
        dataset = fill_at(Path(folder, "sweep.zarr"))
        is_needed = dataset.nbytes > _IN_MEMORY_BYTES
        return dataset if is_needed else dataset.load(scheduler="threads").chunk()
    finally:
        if is_needed:
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
        else:
            shutil.rmtree(folder, ignore_errors=True)


def sweep_to_arrays(
    job: JobSource, output: PathLike | None, workers: Workers, progress: ProgressCallback | None
) -> dict[str, Array]:
    """Run a sweep that fits in memory, and read its outputs without waiting for xarray to load."""
    with tempfile.TemporaryDirectory(prefix="finwave-", ignore_cleanup_errors=True) as folder:
        store = output or Path(folder, "sweep.zarr")
        _fill(job, store, workers, progress)
        return {n: np.asarray(x[...]) for n, x in Store(StorePath.of(store)).outputs.items()}


def status(store: PathLike, *, verify: bool | None = None) -> Progress:
    """Count a store's points by status, and give the reasons for those that are bad.

    Parameters
    ----------
    store : path or str
        The store, as a path or an fsspec URL.
    verify : bool, optional
        Check every chunk against its checksum. By default a store up to 1 GB is checked.

    Returns
    -------
    finwave.results.Progress
        The counts ``ok``, ``invalid``, ``failed`` and ``pending``, the ``reasons``, and the
        ``damaged`` chunks.

    Examples
    --------
    >>> from finwave.pipeline import status, sweep
    >>> fixed = {"waveguide": "WR-28", "width": "1 mm", "thickness": "0.1 mm"}
    >>> job = {"solver": "strip", "parameters": fixed, "sweep": {"frequency": [20e9, 30e9, 35e9]}}
    >>> dataset = sweep(job, "cut_off.zarr")
    >>> found = status("cut_off.zarr")
    >>> found.ok, found.invalid
    (2, 1)
    """
    return read_status(Store(StorePath.of(store)), verify=verify)


def forecast(
    job: JobSource,
    output: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    overwrite: bool = False,
    retry_failed: bool = False,
) -> Forecast:
    """Estimate a sweep's time and disk from a few calls. Nothing is written and no cluster starts.

    Parameters
    ----------
    job, output, workers, scheduler, client, overwrite, retry_failed
        As for ``sweep``.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> from finwave.pipeline import forecast
    >>> forecast("examples/strip_sweep.toml", "planned.zarr").sizes
    {'width': 50, 'frequency': 136}
    """
    with _prepared(job, output, Workers(workers, scheduler, None, client)) as (grid, path, pool):
        plan = plan_sweep(grid, path, pool, overwrite=overwrite, retry=retry_failed)
        if scheduler is not None or client is not None:
            pool.dispatcher().look()
        count = pool.size_for(plan.seconds)
        script = ""
        if pool.workers.cluster is not None:
            from ..sweeps.execution.batch_systems import job_script

            script = job_script(pool.workers.cluster)
    return Forecast(
        sizes={axis.name: len(axis) for axis in grid.axes},
        points=grid.points,
        remaining=plan.remaining,
        block=plan.chunks,
        disk_bytes=plan.disk_bytes,
        free_bytes=path.free_bytes(),
        seconds=plan.seconds / max(count, 1),
        workers=count,
        job_script=script,
    )


def _fill(
    job: JobSource,
    store: PathLike,
    workers: Workers,
    progress: ProgressCallback | None,
    *,
    overwrite: bool = False,
    retry: bool = False,
) -> None:
    with (
        progress_display("points", progress) as report,
        _prepared(job, store, workers) as (grid, path, pool),
    ):
        run_sweep(grid, path, pool, overwrite=overwrite, retry=retry, progress=report)


@contextmanager
def _prepared(
    source: JobSource, output: PathLike, workers: Workers
) -> Iterator[tuple[Sweep, StorePath, Pool]]:
    job, path = load_job(source), StorePath.of(output)
    asked, batch_jobs = read_sweep(job)
    with working(asked, replace(workers, cluster=batch_jobs), log.warning) as (grid, pool):
        if path.address.startswith("memory://"):
            pool.stay_here()
        try:
            yield grid, path, pool
        except NoValidPoint as error:
            raise job.error(str(error)) from None


def _format_time(seconds: float) -> str:
    for size, unit in (86400, "days"), (3600, "h"), (60, "min"):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{max(seconds, 1):.0f} s"
