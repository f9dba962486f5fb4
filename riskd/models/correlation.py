"""Correlation matrices from series with gaps: estimation, shrinkage, repair and packing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array, Mask
from riskd.caches import remembered
from riskd.errors import listing

FEWEST_COMMON_DAYS = 15
SMALLEST_EIGENVALUE = 1e-8
IDENTICAL = 0.9999
BAND = 80
LEAST_SPREAD = 0.05**2


@dataclass(frozen=True)
class Pairwise:
    """Correlations about a mean of zero, each from the days that its two series share."""

    matrix: Array  # Zero where a pair has too few days.
    days: Array

    @classmethod
    def of(cls, x: Array) -> "Pairwise":
        seen, filled = (finite := np.isfinite(x)).astype(float), np.where(finite, x, 0.0)
        days, squares = seen.T @ seen, (filled**2).T @ seen
        scale = np.sqrt(squares * squares.T)
        known = (days >= FEWEST_COMMON_DAYS) & (scale > 0.0)
        matrix = np.divide(filled.T @ filled, scale, out=np.zeros_like(scale), where=known)
        np.fill_diagonal(matrix, 1.0)
        return cls(np.clip(matrix, -1.0, 1.0), days)

    @property
    def known(self) -> Mask:
        return self.days >= FEWEST_COMMON_DAYS

    def unknown_pairs(self, symbols: Sequence[str]) -> str | None:
        """A fallback label, if some correlations could not be estimated."""
        pairs = _named_pairs(~self.known, symbols)
        return f"too few common days for {pairs}; treated as uncorrelated" if pairs else None

    def identical_pairs(self, symbols: Sequence[str]) -> list[str]:
        pairs = _named_pairs(np.abs(self.matrix) > IDENTICAL, symbols)
        return [f"these series move as one: {pairs}"] if pairs else []

    def shrunk(self) -> tuple[Array, float]:
        """The matrix pulled towards its mean correlation, and the median weight of that pull.

        A pair's weight is v / (v + s): v = (1 - r^2)^2 / days is its sampling variance, and s is the spread of
        the correlations that sampling does not explain. So a tight hedge or a long history barely moves.
        Pulling towards the mean, not zero, keeps a long book's risk whole.
        """
        pairs = np.triu(self.known, 1)
        if not pairs.any():
            return self.matrix, 0.0
        r, noise = self.matrix[pairs], (1.0 - self.matrix**2) ** 2 / np.maximum(self.days, 1.0)
        # The floor keeps one unusual pair from being flattened by a book that is otherwise uniform.
        spread = max(float(r.var() - noise[pairs].mean()), LEAST_SPREAD)
        weights = np.where(self.known, noise / (noise + spread), 0.0)
        return self.matrix + weights * (r.mean() - self.matrix), float(np.median(weights[pairs]))


def repaired(matrix: Array) -> tuple[Array, list[str]]:
    """A positive definite correlation matrix, by raising low eigenvalues, with a note if that was needed."""
    if np.linalg.eigvalsh(matrix)[0] >= 0.5 * SMALLEST_EIGENVALUE:
        return matrix, []
    values, vectors = np.linalg.eigh(matrix)
    covariance = (vectors * np.maximum(values, SMALLEST_EIGENVALUE)) @ vectors.T
    scale = np.sqrt(np.diag(covariance))
    result = covariance / np.outer(scale, scale)
    change = np.abs(result - matrix).max()
    return result, [f"correlations were repaired to positive definite (largest change {change:.4f})"]


def correlated(factor: Array, normals: Array) -> Array:
    """A lower triangular factor times the normals. Bands of rows skip most of its zeros, faster than BLAS's own way."""
    out = np.empty((len(factor), normals.shape[1]))
    for top in range(0, len(factor), BAND):
        np.matmul(factor[top : top + BAND, : top + BAND], normals[: top + BAND], out=out[top : top + BAND])
    return out


def shortened(matrix: Array) -> Array:
    """In the seven digits that four bytes hold, so that a large one is stored in half the space; if it stays sound."""
    short = matrix.astype(np.float32).astype(float)
    return short if np.linalg.eigvalsh(short)[0] >= 0.5 * SMALLEST_EIGENVALUE else matrix


def pack(matrix: Array) -> tuple[float, ...]:
    return tuple(matrix[_upper(len(matrix))].tolist())


def optional(errors: Array) -> tuple[float | None, ...]:
    """Standard errors as they are stored beside a packed matrix."""
    return tuple(error if np.isfinite(error) else None for error in errors.tolist())


def unpack(triangle: Sequence[float], size: int) -> Array:
    upper = np.zeros((size, size))
    upper[_upper(size)] = triangle
    return upper + upper.T + np.eye(size)


@remembered(8)
def _upper(size: int) -> Mask:
    return np.triu(np.ones((size, size), dtype=bool), 1)


def _named_pairs(chosen: Mask, symbols: Sequence[str]) -> str:
    pairs = zip(*(chosen & _upper(len(chosen))).nonzero(), strict=True)
    return listing(f"{symbols[i]} with {symbols[j]}" for i, j in pairs)
