"""Refits and deaths: fit each disturbed source again with its partners, and try them without it."""

from dwd._band.residual import Subtracted
from dwd._fine.bent import may_be_bent
from dwd._fine.referee import DISTURBING, Referee

#: A source with this many times its price in 2F cannot die, unless its partners take its signal over.
_SAFE_PRICES = 4
#: They can do that only if their couplings add up to more than this. Otherwise the fit without it is spared.
_MAY_MERGE = 0.5


def refit_stale(referee: Referee) -> int:
    """Refit the stale sources, by rising frequency. Returns how many refits gave a new solution."""
    changes = 0
    for entry in referee.policy.free_sources():
        if entry in referee.agenda.stale:
            referee.agenda.stale.remove(entry)
            if _refit(referee, entry):
                changes += 1
    return changes


def _refit(referee: Referee, entry: Subtracted) -> bool:
    """Returns whether the source has died, or has turned from steady to bent or back."""
    was_bent = entry.is_bent
    if not was_bent and not may_be_bent(entry.source, entry.snr**2, referee.residual.duration):
        return _refit_steady(referee, entry)
    problem = referee.bent_problem(entry)
    bent = problem.best()
    is_bent = problem.is_needed(bent)
    if not was_bent and not is_bent:
        return _refit_steady(referee, entry)
    is_new = is_bent != was_bent
    disturbs = is_new or problem.gain(bent) > DISTURBING
    fit = bent.fit if is_bent else problem.steady(bent)
    referee.replace(problem.local, fit, is_new=is_new, disturbs=disturbs, bends=bent.bend[None] if is_bent else None)
    return is_new


def _refit_steady(referee: Referee, entry: Subtracted) -> bool:
    """Returns whether the source has died."""
    partners, couplings = referee.partners(entry.source, referee.settings.group_size)
    contest = referee.contest([entry, *partners])
    if contest.present.two_f[0] < _SAFE_PRICES * contest.price or couplings.sum() > _MAY_MERGE:
        contest.try_death()
    return referee.settle(contest)
