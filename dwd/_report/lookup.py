"""Find a source by a name that the user has typed."""

import bisect
import difflib
import re
import unicodedata
from collections.abc import Sequence

from dwd._base.errors import InputError

_SUGGESTIONS = 5
#: The catalogue's own names sort by frequency, so those near one stand beside it.
_BY_FREQUENCY = re.compile(r"dwd\d+")


def _folded(name: str) -> str:
    """Without case, spaces and underscores, and with plain hyphens, as the page's search has it."""
    plain = re.sub("[−–—‐]", "-", unicodedata.normalize("NFKC", name).lower())
    return re.sub(r"[\s_]", "", plain)


def _near(wanted: str, folded: Sequence[str]) -> list[str]:
    """Names that hold it, then those that are nearly like it. `folded` is sorted."""
    holding = [name for name in folded if wanted in name][:_SUGGESTIONS]
    if _BY_FREQUENCY.fullmatch(wanted):
        own = [name for name in folded if _BY_FREQUENCY.fullmatch(name)]
        place = bisect.bisect(own, wanted)
        return holding + own[max(place - _SUGGESTIONS // 2, 0) : place + _SUGGESTIONS // 2]
    others = [name for name in folded if not _BY_FREQUENCY.fullmatch(name)]
    return holding + difflib.get_close_matches(wanted, others, _SUGGESTIONS)


def resolved(typed: str, names: Sequence[str]) -> str:
    """The one of the `names` that is meant, or an error that suggests some."""
    if typed in names:
        return typed
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(_folded(name), []).append(name)
    wanted = _folded(typed)
    if len(spellings.get(wanted, [])) == 1:
        return spellings[wanted][0]
    near = [name for folded in dict.fromkeys(_near(wanted, sorted(spellings))) for name in spellings[folded]]
    if near:
        advice = f"did you mean {' or '.join(map(repr, near[:_SUGGESTIONS]))}?"
    elif names:
        advice = f"its names look like {names[0]!r}, and report.html can search by frequency or position"
    else:
        advice = "it has no sources"
    raise InputError(f"no source is named {typed!r}; {advice}")
