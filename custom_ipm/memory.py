"""Spare the garbage collector and the allocator work that a large model would give them."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache


@contextmanager
def collector_paused() -> Iterator[None]:
    """While very many objects are made or visited."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def reuse_large_blocks() -> None:
    """glibc maps each large array afresh, page by page, until it has seen a larger one freed.

    Arrays then come from its heap. NumPy asks for huge pages behind large ones, and that advice
    outlives them, which spares most page faults. None of this memory is touched here.
    """
    import numpy as np

    bytes(31 << 20)  # just below the most that glibc adapts to
    _ = [np.empty(30 << 20, np.uint8) for _ in range(2)]  # of twice that, it returns nothing
