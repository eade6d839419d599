"""Small compiled linear algebra. At these sizes a call into BLAS costs more than the work."""

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.response import LANES, PACKED, ROW, TABLE

COLUMNS = numba.float32[:, ::1]


@helper
def dot(a: Floats, b: Floats) -> float:
    total = np.float32(0)
    for at in range(len(a)):
        total += a[at] * b[at]
    return float(total)


@kernel(numba.void(COLUMNS, numba.int64, numba.int64, TABLE))
def fill_gram(columns: Floats, first: int, last: int, gram: Floats) -> None:
    """Dot products of the packed signals `first` to `last` with themselves and all before them.

    Both limits are multiples of four: four products share each load.
    """
    for row in range(np.uint64(first), np.uint64(last)):
        for block in range(np.uint64(row // 4 + 1)):
            a = np.uint64(4) * block
            b, c, d = a + np.uint64(1), a + np.uint64(2), a + np.uint64(3)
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
    """Solve the leading `size` rows of a positive system by Cholesky. Both arguments are overwritten."""
    for i in range(size):
        floor = 1e-9 * matrix[i, i] + 1e-30
        for j in range(i + 1):
            left = matrix[i, j]
            for k in range(j):
                left -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = np.sqrt(max(left, floor)) if i == j else left / matrix[j, j]
    for i in range(size):
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[k, i] * vector[k]
        vector[i] /= matrix[i, i]


@kernel(numba.void(PACKED, PACKED))
def times_i(signal: Floats, out: Floats) -> None:
    for start in range(0, len(signal), 2 * LANES):
        source, target = signal[start:], out[start:]
        for lane in range(LANES):
            target[lane], target[LANES + lane] = -source[LANES + lane], source[lane]
