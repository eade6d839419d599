"""What the two methods share: one iteration of one band, as rounds of scan and fit."""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dwd._band.estimate import estimate_noise, model_noise, paper_noise
from dwd._band.residual import Residual, Subtracted, bend_table, source_table
from dwd._band.state import BandState, is_neighbours, open_ended, standing_sources
from dwd._base.arrays import Floats
from dwd._base.settings import Settings
from dwd._coarse.bank import Bank
from dwd._physics.parameters import FREQUENCY
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import EVERYWHERE, Interval

#: A template overlaps a source if their frequencies are within this many of the source's reaches: one for each.
_OVERLAP_REACHES = 2


class Round(NamedTuple):
    """The number of free sources after a round, and of the changes made in it."""

    sources: int
    changes: int


class Policy(ABC):
    """A band at the start of an iteration.

    Parameters
    ----------
    previous : the latest results of this band and of its neighbours, as far as there are any.
    neighbours : the adjacent bands that are searched at all.

    Attributes
    ----------
    searched : the frequencies in which this band looks for sources, Hz.
    pending : the intervals of those that must be scanned again, Hz.
    unknown_sides : the sides, −1 and 1, on which nobody has looked for sources yet.
    fixed : the neighbours' sources, which are subtracted but not fitted. All others are *free*.
    """

    def __init__(
        self,
        data: BandData,
        bank: Bank,
        settings: Settings,
        iteration: int,
        previous: Sequence[BandState],
        neighbours: Sequence[int],
    ) -> None:
        self.data = data
        self.bank = bank
        self.settings = settings
        self.iteration = iteration
        self.rounds: list[Round] = []
        self._neighbours = neighbours
        self._is_first = not previous
        layout = data.layout
        self._owned = open_ended(layout.active, EVERYWHERE, layout, neighbours)
        # Before any neighbour has run, the sources beyond the edge must be found here, or they leave ghosts.
        have_run = [] if self._is_first else neighbours
        self.searched = open_ended(layout.active, layout.guarded, layout, have_run)

        self.pending: list[Interval]
        self.unknown_sides: list[int]
        own = next((state for state in previous if state.band == data.band), None)
        if own:
            self.pending = [tuple(ends) for ends in own.pending]
            self.unknown_sides = []
            self._earlier_rounds = own.rounds
            noise = own.noise
        else:
            self.pending = [self.searched]
            self.unknown_sides = [side for side in (-1, 1) if data.band + side not in have_run]
            self._earlier_rounds = np.empty((0, len(Round._fields)), int)
            noise = paper_noise(data)

        self.residual = Residual(data, noise)
        self.residual.cleared = open_ended(EVERYWHERE, layout.subtracted, layout, have_run)
        standing = standing_sources(previous, layout)
        self.fixed = set(self.residual.subtract(*standing.where(~standing.is_own)))
        self.residual.subtract(*standing.where(standing.is_own))
        self.prepare()
        self.refresh()

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """Made on first use, so that a scan does not depend on the seed."""
        return np.random.default_rng([self.settings.seed, self.data.band, self.iteration])

    def prepare(self) -> None:  # noqa: B027 - optional
        """Set up what a method keeps between rounds."""

    def is_unfinished(self) -> bool:
        """Whether another round has anything to do."""
        return bool(self.pending)

    def refresh(self) -> None:
        """Bring what is learned from the data up to date with the residual."""
        if self.settings.noise.source == "residual":
            self.residual.set_noise(estimate_noise(self.residual, self.searched, self.settings.noise.modulation))
        else:
            self.residual.set_noise(model_noise(self.residual, self.searched))

    @abstractmethod
    def scan(self) -> Floats:
        """Candidates (n, 5) in the pending intervals, loudest first."""

    @abstractmethod
    def fit_round(self, candidates: Floats) -> int:
        """Fit the candidates, mark what must be scanned again, and return the number of changes."""

    def run(self, candidates: Floats) -> BandState:
        """Work through the coarse search's candidates, then scan and fit until nothing changes."""
        while self.is_unfinished() and len(self.rounds) < self.settings.fine.rounds:
            if self.rounds:
                candidates = self.scan()
            self.pending = []
            changes = self.fit_round(candidates)
            self.rounds.append(Round(len(self.free_sources()), changes))
            if changes or self.residual.sources:
                self.refresh()
        return self._state()

    def _state(self) -> BandState:
        """What this iteration hands on."""
        held = self.free_sources()
        pending = self.pending if self.is_unfinished() else []
        if self._is_first:
            is_theirs = is_neighbours(source_table(held)[:, FREQUENCY], self.data.layout, self._neighbours)
            held = list(itertools.compress(held, ~is_theirs))
            if any(map(self._reaches_a_neighbour, held)):
                pending = [self.searched]
        return BandState(
            band=self.data.band,
            iteration=self.iteration,
            duration=self.residual.duration,
            sources=source_table(held),
            snr=np.array([entry.snr for entry in held]),
            bends=bend_table(held),
            noise=self.residual.noise,
            pending=np.reshape(pending, (-1, 2)),
            rounds=np.vstack([self._earlier_rounds, *self.rounds]),
        )

    def _reaches_a_neighbour(self, entry: Subtracted) -> bool:
        """Whether a fast chirp runs into sources that a neighbour has yet to subtract, and so needs another fit."""
        half = self.residual.reach(entry.source) / self.residual.duration
        guarded = self.data.layout.guarded
        low = min(guarded[0], self._owned[0])
        high = max(guarded[1], self._owned[1])
        return entry.frequency - half < low or entry.frequency + half > high

    def free_sources(self) -> list[Subtracted]:
        """The sources that this band may change, by rising frequency."""
        return [entry for entry in self.residual.sources if entry not in self.fixed]

    def surroundings(self, source: Floats) -> Interval:
        """The frequencies of the templates that overlap a source, Hz."""
        half = _OVERLAP_REACHES * self.residual.reach(source) / self.residual.duration
        return source.item(FREQUENCY) - half, source.item(FREQUENCY) + half

    def mark_pending(self, interval: Interval) -> None:
        """Have the searched part of an interval (Hz) scanned again. Pending intervals that touch are joined."""
        low = max(interval[0], self.searched[0])
        high = min(interval[1], self.searched[1])
        apart = []
        for other in self.pending:
            if other[0] <= high and low <= other[1]:
                low = min(low, other[0])
                high = max(high, other[1])
            else:
                apart.append(other)
        self.pending = sorted([*apart, (low, high)]) if low < high else apart
