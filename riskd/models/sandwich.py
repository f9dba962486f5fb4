"""The algebra of `Likelihood.sandwich`. Scores have a row for each parameter, and `box` is that of search.py."""

import math

import numpy as np

from riskd.arrays import Array
from riskd.models import quadratic, search
from riskd.models.kernel import kernel
from riskd.models.search import ACTIVE, LOWER, RECIPROCAL, UPPER
from riskd.models.vector import dot, product, total

FLAT = 1e-4  # Curvature below this, where about 1 is usual, means that the data do not identify a direction.
PINNED = 1e-26  # A variance this small is rounding: between them, the constraints fix the parameter.


@kernel
def probes(scores: Array, values: Array, slack: Array, jacobian: Array, box: Array, step: float) -> tuple[Array, Array]:
    """Rows for directions about one standard error long, which span what no limit blocks; and a point along each.

    The directions are in the searched coordinates.
    """
    size, (x, chain) = values.size, search.coordinates(values, box)
    factor = quadratic.cholesky(search.outer_product(scores, chain, box))
    normals, room = search.limits(x, box, slack, jacobian, chain)
    axes, found, blocked = np.zeros((size + 1, size)), 0, 0
    for c in range(room.size + size):  # Gram-Schmidt, over the binding normals and then the unit vectors.
        axis = axes[found]
        if c < room.size and room[c] >= ACTIVE:
            continue
        for i in range(size):
            axis[i] = normals[c, i] if c < room.size else c - room.size == i
        if c < room.size:
            quadratic.forward(factor, axis)
        length = dot(axis, axis)
        for earlier in axes[:found]:
            overlap = dot(earlier, axis)
            for i in range(size):
                axis[i] -= overlap * earlier[i]
        left = dot(axis, axis)
        if left > (1e-18 if c < room.size else 1e-4) * length and found < size:
            for i in range(size):
                axis[i] /= math.sqrt(left)
            found, blocked = found + 1, blocked + (c < room.size)
    ways, points = axes[blocked:found], np.empty((found - blocked, size))
    for way in range(len(ways)):
        quadratic.backward(factor, ways[way])
        for i in range(size):
            moved = x[i] + step * ways[way, i]
            points[way, i] = 1.0 / moved if box[RECIPROCAL, i] else moved
    return ways, points


@kernel
def gradient(scores: Array, values: Array, box: Array, ways: Array, out: Array) -> None:
    """Write the log-likelihood's slope along each way."""
    slopes = search.coordinates(values, box)[1]
    for i in range(values.size):
        slopes[i] *= total(scores[i])
    for way in range(len(ways)):
        out[way] = dot(ways[way], slopes)


@kernel
def moves(ways: Array, values: Array, box: Array) -> Array:
    """The ways, as changes in the parameters themselves."""
    chain, out = search.coordinates(values, box)[1], ways.copy()
    for way in range(len(ways)):
        for i in range(values.size):
            out[way, i] *= chain[i]
    return out


@kernel
def firm_axes(hessian: Array) -> Array:
    """Axes of curvature 1 for `inverted`, without a search for eigenvectors; NaN if some direction may be flat."""
    factor, axes = quadratic.cholesky(hessian), np.zeros(hessian.shape)
    for j in range(len(hessian)):
        column = np.zeros(len(hessian))
        column[j] = 1.0
        quadratic.forward(factor, column)
        for i in range(len(hessian)):
            axes[i, j] = column[i]
    if not dot(axes.ravel(), axes.ravel()) * FLAT < 1.0:  # The inverse's trace, which exceeds its eigenvalues.
        axes.fill(np.nan)
    return axes


@kernel
def inverted(
    curvature: Array, axes: Array, moves: Array, pulls: Array, values: Array, box: Array
) -> tuple[Array, Array, Array]:
    """Parameters x ways, from pulls to influence; that influence; and the standard errors. NaN marks none.

    `curvature` and the rows of `axes` are the eigenvalues and vectors of minus the Hessian along the ways.
    """
    along, inverse, drift = product(axes, moves), np.zeros((values.size, len(axes))), np.zeros(values.size)
    for i in range(values.size):
        for axis in range(len(axes)):
            if curvature[axis] > FLAT:
                for way in range(len(axes)):
                    inverse[i, way] += along[axis, i] * axes[axis, way] / curvature[axis]
            else:
                drift[i] += along[axis, i] ** 2
    influence, x, errors = product(inverse, pulls), search.coordinates(values, box)[0], np.empty(values.size)
    for i in range(values.size):
        variance = dot(influence[i], influence[i])
        held = min(x[i] - box[LOWER, i], box[UPPER, i] - x[i]) < ACTIVE or variance < PINNED
        if held or not drift[i] < 0.01 * variance:
            inverse[i].fill(np.nan)
            influence[i].fill(np.nan)
            variance = np.nan
        errors[i] = math.sqrt(variance)
    return inverse, influence, errors
