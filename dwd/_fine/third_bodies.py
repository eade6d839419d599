"""Third bodies: which sources are tried with an outer orbit, and whether that beats what is there.

A binary with a companion is first fitted as several steady sources. The loudest of them is the *lead*, and its *kin*
are the fainter ones near it that may be parts of the same signal.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dwd._band.penalty import SNR_KNEE, penalties
from dwd._band.residual import Residual, Subtracted, source_table
from dwd._base.arrays import Complexes, Floats
from dwd._coarse.scan import Scanner
from dwd._fine.antenna import by_antenna_pattern
from dwd._fine.bend_posterior import physical_prior
from dwd._fine.bent import BendFitter, BentFit
from dwd._fine.fit import MOST_STEPS, Fit, LocalProblem, as_candidate, padded_reach
from dwd._fine.levenberg import minimise
from dwd._fine.moves import Contest
from dwd._fine.outer_swarm import find_orbit
from dwd._fine.referee import Referee
from dwd._fine.wobble import Wobble, best_wobble, widest_stretch
from dwd._physics.bends import BEND_SIZE, FDDOT, NO_BEND, bend_reach, has_orbit
from dwd._physics.constants import AU_SECONDS, YEAR
from dwd._physics.curvature import radiation_fddot
from dwd._physics.parameters import FREQUENCY, LATITUDE, LONGITUDE, TEMPLATE

#: A lead has at least this SNR, which is that of the loudest sideband of a deep wobble at SNR 40.
_LEAST_LEAD_SNR = 8.0
#: A source with a third body has at least this SNR². Blends of fainter sources are too often alike.
_LEAST_SNR2 = 25.0**2
#: Fits this close, Hz, or a bin more, are a knot. The sidebands of an orbit that mimics the Doppler shift lie within.
_KNOT_WIDTH = 1.5 / YEAR
#: Kin are in the lead's knot, within this much Doppler phase of it (rad), or above this `Population.surprise`.
_KIN_PHASE, _KIN_SURPRISE = 3.0, 3.0
#: A third body must lower the cost by this much, which makes the odds 150 to 1. Its source is sampled no further.
_DECISIVE = 10.0
#: An orbit is tried further if it explains this share of what the lead does. Their windows weigh the noise apart.
_LEAST_EXPLAINED = 0.95
#: Before an orbit replaces so few sources, they are rebuilt from new scans. With more, that is slow and hopeless.
_MOST_REBUILT = 4
#: The swarm runs again on the wobble of its own fit, whose antenna pattern is truer, up to so many times in all.
_MOST_SWARMS = 4
#: That goes on while each run explains this many times more than the one before.
_RISING = 1.02
#: More sources than this that stay beside an orbit get only so many steps of their joint fit, which is slow.
_MOST_REFITTED, _FEW_STEPS = 6, 3
#: The source and those that stay beside it are fitted in turn, at most so often.
_MOST_TURNS = 5
#: The turns end when one gains less than this, or than this share of what the orbit still lacks to win.
_SETTLED, _HOPELESS_SHARE = 1.0, 0.2
#: A lead is looked at again once it has moved by about so many bins or bins of drift, or its SNR by this share.
_MARK_BINS, _MARK_DRIFT, _MARK_SNR = 1, 4, 0.1

Mark = tuple[int, int, int, bool]


class Effort(NamedTuple):
    """What an iteration may spend.

    Attributes
    ----------
    leads : only so many of the loudest sources are looked at.
    relocations : so many knots are located by their antenna pattern, the loudest first.
    failures : it gives up after so many leads whose orbits have lost.
    least_score : of a `Wobble` that gets a swarm.
    """

    leads: int
    relocations: int
    failures: int
    least_score: float


#: A band with more sources than this is a crowd. Its blends give many small scores, and hide all but loud wobbles.
_CROWD = 150
#: In a crowd the effort is held to a twentieth of the search's time.
_IN_A_CROWD = Effort(leads=24, relocations=4, failures=2, least_score=150)
_ELSEWHERE = Effort(leads=64, relocations=16, failures=10, least_score=0)


class Rival(NamedTuple):
    """A source with an orbit, the steady sources that stay beside it, and −2 ln(evidence) of them all."""

    bent: BentFit
    others: Fit
    total: float


class OrbitHunt:
    """Remembers through an iteration which leads have been looked at. The `settled` ones were in an earlier one."""

    def __init__(self, residual: Residual, settled: Iterable[Subtracted]) -> None:
        self._residual = residual
        self._seen = set(map(self._mark, settled))
        self._failures = 0
        self._relocations = 0
        self._effort = _ELSEWHERE

    def add_third_bodies(self, referee: Referee, scanner: Scanner) -> int:
        """Try an orbit for each new lead that wobbles, the clearest first. Returns how many have won."""
        active = self._residual.between(*self._residual.data.layout.active)
        own = [entry for entry in active if entry not in referee.policy.fixed]
        self._effort = _IN_A_CROWD if len(own) > _CROWD else _ELSEWHERE
        if self._failures >= self._effort.failures:
            return 0
        loudest = sorted(own, key=lambda entry: -entry.snr)[: self._effort.leads]
        leads = [entry for entry in loudest if entry.snr > _LEAST_LEAD_SNR and self._mark(entry) not in self._seen]
        if not leads:
            return 0
        self._seen.update(map(self._mark, leads))
        kinship = _Kinship(referee)
        wobbles = {lead: self._wobble_of(lead, kinship) for lead in leads}
        found = 0
        for lead in sorted(leads, key=lambda lead: -wobbles[lead].score):
            is_still_there = lead in referee.agenda.searches
            has_effort_left = self._failures < self._effort.failures
            if is_still_there and has_effort_left and _is_worth_a_swarm(lead, wobbles[lead], self._effort.least_score):
                if _try_orbit(referee, scanner, lead, wobbles[lead]):
                    found += 1
                else:
                    self._failures += 1
        return found

    def _wobble_of(self, lead: Subtracted, kinship: "_Kinship") -> Wobble:
        """On the lead's own antenna pattern, or in a knot on the one that fits without a phase, if that is better."""
        view = self._residual.holding(kinship.family(lead))
        within = view.data.layout.guarded  # beyond it, loud sources may still be in the data
        own = best_wobble(view, lead.source, lead.bend, within)
        if self._relocations >= self._effort.relocations or not kinship.leads_a_knot(lead):
            return own
        self._relocations += 1
        moved = by_antenna_pattern(view, lead.source, within)
        return max(own, best_wobble(view, moved, NO_BEND, within, own.explained), key=lambda wobble: wobble.score)

    def _mark(self, entry: Subtracted) -> Mark:
        """It mostly stays the same through a refit, which makes a new entry."""
        duration = self._residual.duration
        return (
            round(entry.frequency * duration / _MARK_BINS),
            round(entry.fdot * duration**2 / _MARK_DRIFT),
            round(np.log1p(entry.snr) / _MARK_SNR),
            entry.is_bent,
        )


class _Kinship:
    """Of the free sources, as they are now."""

    def __init__(self, referee: Referee) -> None:
        self._residual = referee.residual
        self._entries = referee.policy.free_sources()
        sources = source_table(self._entries)
        self._frequencies = sources[:, FREQUENCY]
        self._snrs = np.array([entry.snr for entry in self._entries])
        self._is_odd = referee.population.surprises(sources) > _KIN_SURPRISE
        self._dopplers = _doppler_phasors(sources)
        self._knot_width = _KNOT_WIDTH + 1 / referee.residual.duration
        self._furthest = widest_stretch(referee.residual.duration) / referee.residual.duration

    def family(self, lead: Subtracted) -> list[Subtracted]:
        """The lead and its kin."""
        is_alike = np.abs(self._dopplers - _doppler_phasors(lead.source[None])) < _KIN_PHASE
        distances = np.abs(self._frequencies - lead.frequency)
        may_be_part = is_alike | self._is_odd | (distances < self._knot_width)
        is_kin = may_be_part & (distances < self._furthest) & (self._snrs < lead.snr)
        return [lead, *(self._entries[index] for index in np.flatnonzero(is_kin))]

    def leads_a_knot(self, lead: Subtracted) -> bool:
        """Whether it is the loudest of several sources that lie very close, or that lie near and defy the prior."""
        distances = np.abs(self._frequencies - lead.frequency)
        reach = self._residual.reach(lead.source) / self._residual.duration
        in_knot = (distances < self._knot_width) | (self._is_odd & (distances < reach))
        return in_knot.sum() > 1 and self._snrs[in_knot].max() <= lead.snr and not has_orbit(lead.bend)


def _doppler_phasors(sources: Floats) -> Complexes:
    """The size, rad, and the angle of the yearly Doppler phase of sources (n, 8), as complex numbers."""
    size = 2 * np.pi * AU_SECONDS * sources[:, FREQUENCY] * np.cos(sources[:, LATITUDE])
    return size * np.exp(1j * sources[:, LONGITUDE])


def _is_worth_a_swarm(lead: Subtracted, wobble: Wobble, least_score: float) -> bool:
    """It is if it wobbles, or if it has an f̈ that is far from radiation's, as a wide orbit gives."""
    if np.sum(np.abs(wobble.series) ** 2) - 2 * wobble.width < _LEAST_SNR2:
        return False
    radiation = radiation_fddot(lead.frequency, lead.fdot)
    is_odd = lead.is_bent and not has_orbit(lead.bend) and abs(lead.bend[FDDOT] - radiation) > radiation
    return wobble.score > least_score or is_odd


def _problem_around(referee: Referee, lead: Subtracted, source: Floats, bend: Floats, reach: float) -> LocalProblem:
    """The lead, and the fainter sources that a bent `source` (1, 8) covers, in a window of at least `reach` bins."""
    residual = referee.residual
    duration = residual.duration
    bins = min(float(bend_reach(bend, duration)) + residual.reach(source[0]), widest_stretch(duration))
    covered = residual.between(source.item(FREQUENCY) - bins / duration, source.item(FREQUENCY) + bins / duration)
    fainter = [entry for entry in covered if entry.snr < lead.snr and entry not in referee.policy.fixed]
    others = sorted((entry for entry in fainter if not has_orbit(entry.bend)), key=lambda entry: -entry.snr)
    candidate = as_candidate(source[0], lead.snr**2)
    reach = max(padded_reach(bins, lead.snr), reach)
    return LocalProblem(residual, referee.population.prior, [lead, *others], [candidate], reach)


def _best_orbit(referee: Referee, lead: Subtracted, wobble: Wobble) -> tuple[Floats, Floats] | None:
    """The source (1, 8) and the bend (4,) that the swarm leads to, unless they explain less than the lead does."""
    residual = referee.residual
    best = None
    to_exceed = _LEAST_EXPLAINED * wobble.explained
    for _ in range(_MOST_SWARMS):
        source, bend = find_orbit(wobble, residual.data.span, referee.policy.rng)
        problem = _problem_around(referee, lead, source, bend, reach=0)
        fitter = BendFitter(problem.window, problem.prior, problem.data)
        bent = fitter.refine(fitter.on_better_side(fitter.fit(source, bend), bend), bend)
        if bent.fit.two_f[0] < to_exceed:
            break
        best = bent.fit.sources, bent.bend
        to_exceed = _RISING * bent.fit.two_f[0]
        fitted = problem.strain_sources(bent.fit)[0]
        wobble = best_wobble(residual.holding(problem.entries), fitted, bent.bend, residual.data.layout.guarded)
        if wobble.score <= 0:
            break
    return best


def _try_orbit(referee: Referee, scanner: Scanner, lead: Subtracted, wobble: Wobble) -> bool:
    """Whether one source with an orbit beats the lead and the fainter sources that it covers, and replaces them."""
    found = _best_orbit(referee, lead, wobble)
    if found is None:
        return False
    source, bend = found
    duration = referee.residual.duration
    problem = _problem_around(referee, lead, source, bend, scanner.window_reach)
    price = referee.price(problem.window.heterodyne)
    to_beat = _present_total(referee, problem, price) - _DECISIVE
    rival = _best_rival(problem, source, bend, price, to_beat)
    # An inexact waveform leaves a little of a very loud source, and an orbit could take some of that.
    doubt = referee.settings.model_error * rival.bent.fit.snr2[0]
    beats_curvature = rival.bent.cost_with_orbit() + doubt < rival.bent.cost_without_orbit(duration)
    # Among more power than its own, it may be only a part of something that no model fits.
    stands_out = rival.bent.fit.snr2[0] > max(_LEAST_SNR2, rival.others.snr2.sum())
    if rival.total + doubt > to_beat or not beats_curvature or not stands_out:
        return False
    if len(problem.entries) <= _MOST_REBUILT:  # the present sources may only be a poor fit of steady ones
        contest = Contest(problem, price, referee.settings.threshold)
        contest.try_rebuild(problem.start[:0], scanner, rng=None)
        if contest.total(contest.best) - _DECISIVE < rival.total + doubt:
            referee.settle_if_new(contest)
            return False
    _commit(referee, problem, rival)
    return True


def _present_total(referee: Referee, problem: LocalProblem, price: float) -> float:
    """−2 ln(evidence) of the problem's sources as they are subtracted now."""
    leftover = problem.window.packed.astype(float)
    snr2 = np.array([entry.snr**2 for entry in problem.entries])
    total = leftover @ leftover + price * len(problem.entries)
    total += penalties(problem.prior, problem.start[:, TEMPLATE].copy()).sum()
    total += problem.prior.snr_slope * np.log1p(snr2 / SNR_KNEE**2).sum()
    for entry in problem.entries:
        if entry.is_bent and not has_orbit(entry.bend):
            total += _fddot_surcharge(entry, problem.residual.duration)
    return float(total)


def _fddot_surcharge(entry: Subtracted, duration: float) -> float:
    """−2 ln of the Occam factor of a fitted f̈, whose error is 1 / SNR radians."""
    prior = physical_prior(entry.source, duration, with_fddot=True, with_orbit=False)
    width2 = (prior.width[FDDOT] * entry.snr) ** 2
    return prior.cost(entry.bend) * width2 / (1 + width2) + float(np.log1p(width2))


def _best_rival(problem: LocalProblem, source: Floats, bend: Floats, price: float, to_beat: float) -> Rival:
    """From the swarm's `source` (1, 8) and `bend`. Of the problem's other sources, those that are still needed stay."""
    best = None
    data = problem.data
    for _ in range(_MOST_TURNS):
        fitter = BendFitter(problem.window, problem.prior, data)
        bent = fitter.refine(fitter.on_better_side(fitter.fit(source, bend), bend), bend)
        source = bent.fit.sources
        bend = bent.bend
        left = fitter.residual(bent) + (problem.data - data)
        others = _still_needed(problem, left, price)
        own_residual = bent.fit.residual.astype(float)
        total = bent.cost_with_orbit() - own_residual @ own_residual + others.cost + price * (1 + len(others.sources))
        gain = np.inf if best is None else best.total - total
        if best is None or gain > 0:
            best = Rival(bent, others, float(total))
        if gain < max(_SETTLED, _HOPELESS_SHARE * (total - to_beat)):
            break
        data = problem.data - (left - others.residual)
    assert best is not None
    return best


def _still_needed(problem: LocalProblem, data: Floats, price: float) -> Fit:
    """The joint fit to packed `data` of those sources, after the problem's first, that are worth their price there."""
    window = problem.window

    def fit(sources: Floats, series: Floats, steps: int) -> Fit:
        return Fit(*minimise(window.grid, window.heterodyne, series, sources, problem.prior, steps, np.inf))

    kept = np.zeros(len(problem.start), bool)
    left = data
    for index in range(1, len(problem.start)):
        alone = fit(problem.start[index : index + 1], left, steps=0)
        if alone.cost + price < left @ left:
            kept[index] = True
            left = alone.residual
    return fit(problem.start[kept], data, MOST_STEPS if kept.sum() <= _MOST_REFITTED else _FEW_STEPS)


def _commit(referee: Referee, problem: LocalProblem, rival: Rival) -> None:
    own, others = rival.bent.fit, rival.others
    sources = np.vstack([own.sources, others.sources])
    snr2 = np.append(own.snr2, others.snr2)
    two_f = np.append(own.two_f, others.two_f)
    bends = np.zeros((len(sources), BEND_SIZE))
    bends[0] = rival.bent.bend
    fit = Fit(rival.total, sources, snr2, two_f, others.residual)
    referee.replace(problem, fit, is_new=True, disturbs=True, bends=bends)
