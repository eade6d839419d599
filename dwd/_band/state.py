"""What one iteration of a band hands to the next, and who owns the sources on an edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from dwd._band.noise import Noise
from dwd._base.arrays import Flags, Floats
from dwd._base.bands import turn
from dwd._physics.parameters import FREQUENCY
from dwd._prepare.layout import Interval, Layout


@dataclass(frozen=True)
class BandState:
    """A band after an iteration.

    Attributes
    ----------
    sources, snr : (n, 8) and (n,), the sources that the band held when it finished.
    pending : (m, 2) intervals, Hz, that have changed since they were last scanned.
    rounds : (r, 2) number of sources, and of changes made, in each round so far.
    """

    band: int
    iteration: int
    duration: float
    sources: Floats
    snr: Floats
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
                "psd": ("bin", self.noise.psd),
                "modulation": (("element", "harmonic"), self.noise.modulation),
                "pending": (("interval", "end"), self.pending),
                "rounds": (("round", "count"), self.rounds),
            },
            attrs={"band": self.band, "iteration": self.iteration, "duration": self.duration},
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        noise = Noise(dataset.psd.values, dataset.modulation.values)
        return cls(
            int(dataset.band),
            int(dataset.iteration),
            float(dataset.duration),
            dataset.sources.values,
            dataset.snr.values,
            noise,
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


def standing_sources(states: Sequence[BandState], layout: Layout) -> tuple[Floats, Floats, Flags]:
    """Sources (n, 8), their SNRs, and which of them fall to the band of `layout`; each source once.

    A band takes over whatever it finds in its active interval. So where a neighbour has had a later
    turn, that neighbour's version stands.
    """
    sources, snrs, is_own = [np.empty((0, 8))], [np.empty(0)], [np.empty(0, bool)]
    for state in states:
        stands = np.ones(len(state.snr), bool)
        for other in states:
            if abs(other.band - state.band) == 1 and turn(other.band, other.iteration) > turn(
                state.band, state.iteration
            ):
                stands &= ~is_within(state.sources[:, FREQUENCY], Layout(other.band, layout.duration).active)
        sources.append(state.sources[stands])
        snrs.append(state.snr[stands])
        is_own.append((state.band == layout.band) | is_within(sources[-1][:, FREQUENCY], layout.active))
    return np.vstack(sources), np.concatenate(snrs), np.concatenate(is_own)


def carried_over(previous: Sequence[BandState], band: int, iteration: int) -> BandState:
    """The next iteration of a converged band: its state, with the edges as its neighbours left them."""
    own = next(state for state in previous if state.band == band)
    sources, snrs, is_own = standing_sources(previous, Layout(band, own.duration))
    return replace(own, iteration=iteration, sources=sources[is_own], snr=snrs[is_own])
