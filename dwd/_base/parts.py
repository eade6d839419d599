"""The parts in which a crowded band is sampled, each by a job of its own, so that many cores pay."""

import math
from typing import NamedTuple

from dwd._base.bands import BAND_WIDTH

#: The Milky Way's band that takes longest to sample, and the width of that peak in ln f.
_SLOWEST, _PEAK_WIDTH = 23.5, 0.3
#: Fewer bins would not tell the noise and the population well enough.
_LEAST_BINS = 1500


class Part(NamedTuple):
    """The `number`th, from 1, of `total` equal stretches of a band."""

    number: int = 1
    total: int = 1

    def narrowed(self, interval: tuple[float, float], band: int, margin: float = 0.0) -> tuple[float, float]:
        """An `interval` (Hz) around the band, ended `margin` Hz beyond each edge that this part shares with another."""
        low, high = ((band + edge / self.total) * BAND_WIDTH for edge in (self.number - 1, self.number))
        is_first, is_last = self.number == 1, self.number == self.total
        return interval[0] if is_first else low - margin, interval[1] if is_last else high + margin


WHOLE = Part()


def part_count(band: int, duration: float, work: float) -> int:
    """The DAG is fixed before any source is known, so this goes by frequency. `work` is 1 for the default chain."""
    share = min(work, 1) * math.exp(-((math.log(band / _SLOWEST) / _PEAK_WIDTH) ** 2))
    return max(round(share * (BAND_WIDTH * duration // _LEAST_BINS)), 1)
