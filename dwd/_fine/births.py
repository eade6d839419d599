"""Births: turn a scan's candidates into sources."""

from bisect import bisect_left

import numpy as np

from dwd._band.groups import fast_twins
from dwd._base.arrays import Floats
from dwd._coarse.peaks import TWO_F
from dwd._fine.bent import may_be_bent
from dwd._fine.chirp_hunt import ChirpHunt
from dwd._fine.fit import as_candidate, as_source
from dwd._fine.referee import Referee
from dwd._physics.parameters import FREQUENCY, TEMPLATE, TRACK
from dwd._prepare.layout import Interval

#: A candidate waits for the next scan if one this many times louder lies within its reach.
_OVERSHADOWED = 2.5
#: Beside a peak that is still in the data, this share of its 2F may be a sidelobe.
_HIGHEST_SIDELOBE = 0.7
#: A candidate that has kept less than this share of its 2F since the scan was part of what has been subtracted.
_UNFADED = 0.8
#: A new source gets a joint fit if, alone, it comes within this much of its price. Its neighbours may yield the rest.
_SHORTFALL = 6.0
#: A candidate that gave no source is tried again once it has risen this much against the price.
_RISEN = 2.0


class _Shadows:
    """For each of some candidates (n, 5), `floor` is the 2F below which it may be a sidelobe of a louder one."""

    def __init__(self, candidates: Floats) -> None:
        self.floor = np.zeros(len(candidates))
        self._by_frequency = np.argsort(candidates[:, FREQUENCY], kind="stable")
        self._frequencies = candidates[self._by_frequency, FREQUENCY].tolist()

    def cast(self, interval: Interval, two_f: float) -> None:
        """Raise the floor to `two_f` within an interval, Hz."""
        first = bisect_left(self._frequencies, interval[0])
        end = bisect_left(self._frequencies, interval[1])
        inside = self._by_frequency[first:end]
        self.floor[inside] = np.maximum(self.floor[inside], two_f)


def add_candidates(referee: Referee, candidates: Floats) -> int:
    """Try the candidates (n, 5) whose score, 2F + 2 ln(prior), exceeds the price, best first. Returns the births."""
    scores = candidates[:, TWO_F] + referee.population.scan_bonus(candidates[:, TEMPLATE])
    price = referee.population.birth_cost + 2 * referee.settings.min_log_evidence
    order = np.argsort(-scores, kind="stable")
    refused = referee.agenda.refused
    shadows = _Shadows(candidates)
    births = 0
    for index in order[scores[order] > price].tolist():
        candidate = candidates[index]
        track = candidate[TRACK].tobytes()
        margin = scores[index] - price
        if margin < refused.get(track, -np.inf) + _RISEN:
            continue
        surroundings = referee.policy.surroundings(candidate)
        is_beside_louder = shadows.floor[index] > 0
        if candidate[TWO_F] < shadows.floor[index]:
            referee.policy.mark_pending(surroundings)
            shadows.cast(surroundings, candidate[TWO_F] * _HIGHEST_SIDELOBE)
        elif _try_bent_birth(referee, candidate) or _try_birth(referee, candidate, may_have_faded=is_beside_louder):
            births += 1
            shadows.cast(surroundings, candidate[TWO_F] / _OVERSHADOWED)
        elif not is_beside_louder:
            refused[track] = margin
    return births


def _try_birth(referee: Referee, candidate: Floats, may_have_faded: bool) -> bool:
    """Fit a candidate (5,) alone, and if it has a chance, with its partners. Returns whether it became a source."""
    alone = referee.contest([], [candidate])
    start = as_source(candidate)
    if may_have_faded and alone.problem.fit(start, steps=0).two_f[0] < _UNFADED * candidate[TWO_F]:
        return False
    fit = alone.problem.fit_either_side(start)
    if alone.total(fit) > alone.total(alone.present) + _SHORTFALL:
        return False
    source = alone.problem.strain_sources(fit)[0]
    twins = fast_twins(referee.residual, source)
    if twins:
        referee.mark_stale(twins)
        return False
    partners, _ = referee.partners(source, referee.settings.group_size)
    contest = referee.contest(partners, [as_candidate(source, fit.two_f[0])])
    contest.try_birth(source)
    return referee.settle_if_new(contest)


def _try_bent_birth(referee: Referee, candidate: Floats) -> bool:
    """Fit a candidate (5,) with f̈ free, where that may matter. Returns whether it became a bent source."""
    if not may_be_bent(candidate, candidate[TWO_F], referee.residual.duration):
        return False
    problem = referee.bent_problem(candidate)
    bent = problem.best()
    least_two_f = max(referee.price(candidate[FREQUENCY]), _UNFADED * candidate[TWO_F])
    if bent.fit.two_f[0] < least_two_f or not problem.is_needed(bent):
        return False
    referee.replace(problem.local, bent.fit, is_new=True, disturbs=True, bends=bent.bend[None])
    return True


def add_fast_chirps(referee: Referee, hunt: ChirpHunt, is_settled: bool) -> int:
    """Let each chirp that the hunt finds compete with the sources that may be its ghosts. Returns how many won."""
    found = 0
    for finding in hunt.findings(referee.population, referee.policy.free_sources(), is_settled):
        contest = referee.contest(finding.parts, [as_candidate(finding.source, finding.two_f)])
        contest.try_in_place_of(finding.source[None], contest.present.sources)
        if referee.settle_if_new(contest):
            found += 1
    if found:  # one may have hidden another
        hunt.is_due = True
    return found
