"""The compiled half of `Likelihood`: sequential quadratic programming, one call for each evaluation.

The curvature is the outer product of the day's scores (Berndt, Hall, Hall and Hausman, 1974), corrected by BFGS
updates for the last few steps. It is right from the first step, where a general optimiser has to learn it.
"""

import math

import numpy as np

from riskd.arrays import Array
from riskd.models.kernel import kernel
from riskd.models.quadratic import best_step
from riskd.models.vector import dot, gram, total

GOING, CONVERGED, STALLED, KNOWN = range(4)
# A fit has converged when the score promises less log-likelihood than this in any feasible direction.
CONVERGED_GAIN = 1e-4
LAST_GAIN = 1e-8  # A step that promises less is taken on trust.
ACTIVE = 1e-7  # A constraint with less slack than this binds.
MOST_EVALUATIONS = 80
REMEMBERED_STEPS = 4
LONGEST_REMEMBERED = 5.0  # In squared standard errors. A longer step says little about the curvature at its end.
NEAR_PEAK = 30.0  # Likewise. From this near, a step half of the way to a known peak ends the search.

LOWER, UPPER, RECIPROCAL = range(3)  # The rows of `box`.
# The rows of `state`: the last accepted point, with the Lagrangian's gradient, the multipliers and the step there;
# the point on trial; the tally below; and then each remembered step with the fall in the gradient along it.
POINT, GRADIENT, MULTIPLIERS, STEP, TRIAL, TALLY, STEPS = range(7)
EVALUATIONS, ACCEPTED, LOGLIK, MERIT, PENALTY, SLOPE, LENGTH, TOLERANCE = range(8)


@kernel
def coordinates(values: Array, box: Array) -> tuple[Array, Array]:
    """The searched coordinates, and each parameter's derivative in its own."""
    x, chain = values.copy(), np.ones(values.size)
    for i in range(values.size):
        if box[RECIPROCAL, i]:
            x[i], chain[i] = 1.0 / values[i], -values[i] * values[i]
    return x, chain


@kernel
def begin(box: Array, values: Array, tolerance: float) -> Array:
    """The state of a search from these values, which it moves within their bounds and then goes on changing.

    The start itself is the maximum if its scores promise less than `tolerance`.
    """
    state = np.zeros((STEPS + 2 * REMEMBERED_STEPS, values.size + 8))
    state[TALLY, TOLERANCE] = tolerance
    for i, x in enumerate(coordinates(values, box)[0]):
        state[POINT, i] = x
    _propose(box, state, values, 0.0)
    return state


@kernel
def advance(
    loglik: float, scores: Array, slack: Array, jacobian: Array, box: Array, peaks: Array, state: Array, values: Array
) -> int:
    """Take the parameters x days scores at `values`, and set those to the next point or to the result.

    `peaks` has a row for each known maximum: its searched coordinates, and its log-likelihood.
    """
    size, count, tally = values.size, slack.size, state[TALLY]
    tally[EVALUATIONS] += 1
    violation = 0.0
    for c in range(count):
        violation += max(-slack[c], 0.0)
    rise = loglik - tally[PENALTY] * violation - tally[MERIT]
    promised = tally[LENGTH] * tally[SLOPE]
    if tally[ACCEPTED] and not (rise >= 1e-4 * promised and math.isfinite(rise)):
        return _retreat(box, state, values, 0.5 * promised / (promised - rise))

    chain, gradient = coordinates(values, box)[1], np.empty(size)
    for i in range(size):
        gradient[i] = chain[i] * total(scores[i])
    if not math.isfinite(loglik + total(gradient) + total(slack)):
        return _retreat(box, state, values, 0.1)
    outer = outer_product(scores, chain, box)
    normals, room = limits(state[TRIAL], box, slack, jacobian, chain)
    _accept(state, gradient, normals[:count])
    step, multipliers = best_step(_corrected(outer, state), gradient, normals, room)
    for i in range(size):
        state[STEP, i], state[GRADIENT, i] = step[i], gradient[i]
    for c in range(count):
        state[MULTIPLIERS, c], tally[PENALTY] = multipliers[c], max(tally[PENALTY], 2.0 * multipliers[c])
        for i in range(size):
            state[GRADIENT, i] += multipliers[c] * normals[c, i]
    tally[LOGLIK], tally[MERIT] = loglik, loglik - tally[PENALTY] * violation
    tally[SLOPE] = dot(gradient, step) + tally[PENALTY] * violation

    if 0.5 * tally[SLOPE] < (tally[TOLERANCE] if tally[ACCEPTED] == 1 else LAST_GAIN) and violation < ACTIVE:
        if 0.5 * dot(gradient, best_step(outer, gradient, normals, room)[0]) >= CONVERGED_GAIN:
            return _stall(box, state, values)
        _propose(box, state, values, 1.0 if 0.5 * tally[SLOPE] < LAST_GAIN else 0.0)
        tally[LOGLIK] += 0.5 * tally[LENGTH] * dot(gradient, step)
        return CONVERGED
    if _heads_for_peak(peaks, outer, state):
        return KNOWN
    if tally[EVALUATIONS] >= MOST_EVALUATIONS or not math.isfinite(tally[SLOPE]):
        return _stall(box, state, values)
    _propose(box, state, values, 1.0)
    return GOING


@kernel
def _propose(box: Array, state: Array, values: Array, length: float) -> None:
    state[TALLY, LENGTH] = length
    for i in range(values.size):
        x = min(state[POINT, i] + (length * state[STEP, i] if length else 0.0), box[UPPER, i])
        state[TRIAL, i] = box[LOWER, i] if x - box[LOWER, i] < 1e-12 else x  # So that zero is stored as zero.
        values[i] = 1.0 / state[TRIAL, i] if box[RECIPROCAL, i] else state[TRIAL, i]


@kernel
def _retreat(box: Array, state: Array, values: Array, share: float) -> int:
    """Try a share of the last step; or, if that promises next to nothing, go back to its start."""
    tally = state[TALLY]
    length = tally[LENGTH] * (min(share, 0.5) if share > 0.1 else 0.1)
    if length * tally[SLOPE] < LAST_GAIN or tally[EVALUATIONS] >= MOST_EVALUATIONS:
        return _stall(box, state, values)
    _propose(box, state, values, length)
    return GOING


@kernel
def _stall(box: Array, state: Array, values: Array) -> int:
    _propose(box, state, values, 0.0)
    return STALLED


@kernel
def outer_product(scores: Array, chain: Array, box: Array) -> Array:
    """The ridge keeps steps in range where the likelihood is flat."""
    outer = gram(scores)
    for i in range(chain.size):
        for j in range(chain.size):
            outer[i, j] *= chain[i] * chain[j]
        outer[i, i] += 16.0 / (box[UPPER, i] - box[LOWER, i]) ** 2 + 1e-10 * outer[i, i]
    return outer


@kernel
def limits(x: Array, box: Array, slack: Array, jacobian: Array, chain: Array) -> tuple[Array, Array]:
    """The constraints and then the bounds, each as room + normal'step >= 0."""
    size, count = chain.size, slack.size
    normals, room = np.zeros((count + 2 * size, size)), np.empty(count + 2 * size)
    for i in range(size):
        for c in range(count):
            normals[c, i], room[c] = jacobian[c, i] * chain[i], slack[c]
        normals[count + 2 * i, i], room[count + 2 * i] = 1.0, x[i] - box[LOWER, i]
        normals[count + 2 * i + 1, i], room[count + 2 * i + 1] = -1.0, box[UPPER, i] - x[i]
    return normals, room


@kernel
def _accept(state: Array, gradient: Array, normals: Array) -> None:
    row = STEPS + 2 * (int(state[TALLY, ACCEPTED]) % REMEMBERED_STEPS)
    for i in range(gradient.size):
        if state[TALLY, ACCEPTED]:
            state[row, i], state[row + 1, i] = state[TRIAL, i] - state[POINT, i], state[GRADIENT, i] - gradient[i]
            for c in range(len(normals)):
                state[row + 1, i] -= state[MULTIPLIERS, c] * normals[c, i]
        state[POINT, i] = state[TRIAL, i]
    state[TALLY, ACCEPTED] += 1


@kernel
def _corrected(outer: Array, state: Array) -> Array:
    """Oldest step first, with Powell's damping, which keeps the matrix positive definite."""
    size, curvature = len(outer), outer.copy()
    expected, seen = np.empty(size), np.empty(size)
    for age in range(REMEMBERED_STEPS):
        row = STEPS + 2 * ((int(state[TALLY, ACCEPTED]) + age) % REMEMBERED_STEPS)
        step, fall = state[row], state[row + 1]
        for i in range(size):
            expected[i] = dot(curvature[i], step)
        along, found = dot(expected, step), dot(fall, step)
        if not 0.0 < along < LONGEST_REMEMBERED:
            continue
        weight = 1.0 if found >= 0.25 * along else 0.75 * along / (along - found)
        for i in range(size):
            seen[i] = weight * fall[i] + (1.0 - weight) * expected[i]
        gained, lost = 1.0 / dot(seen, step), 1.0 / along
        for i in range(size):
            for j in range(size):
                curvature[i, j] += seen[i] * seen[j] * gained - expected[i] * expected[j] * lost
    return curvature


@kernel
def _heads_for_peak(peaks: Array, outer: Array, state: Array) -> bool:
    size = len(outer)
    for peak in peaks:
        before = after = 0.0
        for i in range(size):
            for j in range(size):
                one, other = state[POINT, i] - peak[i], state[POINT, j] - peak[j]
                before += one * outer[i, j] * other
                after += (one + state[STEP, i]) * outer[i, j] * (other + state[STEP, j])
        if (
            before < NEAR_PEAK
            and after < 0.3 * before
            and state[TALLY, LOGLIK] + 0.25 * state[TALLY, SLOPE] < peak[size]
        ):
            return True
    return False
