"""Gives freed memory back to the system. glibc, numpy and Python each keep some, which adds up."""

import ctypes
import gc
import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_libc = ctypes.CDLL(None)
_is_glibc = hasattr(_libc, "gnu_get_libc_version")
_clear_attribute_cache = getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache
# mallopt's parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_TOP_PAD = -2
_M_MMAP_THRESHOLD = -3
_LARGE_BYTES = 64 * 1024
# numpy keeps up to 7 freed buffers of each size under 1 KiB, and beats of new lengths add to them.
_CACHED_EACH = 7
_CACHED_BELOW_BYTES = 1024
_SIZES_A_TURN = 256  # so that no turn holds up the run loop for long
_cached_sizes = itertools.cycle(range(1, _CACHED_BELOW_BYTES))


@contextmanager
def returning_free_memory() -> Iterator[None]:
    """Prepares the whole process for `return_free_memory`."""
    if _is_glibc:
        # malloc_trim shortens only the main thread's heap. Each other stays as long as it has ever been.
        _libc.mallopt(_M_TRIM_THRESHOLD, _LARGE_BYTES)
        _libc.mallopt(_M_TOP_PAD, 0)
        # Large buffers, such as zlib's, are mapped apart, so that a small block cannot pin them in the heap.
        _libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
    # A collection holds up the sensors' threads, so it must pass over all that start-up made.
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def return_free_memory() -> None:
    # Only a full collection empties Python's stock of freed tuples, and a steady unit never sets one off.
    gc.collect()
    # Python's cache of attributes keeps up to 4096 names alive, and paho makes new ones for each packet.
    _clear_attribute_cache()
    for size in itertools.islice(_cached_sizes, _SIZES_A_TURN):
        for _ in range(_CACHED_EACH):
            # A buffer that is taken from numpy's cache and made larger is freed for good.
            np.empty(size, np.uint8).resize(_CACHED_BELOW_BYTES, refcheck=False)
    if _is_glibc:
        _libc.malloc_trim(ctypes.c_size_t(0))
