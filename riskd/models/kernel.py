"""Compilation of the numerical kernels.

A kernel calls no kernel in another file: numba's disk cache would not notice a change to the callee.
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import ParamSpec, TypeVar, cast

from numba import njit

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile on first use and cache on disk. Kernels are serial, so threads and processes are both safe."""
    try:
        compiled = njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        _warn_uncached()
        compiled = njit(nogil=True, error_model="numpy")(function)
    return cast(Callable[Arguments, Result], compiled)


@cache
def _warn_uncached() -> None:
    logging.getLogger(__name__).warning(
        "No folder is writable for compiled code, so each start compiles it again. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )
