"""Random numbers for simulation. They depend on the seed and the shape alone, so every day gets the same."""

import math
from collections.abc import Callable, Iterable, Iterator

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
CACHED_SETS = 8
CACHED_NUMBERS = 2**26  # 512 MB. A set of over half as many is generated again on each use.

_cache: dict[tuple[int, int, int, int], tuple[Array, ...]] = {}  # The one last used comes last.
# Freeing one large block makes glibc keep freed memory, which it would otherwise hand back and fault in again for
# every forecast (mallopt(3), on the dynamic mmap threshold).
np.empty(31 * 2**20, dtype=np.uint8)


def normals(seed: int, scenarios: int, horizon: int, width: int) -> Iterable[Array]:
    """Independent standard normal numbers, in batches of days x width x scenarios."""
    return _cached((seed, scenarios, horizon, width), _generate(seed, scenarios, horizon, width))


def uniforms(seed: int, scenarios: int, horizon: int) -> Iterable[Array]:
    """Independent uniform numbers in [0, 1), in batches of days x scenarios."""
    return _cached((seed, scenarios, horizon, 0), map(_uniform, _generate(seed, scenarios, horizon, 1)))


def forget() -> None:
    _cache.clear()


def normal_returns(spec: ModelSpec, factor: Array) -> Callable[[int], Iterator[Array]]:
    """An outlook's `log_returns`, where each day is normal with mean zero and covariance factor factor'."""

    def log_returns(horizon: int) -> Iterator[Array]:
        for batch in normals(spec.seed, spec.scenarios, 1, len(factor)):
            yield (math.sqrt(horizon) * factor) @ batch[0]

    return log_returns


def _cached(key: tuple[int, int, int, int], batches: Iterator[Array]) -> Iterable[Array]:
    def size(key: tuple[int, int, int, int]) -> int:
        return key[1] * key[2] * max(key[3], 1)

    if 2 * size(key) > CACHED_NUMBERS:
        return batches
    if not (found := _cache.pop(key, None)):
        while len(_cache) >= CACHED_SETS or size(key) + sum(map(size, _cache)) > CACHED_NUMBERS:
            del _cache[next(iter(_cache))]
    _cache[key] = found = found or tuple(batches)
    return found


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
        points, numbers = sobol.random(size), np.empty((dimensions, size))
        points += 0.5 ** (SOBOL_BITS + 1)  # The shift keeps points off zero.
        numbers[: sobol.d] = ndtri(points, out=points).T
        generator.standard_normal(out=numbers[sobol.d :])
        numbers = numbers[:, : scenarios - start].reshape(horizon, -1)
        yield (rotation @ numbers if horizon > 1 else numbers).reshape(horizon, width, -1)
