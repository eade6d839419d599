"""What the global policy's steps share: they set up contests, commit the winners, and note what is left to do."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field

from dwd._band.groups import closest, source_price
from dwd._band.population import Population
from dwd._band.residual import Subtracted
from dwd._base.arrays import Floats
from dwd._fine.bent import BentProblem
from dwd._fine.fit import Fit, LocalProblem
from dwd._fine.moves import Contest
from dwd._fine.policy import Policy
from dwd._physics.bends import bend_reach

_LEAST_COUPLING = 0.03  # a neighbour below this barely moves a fit, and would only slow it
#: A refit that moves the model by more than this SNR² disturbs the sources around it. Less makes refits set off refits.
DISTURBING = 4.0
#: One that moves it by less than this is not worth subtracting again.
_NEGLIGIBLE = 0.05
#: A disturbed source's surroundings are scanned again. But for this share at each end, their sources are refitted too.
_UNDISTURBED_SHARE = 0.25
#: The count of searches of a source that is to get no more.
SEARCHED_OUT = sys.maxsize


@dataclass
class Agenda:
    """What the global policy remembers between rounds."""

    #: The free sources whose surroundings have changed since their last fit.
    stale: set[Subtracted]
    #: For every free source, the fruitless fresh searches of its group.
    searches: dict[Subtracted, int]
    #: The bytes of each candidate's track that gave no source, with its score above the price.
    refused: dict[bytes, float] = field(default_factory=dict)
    #: Whether the knots of faint sources get no fresh search, and are left to the chain.
    skips_faint: bool = False


class Referee:
    """Judges the changes of one round by that round's `population`, and keeps residual and `agenda` in step."""

    def __init__(self, policy: Policy, population: Population, agenda: Agenda) -> None:
        self.policy = policy
        self.population = population
        self.agenda = agenda
        self.residual = policy.residual
        self.settings = policy.settings.fine

    def price(self, frequency: float) -> float:
        """The cost that a source at `frequency` (Hz) must save to be kept, in 2 ln(evidence)."""
        even_odds = source_price(self.residual, frequency, self.population, self.settings.model_error)
        return even_odds + 2 * self.settings.min_log_evidence

    def partners(self, source: Floats, group_size: int) -> tuple[list[Subtracted], Floats]:
        """The free sources that make a group with `source` (8,), and their couplings to it."""
        return closest(self.residual, source, group_size - 1, _LEAST_COUPLING, excluded=self.policy.fixed)

    def contest(self, entries: Sequence[Subtracted], candidates: Sequence[Floats] = (), reach: float = 0) -> Contest:
        """A contest over the `LocalProblem` of these arguments."""
        problem = LocalProblem(self.residual, self.population.prior, entries, candidates, reach)
        return Contest(problem, self.price(problem.window.heterodyne), self.settings.threshold)

    def bent_problem(self, subject: Subtracted | Floats) -> BentProblem:
        return BentProblem(self.residual, self.population.prior, subject)

    def settle_if_new(self, contest: Contest) -> bool:
        """Commit a contest's winner if it is a new solution. Returns whether it is."""
        if contest.has_changed:
            self.replace(contest.problem, contest.best, is_new=True, disturbs=True)
        return contest.has_changed

    def settle(self, contest: Contest) -> bool:
        """The same, but without a new solution, commit the refit of the present one."""
        if self.settle_if_new(contest):
            return True
        change = contest.problem.change(contest.best)
        if change < _NEGLIGIBLE:
            return False
        self.replace(contest.problem, contest.best, is_new=False, disturbs=change > DISTURBING)
        return False

    def replace(
        self, problem: LocalProblem, fit: Fit, *, is_new: bool, disturbs: bool, bends: Floats | None = None
    ) -> None:
        """Subtract a fit in place of the problem's sources, with any `bends` (K, 4).

        One that `is_new` earns fresh searches. One that `disturbs` has its surroundings scanned and refitted.
        """
        agenda = self.agenda
        former_searches = [agenda.searches.pop(entry) for entry in problem.entries]
        agenda.stale.difference_update(problem.entries)
        entries = problem.commit(fit, bends)
        searches = [0] * len(entries) if is_new else former_searches
        agenda.searches.update(zip(entries, searches, strict=True))
        if disturbs:
            for entry in entries or problem.entries:
                self._disturb_around(entry)

    def mark_stale(self, entries: Sequence[Subtracted]) -> None:
        """Have the free ones among these sources refitted."""
        self.agenda.stale.update(set(entries) - self.policy.fixed)

    def _disturb_around(self, entry: Subtracted) -> None:
        low, high = self.policy.surroundings(entry.source)
        if entry.is_bent:
            further = float(bend_reach(entry.bend, self.residual.duration)) / self.residual.duration
            low -= further
            high += further
        self.policy.mark_pending((low, high))
        margin = _UNDISTURBED_SHARE * (high - low)
        self.mark_stale(self.residual.between(low + margin, high - margin))
