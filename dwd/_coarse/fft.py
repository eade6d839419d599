"""FFTs of `WIDTH` templates at once, in place, by decimation in frequency. Lengths are 2ⁿ or 3 × 2ⁿ, from 8 on.

No library's FFT can start from the product of data and template and end in a sum of powers, and the passes over
memory before and after it cost almost as much as it does. The results stay in scrambled order.
"""

import functools

import numba
import numpy as np

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._base.jit import helper, kernel
from dwd._base.vectors import Vector, filled, load, store, times, times_i

_SINE_OF_A_THIRD = np.sqrt(3) / 2


@helper
def _radix(length: int) -> int:
    return 3 if length % 3 == 0 else 4 if length & 0x55555555 else 2


@functools.cache
def padded_plan(length: int) -> tuple[Complexes, Integers]:
    """For a series that is padded with as many zeros: the roots of unity, and the place of each of its frequencies.

    The even frequencies are the plain transform. The odd ones follow it, from the series times the roots.
    """
    if length < 8 or length // (length & -length) not in (1, 3):
        raise ValueError(f"no transform of length {length}")
    rest, places, span = np.arange(2 * length), np.zeros(2 * length, int), 2 * length
    while span > 1:
        radix = 2 if span > length else _radix.py_func(span)  # type: ignore[attr-defined]
        span, (rest, digit) = span // radix, np.divmod(rest, radix)
        places += digit * span
    return np.exp(-1j * np.pi * np.arange(2 * length) / length).astype(np.complex64), places


@helper
def butterfly(work: Floats, at: int, step: int) -> tuple[Vector, Vector, Vector, Vector]:
    """The transform of four vectors."""
    a, b, c, d = load(work, at), load(work, at + step), load(work, at + 2 * step), load(work, at + 3 * step)
    turned = times_i(b - d)
    return (a + c) + (b + d), (a - c) - turned, (a + c) - (b + d), (a - c) + turned


@kernel(numba.void(numba.float32[::1], numba.int64, numba.complex64[::1]), allocates=False)
def transform_but_for_butterflies(work: Floats, first: int, roots: Complexes) -> None:
    """Of the series from vector `first` on. A `butterfly` of each four in a row completes the transform."""
    length = span = len(roots) // 2
    while span > 4:
        radix, stride = _radix(span), len(roots) // span
        step = span // radix
        for start in range(first, first + length, span):
            if radix == 4:
                for j in range(step):
                    a, b, c, d = butterfly(work, start + j, step)
                    store(work, start + j, a)
                    store(work, start + j + step, times(b, roots[np.uint64(j * stride)]))
                    store(work, start + j + 2 * step, times(c, roots[np.uint64(2 * j * stride)]))
                    store(work, start + j + 3 * step, times(d, roots[np.uint64(3 * j * stride)]))
            elif radix == 2:
                for j in range(step):
                    a, b = load(work, start + j), load(work, start + j + step)
                    store(work, start + j, a + b)
                    store(work, start + j + step, times(a - b, roots[np.uint64(j * stride)]))
            else:
                for j in range(step):
                    a, b, c = load(work, start + j), load(work, start + j + step), load(work, start + j + 2 * step)
                    middle, turned = a - filled(0.5) * (b + c), filled(_SINE_OF_A_THIRD) * times_i(b - c)
                    store(work, start + j, a + b + c)
                    store(work, start + j + step, times(middle - turned, roots[np.uint64(j * stride)]))
                    store(work, start + j + 2 * step, times(middle + turned, roots[np.uint64(2 * j * stride)]))
        span = step
