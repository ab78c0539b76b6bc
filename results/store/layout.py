"""The store format: which arrays and attributes a store has, and how they are encoded."""

import json
import platform
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import zarr

from ...solvers.core.signature import Field
from ...solvers.core.validity import InputError
from ..formats.json import FORMAT, plain
from .chunks import codecs
from .names import portable_names
from .outcome import Array, Shape, Status, not_a_number
from .path import StorePath
from .zarr_store import ZarrStore

METADATA = "zarr.json"
RUN_FOLDER = "_finwave"  # a subgroup, which xarray passes over, for the files of a run
TRUE_NAME = "finwave_name"  # an attribute of each array whose folder has another name

STATUS_ATTRIBUTES = {
    "long_name": "status of the point",
    "units": "1",
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


class Labelled(NamedTuple):
    """An array with its labels, in the form that xarray takes."""

    dimensions: tuple[str, ...]
    values: Array
    attributes: Mapping[str, Any]


Coordinate = Labelled  # along one dimension, or the one value of none


class Output(NamedTuple):
    """A variable that is filled block by block."""

    dimensions: tuple[str, ...]
    dtype: np.dtype[Any]
    attributes: Mapping[str, Any]
    is_compressed: bool = True


@dataclass(frozen=True)
class Layout:
    """A store without its results. ``sizes`` and ``chunks`` are by dimension."""

    sizes: Mapping[str, int]
    chunks: Mapping[str, int]
    coordinates: Mapping[str, Coordinate]
    outputs: Mapping[str, Output]
    attributes: Mapping[str, Any]


def field_attributes(name: str, field: Field | None) -> dict[str, str]:
    """The ``long_name`` and ``units`` of a parameter or output. CF spells a ratio's unit "1"."""
    field = field or Field(name)
    return {"long_name": field.meaning or name, "units": field.unit or "1"}


def store_attributes(job: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of every store. Nested ones are JSON text, so that netCDF can hold them."""
    packages = ("finwave", "numpy", "scipy", "xarray", "zarr")
    versions = {"python": platform.python_version(), **{name: version(name) for name in packages}}
    return {
        "finwave_format": FORMAT,
        **({"title": job["title"]} if job.get("title") else {}),
        "job": json.dumps(plain(job, strict=False), ensure_ascii=False),
        "versions": json.dumps(versions),
    }


def create(path: StorePath, layout: Layout) -> None:
    """Write a store in which every point is pending."""
    files = ZarrStore(path)
    attributes = plain(layout.attributes, strict=False)
    group = zarr.create_group(files, zarr_format=3, attributes=attributes)
    folders = portable_names({**layout.sizes, **layout.coordinates, **layout.outputs})
    for name, (dimensions, values, attributes) in layout.coordinates.items():
        output = Output(dimensions, values.dtype, attributes)
        _create_array(group, folders, name, output, values.shape, values.shape)[...] = values
    for name, output in layout.outputs.items():
        shape = tuple(layout.sizes[dimension] for dimension in output.dimensions)
        chunks = tuple(layout.chunks[dimension] for dimension in output.dimensions)
        beside = [
            folders[key]
            for key, coordinate in layout.coordinates.items()
            if key not in layout.sizes and set(coordinate.dimensions) <= set(output.dimensions)
        ]
        listed = {"coordinates": " ".join(beside)} if beside else {}
        described = output._replace(attributes={**output.attributes, **listed})
        _create_array(group, folders, name, described, shape, chunks)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(files, zarr_format=3)


def read_attributes(path: StorePath) -> dict[str, Any]:
    """Read a store's attributes, refusing whatever is not a store that this finwave can read."""
    attributes = _finwave_attributes(path)
    if attributes is None:
        if _finwave_attributes(path / RUN_FOLDER) is not None:
            raise InputError(f"{path.name}: is being laid out; run its sweep again if that stopped")
        problem = "is not a finwave store" if path.exists() else "is not there"
        raise InputError(f"{path.name}: {problem}")
    if attributes["finwave_format"] != FORMAT:
        raise InputError(
            f"{path.name}: has store format {attributes['finwave_format']}, and this finwave "
            f"reads format {FORMAT}; upgrade finwave"
        )
    return attributes


def holds_store(path: StorePath) -> bool:
    """Whether a finwave store is here, rather than nothing. Anything else is refused."""
    if _finwave_attributes(path) is not None:
        return True
    is_vacant = not path.is_file() and not path.children()
    if is_vacant or _finwave_attributes(path / RUN_FOLDER) is not None:
        return False
    raise InputError(f"{path.name}: is not a finwave store, and is left alone; name another output")


def make_run_folder(path: StorePath) -> StorePath:
    """Make the folder for the files of a run. It also marks a store that is between layouts."""
    marker = path / RUN_FOLDER / METADATA
    if not marker.exists():
        attributes = {"finwave_format": FORMAT}
        marker.write_json({"zarr_format": 3, "node_type": "group", "attributes": attributes})
    return path / RUN_FOLDER


def _finwave_attributes(path: StorePath) -> dict[str, Any] | None:
    metadata = (path / METADATA).read_json()
    is_version_3 = isinstance(metadata, dict)
    attributes = metadata.get("attributes") if is_version_3 else (path / ".zattrs").read_json()
    return attributes if isinstance(attributes, dict) and "finwave_format" in attributes else None


def _create_array(
    group: zarr.Group,
    folders: Mapping[str, str],
    name: str,
    output: Output,
    shape: Shape,
    chunks: Shape,
) -> "zarr.Array[Any]":
    kind = output.dtype.kind
    renamed = {} if folders[name] == name else {TRUE_NAME: name}
    return group.create_array(
        folders[name],
        shape=shape,
        chunks=tuple(max(length, 1) for length in chunks),
        dtype=str if kind in "OUT" else output.dtype,
        fill_value=not_a_number(output.dtype) if kind in "fc" else None,
        compressors=codecs(output.is_compressed),
        dimension_names=[folders[dimension] for dimension in output.dimensions],
        attributes=plain({**output.attributes, **renamed}, strict=False),
        config={"write_empty_chunks": True},
    )
