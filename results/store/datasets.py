"""Stores as xarray datasets: open one, and make one from arrays in memory."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...solvers.core.signature import Field
from ...solvers.core.validity import InputError
from ..files import PathLike
from ..model.points import blanked
from .blocks import CODEC_ERRORS, Store
from .contents import Contents, labelled, write_contents
from .layout import STATUS_ATTRIBUTES, TRUE_NAME, Labelled, read_attributes
from .outcome import Status
from .path import StorePath
from .zarr_store import ZarrStore


def open_store(store: PathLike) -> xr.Dataset:
    """Open a finwave store as a lazy dataset.

    Parameters
    ----------
    store : str or path
        The store's folder, or its fsspec URL, such as ``"s3://bucket/run.zarr"``.

    Returns
    -------
    xarray.Dataset
        One variable for each output, in SI and NaN where the point is not ok, and ``status``:
        0 pending, 1 ok, 2 invalid, 3 failed.

    Examples
    --------
    >>> from finwave.pipeline import sweep
    >>> from finwave.results import open_store
    >>> _ = sweep({"solver": lambda x: x**2, "sweep": {"x": [1, 2, 3]}}, "squares.zarr")
    >>> float(open_store("squares.zarr").value.sel(x=3))
    9.0
    """
    path = StorePath.of(store)
    read_attributes(path)
    files = ZarrStore(path, read_only=True)
    with reporting_corruption(store), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
        dataset: xr.Dataset = xr.open_zarr(files, decode_timedelta=False)
    renamed = {n: v for n, v in dataset.variables.items() if TRUE_NAME in v.attrs}
    return dataset.rename({n: v.attrs.pop(TRUE_NAME) for n, v in renamed.items()})


@contextmanager
def reporting_corruption(store: PathLike) -> Iterator[None]:
    """Turn zarr's error at a corrupt chunk into an InputError that says what to do."""
    try:
        yield
    except CODEC_ERRORS as error:
        if isinstance(error, InputError) or not re.search("checksum|decompress", str(error)):
            raise
        hint = "run its sweep again to recompute it"
        raise InputError(f"{store}: holds a corrupt chunk; {hint}") from error


def bad_points(store: PathLike) -> xr.Dataset:
    """List a store's invalid and failed points, each with its reason.

    Parameters
    ----------
    store : str or path
        The store's folder, or its fsspec URL.

    Returns
    -------
    xarray.Dataset
        The coordinates, ``status`` (2 invalid, 3 failed) and ``reason``, along ``point``.

    Examples
    --------
    >>> from finwave.pipeline import sweep
    >>> from finwave.results import bad_points
    >>> def area(side):
    ...     if side < 0:
    ...         raise ValueError("side is negative")
    ...     return side**2
    >>> _ = sweep({"solver": area, "sweep": {"side": [-1, 1, 2]}}, "areas.zarr")
    >>> bad = bad_points("areas.zarr")
    >>> float(bad.side[0]), bad.reason.values.tolist()
    (-1.0, ['side is negative'])
    """
    opened = Store(StorePath.of(store))
    indices = [np.empty((0, len(opened.shape)), np.intp)]
    statuses, reasons = [np.empty(0, np.uint8)], [np.empty(0, object)]
    blocks = opened.written_blocks()
    with reporting_corruption(store):
        outcomes = opened.path.map(opened.read_faults, blocks)
        for block, outcome in zip(blocks, outcomes, strict=True):
            bad = outcome.status > Status.OK
            corner = np.array([span.start for span in opened.region(block)], np.intp)
            indices.append(np.argwhere(bad) + corner)
            statuses.append(outcome.status[bad])
            reasons.append(outcome.reasons[bad])
    columns = zip(opened.dimensions, np.concatenate(indices).T, strict=True)
    grid = open_store(store).coords.to_dataset().compute()
    points = grid.isel({name: xr.Variable("point", index) for name, index in columns})
    return points.assign(
        status=("point", np.concatenate(statuses), STATUS_ATTRIBUTES),
        reason=("point", np.concatenate(reasons)),
    )


def build_dataset(
    outputs: Mapping[str, ArrayLike],
    axes: Mapping[str, ArrayLike],
    *,
    fields: Mapping[str, Field],
    job: Mapping[str, Any],
    status: ArrayLike = Status.OK,
) -> xr.Dataset:
    """Label arrays as a store does. Each output spans ``axes``, in their order.

    ``fields`` gives units and meanings by name, and ``job`` is recorded in the attributes.
    """
    return xr.Dataset(*labelled(outputs, axes, fields=fields, job=job, status=status))


def write_dataset(dataset: xr.Dataset, store: PathLike, reasons: ArrayLike = "") -> None:
    """Write what ``build_dataset`` gave, with any coordinates added since, as a complete store.

    It replaces a finwave store and nothing else. ``reasons`` explains each point that is bad.
    """
    variables, coordinates = (
        {str(n): Labelled(tuple(map(str, v.dims)), v.values, v.attrs) for n, v in arrays.items()}
        for arrays in (blanked(dataset).data_vars, dataset.coords)
    )
    write_contents(Contents(variables, coordinates, dataset.attrs), store, reasons)
