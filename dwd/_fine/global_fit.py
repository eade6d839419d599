"""The global policy: births, joint fits, deaths and fresh searches, all decided by the evidence.

This file orders the steps of a round, and says when a band has converged. The steps are in `births.py`, `refits.py`,
`fresh_search.py` and `third_bodies.py`, and all of them change the residual through `referee.py`.
"""

import functools

import numpy as np

from dwd._band.population import Population
from dwd._base.arrays import Floats
from dwd._coarse.peaks import loudest_first
from dwd._coarse.scan import Scanner
from dwd._fine.beside import beside, loud_beside
from dwd._fine.births import add_candidates, add_fast_chirps
from dwd._fine.chirp_hunt import ChirpHunt
from dwd._fine.fresh_search import search_afresh
from dwd._fine.policy import Policy
from dwd._fine.referee import SEARCHED_OUT, Agenda, Referee
from dwd._fine.refits import refit_stale
from dwd._fine.third_bodies import OrbitHunt
from dwd._prepare.layout import chirp_range

#: The whole band is scanned again when the noise has fallen to this share of what it was, which raises every peak.
_NOISE_DROP = 0.96
#: While births are above this share of the sources, most knots still come undone by themselves.
_STILL_GROWING = 0.1
#: So many births more do not count, or a sparse band would be growing with each one.
_STRAY_BIRTHS = 2
#: In a crowd, a few near-equal solutions trade places for ever. A band has converged all the same
#: when no more than this share of its sources has changed in each of so many rounds.
_RESTLESS, _QUIET_ROUNDS = 0.012, 4


class GlobalPolicy(Policy):
    """`method=global`: any free source may be refitted, replaced or dropped, as long as that raises the evidence."""

    def prepare(self) -> None:
        # An earlier iteration is done with the sources outside the pending intervals.
        stale = {entry for interval in self.pending for entry in self.residual.between(*interval)} - self.fixed
        searches = {entry: 0 if entry in stale else SEARCHED_OUT for entry in self.free_sources()}
        self._agenda = Agenda(stale, searches)
        self._orbits = OrbitHunt(self.residual, settled=set(self.free_sources()) - stale)
        self._scanned_noise = np.inf

    @functools.cached_property
    def _hunt(self) -> ChirpHunt:
        return ChirpHunt(self.residual, self.settings, takes_paths=not len(self.bank.points))

    def refresh(self) -> None:
        super().refresh()
        self._population = Population.of_band(self.residual, self.searched, self.settings)
        if self.settings.fine.fast_chirps:
            fdots = chirp_range(self.data.layout.core[1], self.residual.duration, self.settings.bank.fdot_range)
        else:
            fdots = self.bank.fdot_range
        self._scanner = Scanner(self.residual, self.bank, self._population.scan_bonus, fdots)
        level = self.residual.noise.level
        if level < _NOISE_DROP * self._scanned_noise:
            self._scanned_noise = level
            self.mark_pending(self.searched)

    def scan(self) -> Floats:
        inside = self._scanner.scan(self.pending, self.settings.coarse.threshold)
        outside = [loud_beside(self._scanner, side) for side in self.unknown_sides]
        return loudest_first(np.vstack([inside, *outside]))

    def is_unfinished(self) -> bool:
        if self._hunt.is_due:
            return True
        if self._is_quiet():
            return False
        has_searches_left = any(tries < self.settings.fine.searches for tries in self._agenda.searches.values())
        return super().is_unfinished() or has_searches_left

    def fit_round(self, candidates: Floats) -> int:
        referee = Referee(self, self._population, self._agenda)
        counts_before = self._counts_beside()
        births = add_candidates(referee, candidates)
        # A side that has just given a source may hold more. And its spread is now gone from the whole band.
        self.unknown_sides = [side for side, count in self._counts_beside().items() if count > counts_before[side]]
        if self.unknown_sides:
            self.mark_pending(self.searched)
        is_growing = births > _STILL_GROWING * len(self._agenda.searches) + _STRAY_BIRTHS
        chirps = add_fast_chirps(referee, self._hunt, is_settled=not is_growing)
        refitted = refit_stale(referee)
        rebuilt = search_afresh(referee, self._scanner, self._hunt, self._most_searches(is_growing))
        triples = 0 if is_growing else self._orbits.add_third_bodies(referee, self._scanner)
        return births + chirps + refitted + rebuilt + triples

    def _is_quiet(self) -> bool:
        """Whether the last rounds have each changed next to nothing, and together added next to nothing."""
        if len(self.rounds) < _QUIET_ROUNDS:
            return False
        recent = self.rounds[-_QUIET_ROUNDS:]
        allowed = _RESTLESS * recent[-1].sources
        most_changes = max(each.changes for each in recent)
        growth = recent[-1].sources - recent[0].sources
        return most_changes <= max(allowed, 1) and growth <= allowed

    def _most_searches(self, is_growing: bool) -> int:
        """How many fruitless fresh searches a source may have had by the end of this round."""
        if not is_growing:
            return self.settings.fine.searches
        if self.bank.segments > 1:  # a search is slow, and would mostly find what the next scan does
            return 0
        return min(self.settings.fine.searches, 1)

    def _counts_beside(self) -> dict[int, int]:
        """The number of sources beyond the guard on each unknown side."""
        return {side: len(self.residual.between(*beside(self.data, side))) for side in self.unknown_sides}
