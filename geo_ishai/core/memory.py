"""How a process of our own manages its memory. One that only imports the package is left alone."""

import atexit
import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8


def tune_memory() -> None:
    """For the command and its local workers, before they import the science."""
    # Imports make a million long-lived objects, which the collector would search again and again, and at exit.
    gc.set_threshold(100_000, 50, 50)
    atexit.register(gc.freeze)
    # NumPy asks for huge pages. A virtual machine gives free ones back to its host, and then waits 20 ms for each.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    # glibc would give back each block's arrays, only to fault them in again.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None:
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_TOP_PAD, 64 << 20)
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_ARENA_MAX, 1)  # so that threads take over what earlier stages have freed
