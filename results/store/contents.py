"""Label a whole store's arrays in memory, and write them, without waiting for xarray to load."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...solvers.core.signature import Field
from ..files import PathLike
from .blocks import Store
from .layout import (
    STATUS_ATTRIBUTES,
    Labelled,
    Layout,
    Output,
    field_attributes,
    holds_store,
    store_attributes,
)
from .lock import locked
from .outcome import Array, Fault, Outcome, Status
from .path import StorePath
from .staging import finish_exchange, replacing_layout

_CHUNK_POINTS = 2**18  # a few megabytes of each variable


class Contents(NamedTuple):
    """What ``xarray.Dataset`` takes. One of the variables is ``status``."""

    variables: Mapping[str, Labelled]
    coordinates: Mapping[str, Labelled]
    attributes: Mapping[str, Any]


def labelled(
    outputs: Mapping[str, ArrayLike],
    axes: Mapping[str, ArrayLike],
    *,
    fields: Mapping[str, Field],
    job: Mapping[str, Any],
    status: ArrayLike = Status.OK,
) -> Contents:
    """Label arrays as ``build_dataset`` describes."""

    def label(name: str, dimensions: tuple[str, ...], values: Array) -> Labelled:
        return Labelled(dimensions, values, field_attributes(name, fields.get(name)))

    coordinates = {name: label(name, (name,), np.asarray(values)) for name, values in axes.items()}
    shape = tuple(len(coordinate.values) for coordinate in coordinates.values())
    variables = {n: label(n, (*axes,), np.broadcast_to(v, shape)) for n, v in outputs.items()}
    flags = np.broadcast_to(status, shape).astype(np.uint8)
    variables["status"] = Labelled((*axes,), flags, STATUS_ATTRIBUTES)
    return Contents(variables, coordinates, store_attributes(job))


def write_contents(contents: Contents, store: PathLike, reasons: ArrayLike = "") -> None:
    """Write a complete store, in place of a finwave store and of nothing else.

    A point that is bad holds NaN, and has its text in ``reasons``.
    """
    path = StorePath.of(store)
    holds_store(path)
    values = {name: variable.values for name, variable in contents.variables.items()}
    status = values.pop("status")
    with locked(path):
        finish_exchange(path)
        with replacing_layout(path, _layout_of(contents)) as stage:
            opened = Store(stage, writable=True)
            opened.write_whole(values)
            texts = np.broadcast_to(np.asarray(reasons, dtype=object), status.shape)
            for block in opened.blocks():
                flags, why = (np.asarray(a[opened.region(block)]) for a in (status, texts))
                opened.write_status(block, _with_reasons(flags, why))


def _with_reasons(status: Array, reasons: Array) -> Outcome:
    outcome = Outcome.pending(status.shape)
    outcome.status[...] = status
    for point in np.flatnonzero((status > Status.OK) & (reasons != "")):
        outcome.reject(int(point), Fault(Status(status.flat[point]), str(reasons.flat[point])))
    return outcome


def _layout_of(contents: Contents) -> Layout:
    sizes = {
        dimension: size
        for array in (*contents.variables.values(), *contents.coordinates.values())
        for dimension, size in zip(array.dimensions, array.values.shape, strict=True)
    }
    chunks: dict[str, int] = {}
    for name in reversed(sizes):
        chunks[name] = max(1, min(sizes[name], _CHUNK_POINTS // math.prod(chunks.values())))
    outputs = {
        name: Output(dimensions, values.dtype, attributes)
        for name, (dimensions, values, attributes) in contents.variables.items()
    }
    return Layout(sizes, chunks, contents.coordinates, outputs, contents.attributes)
