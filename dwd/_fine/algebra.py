"""Small compiled linear algebra. At these sizes a call into BLAS costs more than the work."""

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.response import LANES, PACKED, ROW, TABLE

COLUMNS = numba.float32[:, ::1]
#: The products in `fill_gram` that share each load. Its loop is written out for this many.
_BLOCK = 4
#: A pivot keeps at least this share of its diagonal element, as rounding can make a degenerate one negative.
_LEAST_PIVOT_SHARE = 1e-9
#: And at least this much, so that a row of zeros is not divided by zero.
_LEAST_PIVOT = 1e-30


@helper
def dot(a: Floats, b: Floats) -> float:
    """Σ a b, summed in single precision."""
    total = np.float32(0)
    for at in range(len(a)):
        total += a[at] * b[at]
    return float(total)


@kernel(numba.void(COLUMNS, numba.int64, numba.int64, TABLE))
def fill_gram(columns: Floats, first: int, last: int, gram: Floats) -> None:
    """gram[i, j] = gram[j, i] = columns[i] · columns[j], for `first` ≤ i < `last` and j ≤ i.

    Both limits are multiples of `_BLOCK`. The indices are unsigned, which spares numba's test for negative ones.
    """
    for row in range(np.uint64(first), np.uint64(last)):
        for block in range(np.uint64(row // _BLOCK + 1)):
            a = np.uint64(_BLOCK) * block
            b = a + np.uint64(1)
            c = b + np.uint64(1)
            d = c + np.uint64(1)
            with_a = with_b = with_c = with_d = np.float32(0)
            for at in range(columns.shape[1]):
                value = columns[row, at]
                with_a += value * columns[a, at]
                with_b += value * columns[b, at]
                with_c += value * columns[c, at]
                with_d += value * columns[d, at]
            gram[row, a] = gram[a, row] = with_a
            gram[row, b] = gram[b, row] = with_b
            gram[row, c] = gram[c, row] = with_c
            gram[row, d] = gram[d, row] = with_d


@kernel(numba.void(TABLE, ROW, numba.int64))
def solve_in_place(matrix: Floats, vector: Floats, size: int) -> None:
    """Solve M x = b for the leading `size` rows of a positive M, of which only the lower triangle is read.

    `matrix` is overwritten with the Cholesky factor L of M = L Lᵀ, and `vector` with x.
    """
    for i in range(size):
        floor = _LEAST_PIVOT_SHARE * matrix[i, i] + _LEAST_PIVOT
        for j in range(i + 1):
            left = matrix[i, j]
            for k in range(j):
                left -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = np.sqrt(max(left, floor)) if i == j else left / matrix[j, j]
    # L y = b
    for i in range(size):
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    # Lᵀ x = y
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[k, i] * vector[k]
        vector[i] /= matrix[i, i]


@kernel(numba.void(PACKED, PACKED))
def times_i(signal: Floats, out: Floats) -> None:
    """out = i × signal, both packed."""
    for start in range(0, len(signal), 2 * LANES):
        source, target = signal[start:], out[start:]
        for lane in range(LANES):
            re, im = source[lane], source[LANES + lane]
            target[lane] = -im
            target[LANES + lane] = re
