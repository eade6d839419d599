"""The global policy: births, joint fits, deaths and fresh searches, all decided by the evidence."""

import functools
import sys
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from dwd._band.groups import closest, fast_twins, source_price
from dwd._band.population import Population
from dwd._band.residual import Subtracted, source_table
from dwd._base.arrays import Floats
from dwd._coarse.peaks import TWO_F
from dwd._coarse.scan import Scanner
from dwd._fine.bent import BentProblem, may_be_bent
from dwd._fine.beside import beside, loud_beside
from dwd._fine.chirp_hunt import ChirpHunt
from dwd._fine.fit import Fit, LocalProblem, as_source
from dwd._fine.moves import Contest
from dwd._fine.policy import Policy
from dwd._physics.parameters import FREQUENCY, TEMPLATE, TRACK
from dwd._prepare.layout import chirp_range, fdot_range

_LEAST_COUPLING = 0.03  # a neighbour below this barely moves a fit, and would only slow it
#: A candidate waits for the next scan if one this many times louder lies within its reach.
_OVERSHADOWED = 2.5
#: Beside a peak that is still in the data, this share of its 2F may be a sidelobe.
_HIGHEST_SIDELOBE = 0.7
#: A candidate that has kept less than this share of its 2F since the scan was part of what has been subtracted.
_UNFADED = 0.8
#: A new source gets a joint fit if, alone, it comes within this much of its price.
_SHORTFALL = 6.0
#: A candidate that gave no source is tried again once it has risen this much against the price.
_RISEN = 2.0
#: A refit that moves the model by more than this SNR² disturbs the sources around it.
#: One that moves it by less than the second number is not worth subtracting again.
_DISTURBING, _NEGLIGIBLE = 4.0, 0.05
#: The whole band is scanned again when the noise has fallen to this share of what it was.
_NOISE_DROP = 0.96
#: While births are above this share of the sources, most knots still come undone by themselves.
_STILL_GROWING = 0.1
#: In a crowd, a few near-equal solutions trade places for ever. A band has converged all the same
#: when no more than this share of its sources has changed in each of so many rounds.
_RESTLESS, _QUIET_ROUNDS = 0.012, 4
#: The summed couplings at which a source earns a fresh search, and how much more each further search asks for.
_DOUBT, _MORE_DOUBT = 0.5, 0.3
#: Knots of fainter sources come undone when the chain is heated, so one search is enough for them.
_TOO_LOUD_TO_MELT = 25.0
#: In the sparse bands of a segmented bank, one search is also enough for a source whose couplings add up to less.
_ENTANGLED = 0.3
#: The swarm may go to this many times the heaviest pair's ḟ, in either direction, where that is
#: a drift of at least so many bins. A local fit follows a smaller one unaided.
_BEYOND, _RESOLVED_DRIFT = 3.0, 12
_SEARCHED_OUT = sys.maxsize


class GlobalPolicy(Policy):
    def prepare(self) -> None:
        # Their surroundings have changed since their last fit. An earlier iteration is done with the rest.
        self._stale = {entry for interval in self.pending for entry in self.residual.between(*interval)} - self.fixed
        # Fruitless fresh searches of each free source's group.
        self._searches = {entry: 0 if entry in self._stale else _SEARCHED_OUT for entry in self.free_sources()}
        self._scanned_noise = np.inf
        self._refused: dict[bytes, float] = {}  # tracks that gave no source, with their score above the price

    @functools.cached_property
    def _hunt(self) -> ChirpHunt:
        return ChirpHunt(self.residual, self.settings, takes_paths=not len(self.bank.points))

    def refresh(self) -> None:
        super().refresh()
        self._population = Population.of_band(self.residual, self.searched, self.settings)
        fdots = self.bank.fdot_range
        if self.settings.fine.fast_chirps:
            fdots = chirp_range(self.data.layout.core[1], self.residual.duration, self.settings.bank.fdot_range)
        self._scanner = Scanner(self.residual, self.bank, self._population.scan_bonus, fdots)
        level = float(np.median(self.residual.noise.psd))
        if level < _NOISE_DROP * self._scanned_noise:
            self._scanned_noise = level
            self.mark_pending(self.searched)

    def scan(self) -> Floats:
        inside = self._scanner.scan(self.pending, self.settings.coarse.threshold)
        found = np.vstack([inside, *(loud_beside(self._scanner, side) for side in self.unknown_sides)])
        return found[np.argsort(-found[:, TWO_F], kind="stable")]

    def is_unfinished(self) -> bool:
        if self._hunt.is_due:
            return True
        if len(self.rounds) >= _QUIET_ROUNDS:
            counts, changes = np.transpose(self.rounds[-_QUIET_ROUNDS:])
            if changes.max() <= max(_RESTLESS * counts[-1], 1) and counts[-1] - counts[0] <= _RESTLESS * counts[-1]:
                return False
        return super().is_unfinished() or any(count < self.settings.fine.searches for count in self._searches.values())

    def fit_round(self, candidates: Floats) -> int:
        before = self._counts_beside()
        changes = births = self._add_candidates(candidates)
        self.unknown_sides = [side for side, count in self._counts_beside().items() if count > before[side]]
        if self.unknown_sides:
            self.mark_pending(self.searched)
        is_growing = births > _STILL_GROWING * len(self._searches) + 2
        changes += self._add_fast_chirps(is_settled=not is_growing)
        for entry in self.free_sources():
            if entry in self._stale:
                changes += self._refit(entry)
        most_tries = self.settings.fine.searches
        if is_growing:  # with a segmented bank a search is slow, and would mostly find what the next scan does
            most_tries = min(most_tries, self.bank.segments == 1)
        for entry in self.free_sources():
            if self._searches.get(entry, np.inf) < most_tries:
                changes += self._search_group(entry)
        return changes

    def _counts_beside(self) -> dict[int, int]:
        return {side: len(self.residual.between(*beside(self.data, side))) for side in self.unknown_sides}

    def _contest(self, entries: Sequence[Subtracted], candidates: Sequence[Floats] = (), reach: float = 0) -> Contest:
        problem = LocalProblem(self.residual, self._population.prior, entries, candidates, reach)
        return Contest(problem, self._price(problem.window.heterodyne), self.settings.fine.threshold)

    def _price(self, frequency: float) -> float:
        fine = self.settings.fine
        return source_price(self.residual, frequency, self._population, fine.model_error) + 2 * fine.min_log_evidence

    def _partners(self, source: Floats, group_size: int) -> tuple[list[Subtracted], Floats]:
        return closest(self.residual, source, group_size - 1, _LEAST_COUPLING, self.fixed)

    def _add_candidates(self, candidates: Floats) -> int:
        score = candidates[:, TWO_F] + self._population.scan_bonus(candidates[:, TEMPLATE])
        order = np.argsort(-score, kind="stable")
        price = self._population.birth_cost + 2 * self.settings.fine.min_log_evidence
        order = order[score[order] > price]
        by_frequency = np.argsort(candidates[:, FREQUENCY], kind="stable")
        frequencies = candidates[by_frequency, FREQUENCY].tolist()
        floor, births = np.zeros(len(candidates)), 0  # a candidate below its floor may be a sidelobe
        for index in order.tolist():
            candidate, margin = candidates[index], score[index] - price
            if margin < self._refused.get(track := candidate[TRACK].tobytes(), -np.inf) + _RISEN:
                continue
            surroundings = self.surroundings(candidate)
            if candidate[TWO_F] < floor[index]:
                self.mark_pending(surroundings)
                shadow = candidate[TWO_F] * _HIGHEST_SIDELOBE
            elif self._try_birth(candidate, may_have_faded=floor[index] > 0):
                births, shadow = births + 1, candidate[TWO_F] / _OVERSHADOWED
            else:
                if floor[index] == 0:
                    self._refused[track] = margin
                continue
            near = by_frequency[bisect_left(frequencies, surroundings[0]) : bisect_left(frequencies, surroundings[1])]
            floor[near] = np.maximum(floor[near], shadow)
        return births

    def _try_birth(self, candidate: Floats, may_have_faded: bool) -> bool:
        if may_be_bent(candidate, candidate[TWO_F], self.residual.duration) and self._try_bent_birth(candidate):
            return True
        alone, source = self._contest([], [candidate]), as_source(candidate)
        if may_have_faded and alone.problem.fit(source, steps=0).two_f[0] < _UNFADED * candidate[TWO_F]:
            return False
        first = alone.problem.fit_either_side(source)
        if alone.total(first) > alone.total(alone.present) + _SHORTFALL:
            return False
        source = alone.problem.strain_sources(first)[0]
        if twins := fast_twins(self.residual, source):
            self._stale.update(set(twins) - self.fixed)
            return False
        contest = self._contest(
            self._partners(source, self.settings.fine.group_size)[0], [np.append(source[TRACK], first.two_f)]
        )
        contest.try_birth(source)
        return contest.has_changed and self._settle(contest)

    def _try_bent_birth(self, candidate: Floats) -> bool:
        problem = BentProblem(self.residual, self._population.prior, candidate)
        bent = problem.best()
        least = max(self._price(candidate[FREQUENCY]), _UNFADED * candidate[TWO_F])
        if bent.fit.two_f[0] < least or not problem.is_needed(bent):
            return False
        self._replace(problem.local, bent.fit, is_new=True, disturbs=True, fddots=np.array([bent.fddot]))
        return True

    def _refit_bent(self, entry: Subtracted) -> bool | None:
        """Whether the source has become bent or steady; None for one that stays steady."""
        problem = BentProblem(self.residual, self._population.prior, entry)
        bent = problem.best()
        is_bent = problem.is_needed(bent)
        if not (is_bent or entry.fddot):
            return None
        is_new = is_bent != bool(entry.fddot)
        disturbs = is_new or problem.gain(bent) > _DISTURBING
        self._replace(problem.local, bent.fit, is_new, disturbs, np.array([bent.fddot * is_bent]))
        return is_new

    def _add_fast_chirps(self, is_settled: bool) -> int:
        found = 0
        for source, two_f, parts in self._hunt.findings(self._population, self.free_sources(), is_settled):
            contest = self._contest(parts, [np.append(source[TRACK], two_f)])
            contest.try_in_place_of(source[None], contest.present.sources)
            found += contest.has_changed and self._settle(contest)
        self._hunt.is_due |= found > 0  # one may have hidden another
        return found

    def _refit(self, entry: Subtracted) -> bool:
        self._stale.remove(entry)
        is_curved = entry.fddot or may_be_bent(entry.source, entry.snr**2, self.residual.duration)
        if is_curved and (has_changed := self._refit_bent(entry)) is not None:
            return has_changed
        partners, couplings = self._partners(entry.source, self.settings.fine.group_size)
        contest = self._contest([entry, *partners])
        # A loud source that stands alone cannot die, so the fit without it is spared.
        if contest.present.two_f[0] < 4 * contest.price or couplings.sum() > 0.5:
            contest.try_death()
        return self._settle(contest)

    def _search_group(self, entry: Subtracted) -> bool:
        """Search the sky afresh. Each fruitless try takes in more neighbours, if the source is in doubt."""
        fine, tries = self.settings.fine, self._searches[entry]
        partners, couplings = self._partners(entry.source, fine.group_size * (1 + tries) if fine.group_size > 1 else 1)
        # Beyond the band's edge a rough model does, and searching there would creep ever outwards.
        low, high = self.data.layout.active if tries else self.searched
        is_in_reach = low <= entry.frequency < high and not (entry.fddot or self._hunt.is_far_beyond_the_bank(entry))
        if not is_in_reach or not self._is_in_doubt(entry, couplings, tries):
            self._searches[entry] = _SEARCHED_OUT
            return False
        self._searches[entry] += 1
        if tries == 1 and self._swarm_beyond_the_bank([entry, *partners]):
            return True
        contest = self._contest([entry, *partners], reach=self._scanner.window_reach)
        sources = contest.present.sources
        # Later tries leave some of the outer members in place, which varies the outcome.
        is_kept = (self.rng.random(len(sources)) < 0.3) & (np.arange(len(sources)) > 1) & (tries > 0)
        contest.try_rebuild(sources[is_kept], self._scanner, self.rng if tries else None)
        return self._settle(contest)

    def _is_in_doubt(self, entry: Subtracted, couplings: Floats, tries: int) -> bool:
        """Searches pay off for sources that overlap others or defy the prior. The bar rises with each try."""
        if tries and entry.snr < _TOO_LOUD_TO_MELT:
            return False
        if tries and self.bank.segments > 1 and couplings.sum() < _ENTANGLED:
            return False
        return bool(couplings.sum() + self._population.surprise(entry.source) / 8 >= _DOUBT + _MORE_DOUBT * tries)

    def _swarm_beyond_the_bank(self, group: list[Subtracted]) -> bool:
        fastest = _BEYOND * fdot_range(self.data.layout.core[1], "physical")[1]
        if fastest * self.residual.duration**2 < _RESOLVED_DRIFT:
            return False
        contest = self._contest(group, reach=self.residual.reach(np.array([group[0].frequency, fastest])) + 16)
        contest.try_swarm((-fastest, fastest), self.rng)
        return contest.has_changed and self._settle(contest)

    def _settle(self, contest: Contest) -> bool:
        """Commit a contest's winner. Returns whether it is a new solution."""
        problem, change = contest.problem, contest.problem.change(contest.best)
        if not contest.has_changed and change < _NEGLIGIBLE:
            return False
        self._replace(problem, contest.best, contest.has_changed, contest.has_changed or change > _DISTURBING)
        return contest.has_changed

    def _replace(
        self, problem: LocalProblem, fit: Fit, is_new: bool, disturbs: bool, fddots: Floats | None = None
    ) -> None:
        """Subtract a fit in place of the problem's sources. One that `is_new` earns fresh searches."""
        tries = [self._searches.pop(entry) for entry in problem.entries]
        self._stale.difference_update(problem.entries)
        entries = problem.commit(fit, fddots)
        self._searches.update(zip(entries, [0] * len(entries) if is_new else tries, strict=True))
        if disturbs:
            for source in source_table(entries or problem.entries):
                low, high = self.surroundings(source)
                self.mark_pending((low, high))
                quarter = (high - low) / 4
                self._stale.update(set(self.residual.between(low + quarter, high - quarter)) - self.fixed)
