"""What one iteration of a band hands to the next, and who owns the sources on an edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from dwd._band.noise import Noise
from dwd._base.arrays import Flags, Floats
from dwd._base.bands import turn
from dwd._physics.bends import BEND_SIZE, stored_bends
from dwd._physics.parameters import FREQUENCY
from dwd._prepare.layout import Interval, Layout


@dataclass(frozen=True)
class BandState:
    """A band after an iteration.

    Attributes
    ----------
    sources, snr : (n, 8) and (n,), the sources that the band held when it finished.
    bends : (n, 4) zero but for the bent ones.
    pending : (m, 2) intervals, Hz, that have changed since they were last scanned.
    rounds : (r, 2) number of sources, and of changes made, in each round so far.
    """

    band: int
    iteration: int
    duration: float
    sources: Floats
    snr: Floats
    bends: Floats
    noise: Noise
    pending: Floats
    rounds: Floats

    @property
    def has_converged(self) -> bool:
        return len(self.pending) == 0

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "sources": (("source", "parameter"), self.sources),
                "snr": ("source", self.snr),
                "bends": (("source", "bend"), self.bends),
                **self.noise.variables(),
                "pending": (("interval", "end"), self.pending),
                "rounds": (("round", "count"), self.rounds),
            },
            attrs={"band": self.band, "iteration": self.iteration, "duration": self.duration},
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        return cls(
            int(dataset.band),
            int(dataset.iteration),
            float(dataset.duration),
            dataset.sources.values,
            dataset.snr.values,
            stored_bends(dataset, "bends", "fddot", dataset.snr.shape),
            Noise.from_dataset(dataset),
            dataset.pending.values,
            dataset.rounds.values,
        )


def is_within(frequencies: Floats, interval: Interval) -> Flags:
    return (frequencies >= interval[0]) & (frequencies < interval[1])


def open_ended(inner: Interval, outer: Interval, layout: Layout, neighbours: Sequence[int]) -> Interval:
    """Each end of `inner`, or that of `outer` on a side where no neighbouring band is searched."""
    return (
        inner[0] if layout.band - 1 in neighbours else outer[0],
        inner[1] if layout.band + 1 in neighbours else outer[1],
    )


def is_neighbours(frequencies: Floats, layout: Layout, neighbours: Sequence[int]) -> Flags:
    """Whether sources are for one of these `neighbours` to fit, and not for the band of `layout`."""
    is_theirs = np.zeros(len(frequencies), bool)
    for band in neighbours:
        is_theirs |= is_within(frequencies, Layout(band, layout.duration).active)
    return is_theirs & ~is_within(frequencies, layout.active)


class Standing(NamedTuple):
    """Sources (n, 8), their SNRs and bends, and which of them fall to the band that asked."""

    sources: Floats
    snr: Floats
    bends: Floats
    is_own: Flags

    def where(self, chosen: Flags | slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """The arguments that subtract some of them, or all."""
        return self.sources[chosen], self.snr[chosen], self.bends[chosen]


def standing_sources(states: Sequence[BandState], layout: Layout) -> Standing:
    """Each source once, as the band of `layout` sees them.

    A band takes over whatever it finds in its active interval. So where a neighbour has had a later turn, that
    neighbour's version stands. A fast chirp may pass through bands that know nothing of its owner. Each of those
    keeps a fit of its own, and hands it to no other.
    """
    pieces = [Standing(np.empty((0, 8)), np.empty(0), np.empty((0, BEND_SIZE)), np.empty(0, bool))]
    for state in states:
        frequencies = state.sources[:, FREQUENCY]
        is_own = (state.band == layout.band) | is_within(frequencies, layout.active)
        stands = is_own | is_within(frequencies, Layout(state.band, layout.duration).active)
        for other in states:
            is_later = turn(other.band, other.iteration) > turn(state.band, state.iteration)
            if abs(other.band - state.band) == 1 and is_later:
                stands &= ~is_within(frequencies, Layout(other.band, layout.duration).active)
        pieces.append(Standing(state.sources[stands], state.snr[stands], state.bends[stands], is_own[stands]))
    return Standing(*map(np.concatenate, zip(*pieces, strict=True)))


def carried_over(previous: Sequence[BandState], band: int, iteration: int) -> BandState:
    """The next iteration of a converged band: its state, with the edges as its neighbours left them."""
    own = next(state for state in previous if state.band == band)
    standing = standing_sources(previous, Layout(band, own.duration))
    sources, snr, bends = standing.where(standing.is_own)
    return replace(own, iteration=iteration, sources=sources, snr=snr, bends=bends)
