"""The parts in which a crowded band is sampled, each by a job of its own, so that many cores pay."""

import math
from typing import NamedTuple

from dwd._base.bands import BAND_WIDTH

#: The Milky Way's band that takes longest to sample in two years of data, s, and the width of that peak in ln f.
_SLOWEST, _TWO_YEARS, _PEAK_WIDTH = 23.5, 6.3e7, 0.3
#: The foreground's knee falls as this power of the duration (Babak, Hewitson and Petiteau 2021), and the crowd with it.
_FALL = 0.27
#: Fewer bins would not tell the noise and the population well enough, and more parts would mostly add overlaps.
_LEAST_BINS, _MOST_PARTS = 1500, 10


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


def from_the_crowd(band: int, duration: float) -> float:
    """How far a band lies from the slowest one, in widths of the crowd. That sinks and spreads with the duration, s."""
    growth = (duration / _TWO_YEARS) ** _FALL
    return math.log(band * growth / _SLOWEST) / (_PEAK_WIDTH * growth)


def part_count(band: int, duration: float, work: float) -> int:
    """The DAG is fixed before any source is known, so this goes by frequency. `work` is 1 for the default chain."""
    share = min(work, 1) * math.exp(-(from_the_crowd(band, duration) ** 2))
    return max(round(share * min(BAND_WIDTH * duration // _LEAST_BINS, _MOST_PARTS)), 1)
