"""Write a file straight to its disk, past the system's cache.

The cache does nothing for a store too large to stay in it, and filling it can take the processor
longer than a quick solver does.
"""

import errno
import mmap
import os
import queue
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

import numpy as np
import psutil

from .outcome import Array

_SECTOR_BYTES = 4096  # direct writes start and end at multiples of this, in memory too
_LEAST_BYTES = 2**20  # for less, the wait for the disk outweighs the saving
_BUFFER_BYTES = 2**23
_CACHED_SHARE = 0.1  # of the memory, from which Linux starts to write its cache out in any case

_spare_buffers: queue.SimpleQueue[Array] = queue.SimpleQueue()


def outgrows_cache(store_bytes: int) -> bool:
    """Whether a store of this size goes to the disk while it fills, whoever sends it there."""
    return bool(store_bytes > _CACHED_SHARE * psutil.virtual_memory().total)


def write_uncached(file: BinaryIO, parts: Sequence[bytes | memoryview]) -> None:
    """Fill a new file. The cache takes all but the whole sectors of the first part."""
    data = np.frombuffer(parts[0], np.uint8)
    sectors = data[: data.size - data.size % _SECTOR_BYTES]
    written = _write_directly(file.fileno(), sectors) if data.size >= _LEAST_BYTES else 0
    file.seek(written)
    file.writelines([data[written:].data, *parts[1:]])


def _write_directly(descriptor: int, data: Array) -> int:
    """Return how many bytes were written, which is none where direct writes are unknown."""
    if sys.platform != "linux":
        return 0
    import fcntl

    flags, written = fcntl.fcntl(descriptor, fcntl.F_GETFL), 0
    try:
        fcntl.fcntl(descriptor, fcntl.F_SETFL, flags | os.O_DIRECT)
        with _borrowed_buffer() as buffer:
            while written < data.size:
                piece = buffer[: data.size - written]
                piece[:] = data[written : written + piece.size]
                written += os.write(descriptor, piece.data)
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
    finally:
        fcntl.fcntl(descriptor, fcntl.F_SETFL, flags)
    return written


@contextmanager
def _borrowed_buffer() -> Iterator[Array]:
    """Aligned memory in huge pages, from which a disk can take data several times as fast."""
    try:
        buffer = _spare_buffers.get_nowait()
    except queue.Empty:
        memory = mmap.mmap(-1, _BUFFER_BYTES, flags=mmap.MAP_PRIVATE)
        with suppress(AttributeError, OSError):  # a system without them
            memory.madvise(mmap.MADV_HUGEPAGE)
        buffer = np.frombuffer(memory, np.uint8)
    try:
        yield buffer
    finally:
        _spare_buffers.put(buffer)
