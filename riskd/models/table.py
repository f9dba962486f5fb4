"""Cubic interpolation tables, which stand in for quantile and distribution functions in inner loops."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array, Indices
from riskd.caches import remembered
from riskd.models.kernel import kernel
from riskd.models.vector import total

# Tables reach this many standard deviations of a normal variable: a tail probability of 1e-9.
NORMAL_REACH = 6.0
CHUNK = 512
ONE, TWO, THREE = np.arange(1, 4, dtype=np.uintp)  # Unsigned indices need no test for a negative one.


@dataclass(frozen=True)
class Table:
    """A function on [-reach, reach], held at its end values beyond.

    The nodes are evenly spaced in s = x / (1 + squash |x|), so a positive `squash` follows heavy tails
    a long way with few nodes.
    """

    coefficients: Array  # Cells x 4, in rising powers of the position within the cell.
    edge: float  # s at x = reach.
    squash: float

    @classmethod
    def of(
        cls, function: Callable[[Array], tuple[Array, Array]], reach: float, cells: int, squash: float = 0.0
    ) -> "Table":
        """Tabulate a function that returns its values and its slopes."""
        edge, x, stretch = _nodes(reach, cells, squash)
        value, slope = function(x)
        return cls(hermite(value, slope * stretch**2 * (2.0 * edge / cells)), edge, squash)

    @classmethod
    def linear(cls, function: Callable[[Array], Array], reach: float, cells: int, squash: float = 0.0) -> "Table":
        """Tabulate a function with kinks, by straight lines."""
        edge, x, _ = _nodes(reach, cells, squash)
        value = function(x)
        return cls(np.column_stack([value[:-1], np.diff(value), np.zeros((cells, 2))]), edge, squash)

    def __call__(self, x: Array) -> Array:
        """The function at each x. NaN stays NaN."""
        flipped = x.flags.f_contiguous
        out = np.empty(x.shape[::-1] if flipped else x.shape)
        interpolate(self.coefficients, self.edge, self.squash, (x.T if flipped else x).ravel(), out.ravel())
        return out.T if flipped else out


class Tables:
    """One for each row of an array, all on the same range."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._edge, self._squash = tables[0].edge, tables[0].squash
        self._coefficients = np.vstack([table.coefficients for table in tables])
        self._ends = np.cumsum([0, *(len(table.coefficients) for table in tables)])

    def __call__(self, rows: Array) -> Array:
        return _interpolate_rows(self._coefficients, self._ends, self._edge, self._squash, np.ascontiguousarray(rows))


@remembered(32)
def _nodes(reach: float, cells: int, squash: float) -> tuple[float, Array, Array]:
    edge = reach / (1.0 + squash * reach)
    s = np.linspace(-edge, edge, cells + 1)
    stretch = 1.0 / (1.0 - squash * np.abs(s))
    return edge, s * stretch, stretch


@kernel
def hermite(value: Array, slope: Array) -> Array:
    """The coefficients through these values, with these slopes for each cell's width."""
    cubics = np.empty((value.size - 1, 4))
    for cell in range(len(cubics)):
        rise, left, right = value[cell + 1] - value[cell], slope[cell], slope[cell + 1]
        cubics[cell, 0], cubics[cell, 1] = value[cell], left
        cubics[cell, 2], cubics[cell, 3] = 3.0 * rise - 2.0 * left - right, left + right - 2.0 * rise
    return cubics


def slopes_of(cubics: Array, reach: float) -> Array:
    """The coefficients of the derivative, for a table without squash."""
    return np.asarray(cubics @ (np.diag([1.0, 2.0, 3.0], -1) * (0.5 * len(cubics) / reach)))


@kernel
def interpolate(cubics: Array, edge: float, squash: float, x: Array, out: Array) -> None:
    cells, flat = len(cubics), cubics.ravel()
    scale, offsets, places = 0.5 * cells / edge, np.empty(min(x.size, CHUNK)), np.empty(min(x.size, CHUNK), np.uint32)
    for start in range(0, x.size, CHUNK):
        some, into = x[start : start + CHUNK], out[start : start + CHUNK]
        for i in range(some.size):  # A loop of its own, which the compiler vectorises.
            position = (some[i] / (1.0 + squash * abs(some[i])) + edge) * scale
            held = (position if position < cells - 1e-9 else cells - 1e-9) if position > 0.0 else 0.0
            cell = np.int32(held)
            offsets[i], places[i] = np.nan if np.isnan(position) else held - cell, 4 * cell
        for i in range(some.size):
            at, t = np.uintp(places[i]), offsets[i]
            into[i] = flat[at] + t * (flat[at + ONE] + t * (flat[at + TWO] + t * flat[at + THREE]))


@kernel
def _interpolate_rows(cubics: Array, ends: Indices, edge: float, squash: float, rows: Array) -> Array:
    out = np.empty(rows.shape)
    for i in range(len(rows)):
        own = cubics[ends[i] : ends[i + 1]]
        out[i, 0] = total(own.ravel())  # Read in order, the table reaches the cache far sooner than by lookups.
        interpolate(own, edge, squash, rows[i], out[i])
    return out
