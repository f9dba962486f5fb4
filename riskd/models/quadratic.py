"""Small quadratic programmes, and the linear algebra under them."""

import math

import numpy as np

from riskd.arrays import Array
from riskd.models.kernel import kernel
from riskd.models.vector import dot


@kernel
def best_step(curvature: Array, gradient: Array, normals: Array, room: Array) -> tuple[Array, Array]:
    """The step that maximises the quadratic model within the limits, and their multipliers.

    The most violated limit joins the active ones, and one whose multiplier would turn negative leaves them
    (Lawson and Hanson, 1974, on the dual problem).
    """
    size, factor = gradient.size, cholesky(curvature)
    free = solved(factor, gradient)
    step, multipliers, pushes = free.copy(), np.zeros(room.size), np.empty(normals.shape)
    active, count = np.empty(room.size, np.intp), 0
    for _ in range(2 * room.size):
        worst, least = -1, -1e-13
        for c in range(room.size):
            left = room[c] + dot(normals[c], step)
            if multipliers[c] == 0.0 and left < least:
                worst, least = c, left
        if worst < 0:
            break
        push = solved(factor, normals[worst])
        for i in range(size):
            pushes[worst, i] = push[i]
        active[count], count = worst, count + 1
        share = 0.0
        while share < 1.0:
            among, lack = np.empty((count, count)), np.empty(count)
            for a in range(count):
                lack[a] = -room[active[a]] - dot(normals[active[a]], free)
                for b in range(a + 1):
                    among[a, b] = dot(normals[active[a]], pushes[active[b]]) * (1.0 + 1e-13 * (a == b))
            wanted, share, leaving = solved(cholesky(among), lack), 1.0, 0
            for a in range(count):
                now = multipliers[active[a]]
                if wanted[a] < 0.0 and now / (now - wanted[a]) < share:
                    share, leaving = now / (now - wanted[a]), a
            for a in range(count):
                multipliers[active[a]] += share * (wanted[a] - multipliers[active[a]])
            if share < 1.0:
                multipliers[active[leaving]], active[leaving], count = 0.0, active[count - 1], count - 1
        for i in range(size):
            step[i] = free[i]
            for a in range(count):
                step[i] += multipliers[active[a]] * pushes[active[a], i]
    return step, multipliers


@kernel
def cholesky(matrix: Array) -> Array:
    """From the lower triangle, with reciprocals on the diagonal. A LAPACK call costs more than this arithmetic."""
    factor = np.empty(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest * factor[j, j] if j < i else 1.0 / math.sqrt(max(rest, 1e-15 * matrix[i, i]))
    return factor


@kernel
def forward(factor: Array, x: Array) -> None:
    for i in range(x.size):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] *= factor[i, i]


@kernel
def backward(factor: Array, x: Array) -> None:
    for i in range(x.size - 1, -1, -1):
        for k in range(i + 1, x.size):
            x[i] -= factor[k, i] * x[k]
        x[i] *= factor[i, i]


@kernel
def solved(factor: Array, vector: Array) -> Array:
    x = vector.copy()
    forward(factor, x)
    backward(factor, x)
    return x
