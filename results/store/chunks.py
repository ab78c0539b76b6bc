"""The bytes of one chunk: its values, compressed or not, and then their CRC-32C."""

from typing import Any

import google_crc32c
import numpy as np
import zarr
from numcodecs import Blosc
from numpy.typing import ArrayLike
from zarr.codecs import BloscCodec, Crc32cCodec

_LEVEL = 5


def codecs(is_compressed: bool) -> list[BloscCodec | Crc32cCodec]:
    """What tells zarr how an array's chunks are encoded."""
    blosc = BloscCodec(cname="lz4", clevel=_LEVEL, shuffle="shuffle")
    return [blosc, Crc32cCodec()] if is_compressed else [Crc32cCodec()]


def encode(values: ArrayLike, array: "zarr.Array[Any]") -> tuple[memoryview, bytes]:
    """The bytes that zarr would write, without its copies, which cost as much as a quick solver."""
    whole = np.asarray(values, array.dtype.newbyteorder("<"), order="C")
    if whole.shape != array.chunks:  # at the far end of a dimension
        margins = [(0, full - n) for full, n in zip(array.chunks, whole.shape, strict=True)]
        whole = np.pad(whole, margins, constant_values=array.fill_value)
    is_compressed = isinstance(array.compressors[0], BloscCodec)
    body = Blosc("lz4", _LEVEL, Blosc.SHUFFLE).encode(whole) if is_compressed else whole
    data = np.frombuffer(body, np.uint8)
    return data.data, google_crc32c.value(data).to_bytes(4, "little")


def is_sound(chunk: bytes | None) -> bool:
    """Whether a chunk ends in the CRC-32C of the rest. This needs no decompression."""
    if chunk is None or len(chunk) <= 4:
        return False
    return bool(google_crc32c.value(chunk[:-4]) == int.from_bytes(chunk[-4:], "little"))
