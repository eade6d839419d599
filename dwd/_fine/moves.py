"""Other ways to explain one group of sources, compared by their evidence."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._coarse.peaks import TWO_F
from dwd._coarse.scan import Scanner
from dwd._fine.fit import Fit, LocalProblem, as_source
from dwd._physics.response import unpack

#: A rival must lower the cost by this much, so that equal solutions do not take turns for ever.
_WORTH_CHANGING = 0.5
#: While a group is rebuilt, a source may fall this far short of its price: the next may make up for it.
_CREDIT = 5.0
#: A peak below this share of the price ends a rebuild unfitted. The bank and the grid lose less than that of a source.
_HOPEFUL_SHARE = 0.5
#: A rebuilt group may have this many sources more than before. It bounds the time and the size of the fits.
_MOST_GROWTH = 3
#: Added to the total for each source below the least 2F. It is far more than so faint a source can gain.
_FORBIDDEN = 1e3


class Contest:
    """Keeps the best of the solutions tried for a local problem, starting with its present sources.

    Parameters
    ----------
    price : what one more source adds to the cost, which is −2 ln(evidence).
    least_two_f : no solution may hold a source below this.

    Attributes
    ----------
    present, best : the present sources after a refit, and the best solution so far.
    """

    def __init__(self, problem: LocalProblem, price: float, least_two_f: float) -> None:
        self.problem = problem
        self.price = price
        self._least_two_f = least_two_f
        self.present = problem.fit(problem.start)
        self.best = self.present

    @property
    def has_changed(self) -> bool:
        return self.best is not self.present

    def total(self, fit: Fit) -> float:
        """What solutions are compared by: the fit's cost plus the price of its sources."""
        too_faint = [two_f for two_f in fit.two_f.tolist() if two_f < self._least_two_f]
        return fit.cost + self.price * len(fit.sources) + _FORBIDDEN * len(too_faint)

    def _enter(self, fit: Fit) -> None:
        if self.total(fit) < self.total(self.best) - _WORTH_CHANGING:
            self.best = fit

    def try_sources(self, sources: Floats) -> None:
        """Try `sources` (K, 8) in place of the whole group."""
        to_beat = self.total(self.best) - self.price * len(sources)
        self._enter(self.problem.fit(sources, to_beat))

    def try_birth(self, source: Floats) -> None:
        """Try the group with one more `source` (8,)."""
        self.try_sources(np.vstack([self.present.sources, source]))

    def try_death(self) -> None:
        """Drop the first source. If a neighbour takes its signal over, that is a merge."""
        self.try_sources(self.present.sources[1:].copy())

    def try_in_place_of(self, source: Floats, others: Floats) -> None:
        """Try `source` (1, 8) alone, and then with those of the `others` (n, 8) that are still needed beside it."""
        found = self.problem.fit_either_side(source)
        self._enter(found)
        grown = self.problem.fit(np.vstack([found.sources, others]))
        is_needed = grown.two_f > self.price
        self._enter(self.problem.fit(grown.sources[is_needed]))

    def try_rebuild(self, kept: Floats, scanner: Scanner, rng: np.random.Generator | None) -> None:
        """From the `kept` sources, scan the sky and add one source after another, with joint fits.

        With an `rng`, a peak other than the highest is sometimes taken. In a knot of sources the
        highest is often a blend, and always taking it leads back to the same solution.
        """
        problem = self.problem
        former = self.present.sources
        fit = problem.fit(kept, steps=0)
        for _ in range(len(former) - len(kept) + _MOST_GROWTH):
            candidate = scanner.scan_window(problem.window, unpack(fit.residual), former, rng)
            if candidate[TWO_F] < _HOPEFUL_SHARE * self.price:
                break
            to_beat = fit.cost - self.price + _CREDIT
            grown = problem.fit(np.vstack([fit.sources, as_source(candidate)]), to_beat)
            if grown.cost > to_beat:
                break
            is_needed = grown.two_f > self.price - _CREDIT
            fit = grown if is_needed.all() else problem.fit(grown.sources[is_needed])
            self._enter(fit)
