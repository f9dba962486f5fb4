"""What kernels share. The C library's log and exp take one number at a time; these let a loop take eight.

Each is within three units of the last place.
"""

import math

import numpy as np

from riskd.arrays import Array
from riskd.models.kernel import inline, kernel, summing

LOG_2 = math.log(2.0)
LOG_2_HEAD, LOG_2_TAIL = 0.693147180369123816490, 1.90821492927058770002e-10  # The head's multiples are exact.
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
ATANH = tuple(2.0 / power for power in range(21, 1, -2))  # Taylor series, from the highest power down.
EXPM1 = tuple(1.0 / math.factorial(power) for power in range(13, 1, -1))
TINY = 2.3e-308  # Smaller numbers count as zero.


@inline
def log(x: float) -> float:
    """x = 2^k m, with m near 1, and log m = 2 atanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    k = (bits - ROOT_HALF_BITS) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    series = 0.0
    for coefficient in ATANH:
        series = (series + coefficient) * (s * s)
    value = float(np.int32(k)) * LOG_2 + s * (2.0 + series)
    return value if TINY <= x < np.inf else x if x > 1.0 else -np.inf if x >= 0.0 else np.nan


@inline
def log1p(x: float) -> float:
    rounded = 1.0 + x
    return log(rounded) + ((x - (rounded - 1.0)) / rounded if abs(x) < 1.0 else 0.0)


@inline
def _reduced(x: float) -> tuple[float, float]:
    """2^k and exp(r) - 1, where x = k log 2 + r. x is held within the range of floating point."""
    held = -708.0 if x < -708.0 else 709.0 if x > 709.0 else x
    k = np.floor(held / LOG_2 + 0.5)
    r = (held - k * LOG_2_HEAD) - k * LOG_2_TAIL
    series = 0.0
    for coefficient in EXPM1:
        series = (series + coefficient) * r
    return np.int64(np.float64(k + (2.0**52 + 1023.0)).view(np.int64) << 52).view(np.float64), r + r * series


@inline
def exp(x: float) -> float:
    power, rest = _reduced(x)
    return 0.0 if x < -708.0 else power + power * rest


@inline
def expm1(x: float) -> float:
    power, rest = _reduced(x)
    return (power - 1.0) + power * rest


@summing
def total(row: Array) -> float:
    result = 0.0
    for t in range(row.size):
        result += row[t]
    return result


@summing
def deviation(row: Array) -> float:
    mean, squares = total(row) / row.size, 0.0
    for t in range(row.size):
        squares += (row[t] - mean) ** 2
    return math.sqrt(squares / row.size)


@summing
def log_total(row: Array) -> float:
    """The sum of the logarithms of numbers between 1e-70 and 1e70, taken four at a time."""
    quarter, result = row.size // 4, 0.0
    a, b, c, d = row[:quarter], row[quarter:], row[2 * quarter :], row[3 * quarter :]
    for t in range(quarter):
        result += log(a[t] * b[t] * c[t] * d[t])
    for t in range(4 * quarter, row.size):
        result += math.log(row[t])
    return result


@summing
def dot(one: Array, other: Array) -> float:
    result = 0.0
    for t in range(one.size):
        result += one[t] * other[t]
    return result


@summing
def gram(rows: Array) -> Array:
    """rows rows', in tiles of two by four, since loading the numbers costs more than multiplying them."""
    count, last = len(rows), len(rows) - 1
    out = np.empty((count, count))
    for i in range(0, count, 2):
        for j in range(0, i + 1, 4):
            one, other = rows[i], rows[min(i + 1, last)]
            a, b, c, d = rows[j], rows[min(j + 1, last)], rows[min(j + 2, last)], rows[min(j + 3, last)]
            oa = ob = oc = od = ta = tb = tc = td = 0.0
            for t in range(one.size):
                oa, ob, oc, od = oa + one[t] * a[t], ob + one[t] * b[t], oc + one[t] * c[t], od + one[t] * d[t]
                ta, tb, tc, td = ta + other[t] * a[t], tb + other[t] * b[t], tc + other[t] * c[t], td + other[t] * d[t]
            sums = (oa, ob, oc, od, ta, tb, tc, td)
            for place in range(8):
                row, column = min(i + place // 4, last), min(j + place % 4, last)
                out[row, column] = out[column, row] = sums[place]
    return out


@kernel
def product(weights: Array, rows: Array) -> Array:
    """weights rows, where the first is small."""
    out = np.zeros((len(weights), rows.shape[1]))
    for i in range(len(weights)):
        for k in range(len(rows)):
            weight, row, into = weights[i, k], rows[k], out[i]
            for t in range(row.size):
                into[t] += weight * row[t]
    return out


@kernel
def remember(rows: Array, first: float, second: float) -> None:
    """row[t] += first row[t-1] + second row[t-2], in place. Each step waits for the last, so six rows go together."""
    count = len(rows)
    for top in range(0, count, 6):
        last = count - 1
        a, b, c = rows[top], rows[min(top + 1, last)], rows[min(top + 2, last)]
        d, e, f = rows[min(top + 3, last)], rows[min(top + 4, last)], rows[min(top + 5, last)]
        now = before = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for t in range(a.size):
            own = (a[t], b[t], c[t], d[t], e[t], f[t])
            now, before = _plus(_plus(own, second, before) if second else own, first, now), now
            a[t], b[t], c[t], d[t], e[t], f[t] = now


Six = tuple[float, float, float, float, float, float]


@inline
def _plus(x: Six, weight: float, y: Six) -> Six:
    head = x[0] + weight * y[0], x[1] + weight * y[1], x[2] + weight * y[2]
    return (*head, x[3] + weight * y[3], x[4] + weight * y[4], x[5] + weight * y[5])
