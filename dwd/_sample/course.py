"""What a window goes through in a round: how hot it starts, how slowly it cools, and how often each move is tried."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dwd._band.state import is_within
from dwd._base.arrays import Floats
from dwd._physics.match import best_partners
from dwd._physics.parameters import FREQUENCY
from dwd._physics.span import Span
from dwd._physics.waveform import MATCH_OVERLAP
from dwd._prepare.layout import Interval
from dwd._sample.chain import BIRTHS, EXCHANGES, REDRAWS, SPLITS, TRACKS
from dwd._sample.draws import DRAW_SNR, DRAW_SOURCE, NO_DRAWS

#: Mean tries of each move in a sweep, for each source. Cooling must find new solutions; drawing must move within one.
_TRIES = {
    # move: (while cooling, while drawing)
    TRACKS: (3.5, 2.0),
    REDRAWS: (0.0, 0.2),
    EXCHANGES: (1.0, 0.3),
    SPLITS: (0.3, 0.15),
    BIRTHS: (2.5, 1.3),
}
_COOLING_TRIES, _DRAWING_TRIES = np.transpose([_TRIES[move] for move in sorted(_TRIES)])
#: Below this effort, the chain is too quick to find its way back from a deep cycle.
THOROUGH = 0.5
#: Redraws fit only where the sources keep their places. So a calm window gets so many more.
_CALM_REDRAWS = 1.3
#: A window counts as not calm at all from this unrest on, and starts with it until its cycles have been compared.
_RESTLESS = 0.25
#: The warmth that a crowd starts from. Hotter, it cannot find its way back in time; cooler, it forgets too little.
_HOTTEST = 0.3
#: One cycle in so many is *deep*, and starts from these in turn. They melt sources up to SNRs of about 30, 45 and 80.
#: The deepest comes last, so that a knot which it ties by chance is not in all the later cycles.
_DEEP_EVERY = 4
_DEPTHS = (0.03, 0.012, 0.004)
#: It takes so many more sweeps for each factor of e by which it is hotter.
_DEEP_SWEEPS = 5
#: Below so many sources to a bin there are few knots to undo, and heat would only lose the faint ones.
_CROWDED = 0.03
#: Sweeps of cooling where the cycles agree, and how many more where they all differ.
CALM_SWEEPS = 3
_RESTLESS_SWEEPS = 45
#: Sweeps at full warmth before the first draw, which let the chain forget the last of the heat.
_SETTLING_SWEEPS = 2
#: The first rounds are not heated. So many sweeps let their faint sources appear.
_FIRST_SWEEPS = 4
#: A window gets the exchanges of at least so many sources, so that a lone one is found again.
_FEWEST_EXCHANGED = 3
#: Any source counts as this share of a faint one for the births, as it may stand in for two. In deep heat, all do.
_BORN_PER_HELD = 0.1
#: Fainter sources come and go in any chain, so they say nothing about its convergence.
_FIRM_SNR = 8.0
#: A source is looked for in the cycle before within so many bins. Nearly all matches lie so close.
_NEAR_BINS = 0.7


class Course(NamedTuple):
    """For each sweep, a warmth and a row of the `tries` of `run_chain`."""

    warmths: Floats
    tries: Floats

    def for_window(self, held: float, faint: float) -> "Course":
        """Some moves are tried for the window as a whole. They grow with its usual sources, and its `faint` ones."""
        counts = np.ones_like(self.tries)
        counts[:, EXCHANGES] = max(held, _FEWEST_EXCHANGED)
        counts[:, BIRTHS] = np.where(self.warmths < _HOTTEST, held, faint + _BORN_PER_HELD * held)
        counts[:, SPLITS] = held
        return self._replace(tries=self.tries * counts)


@functools.lru_cache(maxsize=4096)
def cooling_course(hottest: float, cooling: int, kept: int, calm: float) -> Course:
    """The warmth rises geometrically to one in `cooling` sweeps. `calm` runs from 0 to 1."""
    sweeps_to_go = np.arange(cooling, -_SETTLING_SWEEPS - kept, -1).clip(0)
    warmths = hottest ** (sweeps_to_go / max(cooling, 1))
    drawing = _DRAWING_TRIES.copy()
    drawing[REDRAWS] += _CALM_REDRAWS * calm
    return Course(warmths, np.repeat([_COOLING_TRIES, drawing], [cooling + _SETTLING_SWEEPS, kept], axis=0))


def first_course(core: Interval, held: float, kept: int) -> Course:
    """The same for any window."""
    return cooling_course(1, _FIRST_SWEEPS, kept, 0)


class Schedule:
    """Gives each window its course, by how far its cycles have agreed."""

    def __init__(self, span: Span, effort: float) -> None:
        self._span = span
        self._effort = effort
        self._cycle = -1  # the first draw that is noted is of no cycle
        self._last_sources = NO_DRAWS[:, DRAW_SOURCE]
        #: Of the firm sources of all cycles so far, with whether each was missing from the cycle before.
        self._frequencies = np.empty(0)
        self._is_new = np.empty(0, bool)

    def note(self, draw: Floats) -> None:
        """The last draw of a cycle."""
        self._cycle += 1
        if len(self._last_sources):
            firm = draw[draw[:, DRAW_SNR] > _FIRM_SNR, DRAW_SOURCE]
            overlaps, _ = best_partners(self._span, firm, self._last_sources, _NEAR_BINS)
            self._frequencies = np.append(self._frequencies, firm[:, FREQUENCY])
            self._is_new = np.append(self._is_new, overlaps < MATCH_OVERLAP)
        self._last_sources = draw[:, DRAW_SOURCE].copy()

    def _unrest(self, core: Interval) -> float:
        """The share of the firm sources that were new."""
        is_new = self._is_new[is_within(self._frequencies, core)]
        return float((is_new.sum() + _RESTLESS) / (len(is_new) + 1))

    def _hottest(self) -> float:
        """For a crowd, in the coming cycle."""
        deep_so_far, since = divmod(self._cycle, _DEEP_EVERY)
        if since or self._effort < THOROUGH:
            return _HOTTEST
        return _DEPTHS[deep_so_far % len(_DEPTHS)]

    def course(self, core: Interval, held: float, kept: int) -> Course:
        """For a window that usually holds so many sources. Shares are rounded, so that few courses are made."""
        unrest = self._unrest(core)
        density = held / ((core[1] - core[0]) * self._span.duration)
        crowding = round(min(density / _CROWDED, 1), 1)
        calm = round(max(1 - unrest / _RESTLESS, 0), 1)
        hottest = self._hottest()
        sweeps = CALM_SWEEPS + _RESTLESS_SWEEPS * unrest + crowding * _DEEP_SWEEPS * math.log(_HOTTEST / hottest)
        return cooling_course(hottest**crowding, round(self._effort * sweeps), kept, calm)
