"""Random numbers for simulation. They depend on the seed and the shape alone, so every day gets the same."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np
from scipy.linalg import helmert
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from riskd.arrays import Array
from riskd.models.spec import ModelSpec

SOBOL_DIMENSIONS = 1024  # Later dimensions gain nothing from Sobol points and are pseudo-random.
SOBOL_BITS = 30
BATCH_SCENARIOS = 8192
BATCH_NUMBERS = 2**22
CACHED_NUMBERS = 2**23  # 64 MB. Larger sets are generated again on each use.


def normals(seed: int, scenarios: int, horizon: int, width: int) -> Iterable[Array]:
    """Independent standard normal numbers, in batches of days x width x scenarios."""
    if scenarios * horizon * width <= CACHED_NUMBERS:
        return _cached_normals(seed, scenarios, horizon, width)
    return _generate(seed, scenarios, horizon, width)


def uniforms(seed: int, scenarios: int, horizon: int) -> Iterable[Array]:
    """Independent uniform numbers in [0, 1), in batches of days x scenarios."""
    if scenarios * horizon <= CACHED_NUMBERS:
        return _cached_uniforms(seed, scenarios, horizon)
    return map(_uniform, _generate(seed, scenarios, horizon, 1))


def normal_returns(spec: ModelSpec, factor: Array) -> Callable[[int], Iterator[Array]]:
    """An outlook's `log_returns`, where each day is normal with mean zero and covariance factor factor'."""

    def log_returns(horizon: int) -> Iterator[Array]:
        for batch in normals(spec.seed, spec.scenarios, 1, len(factor)):
            yield (math.sqrt(horizon) * factor) @ batch[0]

    return log_returns


@lru_cache(maxsize=6)
def _cached_normals(seed: int, scenarios: int, horizon: int, width: int) -> tuple[Array, ...]:
    return tuple(_generate(seed, scenarios, horizon, width))


@lru_cache(maxsize=2)
def _cached_uniforms(seed: int, scenarios: int, horizon: int) -> tuple[Array, ...]:
    return tuple(map(_uniform, _generate(seed, scenarios, horizon, 1)))


def _uniform(batch: Array) -> Array:
    return np.asarray(np.minimum(ndtr(batch[:, 0, :]), np.nextafter(1.0, 0.0)))


def _generate(seed: int, scenarios: int, horizon: int, width: int) -> Iterator[Array]:
    """Scrambled Sobol points, rotated across days.

    The rotation is orthogonal, so days stay independent, but it gives the first and most even Sobol
    dimensions to each variable's sum over the horizon, which is what mostly decides the P&L.
    """
    dimensions = horizon * width
    generator = np.random.default_rng(seed)
    sobol = qmc.Sobol(min(dimensions, SOBOL_DIMENSIONS), bits=SOBOL_BITS, rng=generator)
    rotation = helmert(horizon, full=True).T
    size = min(BATCH_SCENARIOS, 1 << max((BATCH_NUMBERS // dimensions).bit_length() - 1, 0))
    for start in range(0, scenarios, size):
        even = ndtri(sobol.random(size).T + 0.5 ** (SOBOL_BITS + 1))  # The shift keeps points off zero.
        numbers = np.vstack([even, generator.standard_normal((dimensions - len(even), size))])
        numbers = numbers[:, : scenarios - start].reshape(horizon, -1)
        yield (rotation @ numbers).reshape(horizon, width, -1)
