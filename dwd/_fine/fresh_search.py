"""Fresh searches: rebuild the group of a doubtful source from scans of the sky, which no local fit could do."""

from dwd._band.residual import Subtracted
from dwd._base.arrays import Floats
from dwd._coarse.scan import Scanner
from dwd._fine.chirp_hunt import ChirpHunt
from dwd._fine.referee import SEARCHED_OUT, Referee

#: The doubt at which a source earns a fresh search. With none, every lone, ordinary source would cost a search.
_DOUBT = 0.5
#: How much more each further search asks for, as it is slower and follows one that failed.
_MORE_DOUBT = 0.3
#: A source's doubt is the sum of its couplings, plus one for each so much of its `Population.surprise`.
_SURPRISE_PER_DOUBT = 8
#: Knots of fainter sources come undone when the chain is heated, so one search is enough for them.
_TOO_LOUD_TO_MELT = 25.0
#: In the sparse bands of a segmented bank, one search is also enough for a source whose couplings add up to less.
_ENTANGLED = 0.3
#: A later search leaves each outer member of the group in place with this chance, which varies the outcome.
_KEEP_CHANCE = 0.3
#: The inner members are always rebuilt: the source and its closest partner.
_INNER_MEMBERS = 2


def search_afresh(referee: Referee, scanner: Scanner, hunt: ChirpHunt, most_tries: int) -> int:
    """Search the group of each source that has had fewer than `most_tries`. Returns how many gave a new solution."""
    changes = 0
    for entry in referee.policy.free_sources():
        tries = referee.agenda.searches.get(entry, SEARCHED_OUT)  # an earlier search may have replaced it
        if tries < most_tries and _search_group(referee, scanner, hunt, entry, tries):
            changes += 1
    return changes


def _search_group(referee: Referee, scanner: Scanner, hunt: ChirpHunt, entry: Subtracted, tries: int) -> bool:
    """One more search after so many fruitless `tries`, each of which takes in more neighbours."""
    if referee.agenda.skips_faint and entry.snr < _TOO_LOUD_TO_MELT:
        referee.agenda.searches[entry] = SEARCHED_OUT
        return False
    usual_size = referee.settings.group_size
    partners, couplings = referee.partners(entry.source, usual_size * (1 + tries) if usual_size > 1 else 1)
    if not _is_in_reach(referee, hunt, entry, tries) or not _is_in_doubt(referee, entry, couplings, tries):
        referee.agenda.searches[entry] = SEARCHED_OUT
        return False
    referee.agenda.searches[entry] += 1
    contest = referee.contest([entry, *partners], reach=scanner.window_reach)
    sources = contest.present.sources
    rng = referee.policy.rng
    is_kept = rng.random(len(sources)) < _KEEP_CHANCE
    is_kept[:_INNER_MEMBERS] = False
    if tries == 0:  # the first search leaves nothing in place, and nothing to chance
        contest.try_rebuild(sources[:0], scanner, rng=None)
    else:
        contest.try_rebuild(sources[is_kept], scanner, rng)
    return referee.settle(contest)


def _is_in_reach(referee: Referee, hunt: ChirpHunt, entry: Subtracted, tries: int) -> bool:
    """Whether the scans of a search could find the source again, and it is this band's to search for."""
    if entry.is_bent or hunt.is_far_beyond_the_bank(entry):
        return False
    # Beyond the band's edge a rough model does, and searching there would creep ever outwards.
    low, high = referee.policy.data.layout.active if tries else referee.policy.searched
    return low <= entry.frequency < high


def _is_in_doubt(referee: Referee, entry: Subtracted, couplings: Floats, tries: int) -> bool:
    """Searches pay off for sources that overlap others or defy the prior. The bar rises with each try."""
    if tries and entry.snr < _TOO_LOUD_TO_MELT:
        return False
    if tries and referee.policy.bank.segments > 1 and couplings.sum() < _ENTANGLED:
        return False
    doubt = couplings.sum() + referee.population.surprise(entry.source) / _SURPRISE_PER_DOUBT
    return bool(doubt >= _DOUBT + _MORE_DOUBT * tries)
