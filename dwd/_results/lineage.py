"""Which row of today is which source of the earlier runs, and so which name it has.

Two rows are compared by their fitting factor over the span of the earlier one, where both know the signal.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from dwd._base.arrays import Flags, Floats, Integers
from dwd._physics.bends import full_at_later_epoch, full_parameters, to_bent_sources
from dwd._physics.conventions import to_internal
from dwd._physics.match import close_pairs, fitting_factors
from dwd._physics.parameters import FREQUENCY
from dwd._physics.span import Span
from dwd._results.names import new_names

#: Two listed rows are *related* from this fitting factor on: they share much of one signal.
RELATED = 0.5
#: Any other row needs this much to pass on a name or to take one, as doubtful rows are often rivals of true ones.
_SURELY_THE_SAME = 0.8
#: Rows that are further apart than this, in the earlier bins, are not compared.
_NEAR_BINS = 8
#: Stands for a row where there is none.
NOBODY = -1


@dataclass(frozen=True)
class Register:
    """Names with what was last known of their sources.

    Attributes
    ----------
    parameters : (n, 12) in the internal convention.
    ends : (n,) when the data ended in which each was last seen, s.
    is_listed : (n,) whether it was in the latest catalog.csv.
    """

    names: np.ndarray
    parameters: Floats
    ends: Floats
    is_listed: Flags

    @classmethod
    def of(cls, catalog: xr.Dataset, epoch: float) -> Self:
        """Its rows in their order, then its *retired* names, which no row has any more; at this `epoch`, s."""
        names = catalog.Name.values
        parameters = to_internal(full_parameters(catalog), catalog.convention)
        ends = np.full(len(names), catalog.start + catalog.duration)
        if "RetiredName" in catalog:
            names = np.append(names, catalog.RetiredName.values)
            parameters = np.vstack([parameters, catalog.RetiredParameters.values])
            ends = np.append(ends, catalog.RetiredEnd.values)
        is_listed = np.pad(catalog.Listed.values, (0, len(names) - catalog.sizes["source"]))
        return cls(names, full_at_later_epoch(parameters, epoch - catalog.epoch), ends, is_listed)

    def retired(self, is_retired: Flags) -> xr.Dataset:
        """The variables in which a catalogue hands these names on."""
        meaning = "the eight parameters in the MLDC convention, then those of f̈ and of a third body, as last seen"
        return xr.Dataset(
            {
                "RetiredName": ("retired", self.names[is_retired], {"long_name": "a name that no row has any more"}),
                "RetiredParameters": (("retired", "parameter"), self.parameters[is_retired], {"long_name": meaning}),
                "RetiredEnd": ("retired", self.ends[is_retired], {"units": "s", "long_name": "end of its last data"}),
            }
        )


class Link(NamedTuple):
    """An entry of the earlier register and a row of today that are related, and their fitting factor."""

    earlier: int
    later: int
    factor: float


class Lineage:
    """Pairs the rows of a `catalog` with the names of the `previous` one. No name goes to two rows.

    Attributes
    ----------
    before : the register of `previous`.
    links : all related pairs, the closest first.
    forebears : for each row of today, its entry in `before`, or `NOBODY`.
    heirs : for each entry of `before`, its row of today, or `NOBODY`.
    names : of today's rows.
    """

    def __init__(self, previous: xr.Dataset, catalog: xr.Dataset) -> None:
        today = Register.of(catalog, catalog.epoch)
        self.before = Register.of(previous, catalog.epoch)
        self.links = _links(self.before, today, replace(Span.from_dataset(previous), epoch=catalog.epoch))
        self.forebears: Integers = np.full(len(today.names), NOBODY)
        self.heirs: Integers = np.full(len(self.before.names), NOBODY)
        sure = [link for link in self.links if link.factor >= _SURELY_THE_SAME]
        self._pair([link for link in self.links if self.before.is_listed[link.earlier] and today.is_listed[link.later]])
        self._pair([link for link in sure if self.before.is_listed[link.earlier] or today.is_listed[link.later]])
        self._pair(sure)

        is_new = self.forebears == NOBODY
        names = np.empty(len(is_new), object)
        names[~is_new] = self.before.names[self.forebears[~is_new]]
        names[is_new] = new_names(catalog.Frequency.values[is_new], today.is_listed[is_new], self.before.names.tolist())
        self.names = names.astype(str)

    def _pair(self, links: list[Link]) -> None:
        for earlier, later, _ in links:
            if self.heirs[earlier] == NOBODY and self.forebears[later] == NOBODY:
                self.heirs[earlier] = later
                self.forebears[later] = earlier


def _links(before: Register, today: Register, span: Span) -> list[Link]:
    """`span` is that of the previous run, at today's epoch."""
    links: list[Link] = []
    for end in np.unique(before.ends):
        first, *partners = (replace(own, duration=end - span.start) for own in span.detectors)
        seen = replace(first, partners=tuple(partners))
        entries = np.flatnonzero(before.ends == end)
        earlier = to_bent_sources(before.parameters[entries], seen)
        later = to_bent_sources(today.parameters, seen)
        left, right = close_pairs(earlier[:, FREQUENCY], later[:, FREQUENCY], _NEAR_BINS / seen.duration)
        factors = fitting_factors(seen, earlier[left], later[right])
        is_related = factors >= RELATED
        links += map(Link, *(own[is_related].tolist() for own in (entries[left], right, factors)))
    return sorted(links, key=lambda link: -link.factor)
