"""The arm length, from the first null of the TDI delays.

A lowpass bends the noise down as longer arms would, so only a null counts: a dip beyond which the noise rises again.
Some filters have nulls too. But a filter treats all channels alike, while the ratio of T to A follows the arms.
"""

from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Complexes, Floats, Integers

#: Above this frequency, Hz, the optical paths' noise outweighs the test masses' and the Galaxy.
_LOWEST = 0.01
_WIDTH = 1e-4  # Hz; places a null to better than 1%
#: On both sides of a null, within this share of its frequency, the noise rises by this factor.
_FLANK, _RISE = 0.15, 5.0
#: How far the logarithm of T over A may be off beside a null. It is some four sigmas for two months.
_RATIO_ERROR = 0.08
#: A T of less than this share of A's power is rounding: the table had none.
_NO_T = 1e-8


class TopEnd(NamedTuple):
    """The median power in narrow bands from 10 mHz up, in any unit: the mean of A's and E's, and T's."""

    frequency: Floats
    ae: Floats
    t: Floats

    @property
    def has_t(self) -> bool:
        return bool(np.any(self.t > _NO_T * self.ae))

    def t_excess(self, arm_length: float, bands: Integers | slice = slice(None)) -> float:
        """The ratio of T to A, over that of optical-path noise with arms of so many seconds."""
        cos = np.cos(2 * np.pi * self.frequency[bands] * arm_length)
        return float(np.median(self.t[bands] / self.ae[bands] * (2 + cos) / (2 - 2 * cos)))


class Null(NamedTuple):
    """An instrument whose first null the data have. It `is_confirmed` if T shows that no filter made it."""

    generation: int
    arm_length: float  # s
    is_confirmed: bool


def top_end(spectra: Complexes, duration: float) -> TopEnd:
    """Of the `spectra` (3, bins) of A, E and T. It is empty if they end below 10 mHz."""
    width = round(_WIDTH * duration)
    firsts = np.arange(round(_LOWEST * duration), spectra.shape[1] - width + 1, width)
    medians = [np.median(np.abs(spectra[:, first : first + width]) ** 2, axis=1) for first in firsts]
    a, e, t = np.maximum(np.reshape(medians, (-1, 3)).T, 1e-300)
    return TopEnd((firsts + width / 2) / duration, (a + e) / 2, t)


def first_null(top: TopEnd) -> list[Null]:
    """What the lowest null can be: nothing, one instrument, or without T one of each generation."""
    found: list[tuple[float, float, Null]] = []
    for frequency, power in zip(top.frequency, top.ae, strict=True):
        is_near = np.abs(top.frequency / frequency - 1) < _FLANK
        flanks = np.flatnonzero(is_near & (top.ae > _RISE * power))
        below, above = flanks[top.frequency[flanks] < frequency], flanks[top.frequency[flanks] > frequency]
        if not (len(below) and len(above)) or top.ae[below[-1] : above[0]].min() < power:
            continue
        nulls = [Null(generation, 1 / (2 * generation * frequency), top.has_t) for generation in (1, 2)]
        if not top.has_t:
            return nulls
        for null in nulls:
            if (error := abs(np.log(top.t_excess(null.arm_length, flanks)))) < _RATIO_ERROR:
                found.append((error, frequency, null))
    # A filter's null may lie close beside the first. The second lies at twice its frequency.
    lowest = [(error, null) for error, frequency, null in found if frequency < 1.5 * found[0][1]]
    return [min(lowest)[1]] if lowest else []
