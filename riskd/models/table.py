"""Cubic interpolation tables, which stand in for quantile and distribution functions in inner loops."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array
from riskd.models.kernel import kernel

# Tables reach this many standard deviations of a normal variable: a tail probability of 1e-9.
NORMAL_REACH = 6.0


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
        slope = slope * stretch**2 * (2.0 * edge / cells)
        rise, left, right = np.diff(value), slope[:-1], slope[1:]
        cubic = [value[:-1], left, 3.0 * rise - 2.0 * left - right, left + right - 2.0 * rise]
        return cls(np.column_stack(cubic), edge, squash)

    @classmethod
    def linear(cls, function: Callable[[Array], Array], reach: float, cells: int, squash: float = 0.0) -> "Table":
        """Tabulate a function with kinks, by straight lines."""
        edge, x, _ = _nodes(reach, cells, squash)
        value = function(x)
        return cls(np.column_stack([value[:-1], np.diff(value), np.zeros((cells, 2))]), edge, squash)

    def __call__(self, x: Array) -> Array:
        """The function at each x. NaN stays NaN."""
        return _interpolate(self.coefficients, self.edge, self.squash, x.ravel()).reshape(x.shape)


def _nodes(reach: float, cells: int, squash: float) -> tuple[float, Array, Array]:
    edge = reach / (1.0 + squash * reach)
    s = np.linspace(-edge, edge, cells + 1)
    stretch = 1.0 / (1.0 - squash * np.abs(s))
    return edge, s * stretch, stretch


@kernel
def _interpolate(coefficients: Array, edge: float, squash: float, x: Array) -> Array:
    cells = coefficients.shape[0]
    scale = 0.5 * cells / edge
    out = np.empty(x.size)
    for i in range(x.size):  # A loop of its own, which the compiler vectorises.
        out[i] = (x[i] / (1.0 + squash * abs(x[i])) + edge) * scale
    for i in range(x.size):
        if np.isnan(out[i]):
            continue
        position = min(max(out[i], 0.0), cells - 1e-9)
        cell = np.uint32(position)
        t = position - cell
        out[i] = coefficients[cell, 0] + t * (
            coefficients[cell, 1] + t * (coefficients[cell, 2] + t * coefficients[cell, 3])
        )
    return out
