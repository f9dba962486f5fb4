"""Giving a cycle's memory back, so that a daemon does not hold it all day or gain on it from day to day."""

import ctypes
import gc
import re

from riskd import caches


def release() -> None:
    caches.forget()
    re.purge()  # Writing a mail compiles a pattern for each of its random boundaries.
    gc.collect()  # Charts leave large cycles behind, and an idle process never gets round to them.
    # glibc keeps the freed holes in its heap. Arrays over the history are a day longer in each cycle, and so do not
    # fit the holes that the last one left.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))
