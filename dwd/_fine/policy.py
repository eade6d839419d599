"""What the two methods share: one iteration of one band, as rounds of scan and fit."""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from dwd._band.estimate import estimate_noise, model_noise
from dwd._band.noise import Noise
from dwd._band.residual import EVERYWHERE, Residual, Subtracted, source_table
from dwd._band.state import BandState, is_neighbours, open_ended, standing_sources
from dwd._base.arrays import Floats
from dwd._base.settings import Settings
from dwd._coarse.bank import Bank
from dwd._physics.noise import model_psd
from dwd._physics.parameters import FREQUENCY
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import Interval


class Policy(ABC):
    """A band at the start of an iteration.

    Parameters
    ----------
    previous : the latest results of this band and of its neighbours, as far as there are any.
    neighbours : the adjacent bands that are searched at all.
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
        self.data, self.bank, self.settings, self.iteration = data, bank, settings, iteration
        layout = data.layout
        self._neighbours = neighbours
        self._owned = open_ended(layout.active, EVERYWHERE, layout, neighbours)
        # Before any neighbour has run, the sources beyond the edge must be found here, or they leave ghosts.
        self.searched = open_ended(layout.active, layout.guarded, layout, neighbours if previous else [])
        self._is_first = not previous
        #: The sides, −1 and 1, on which nobody has looked for sources yet.
        self.unknown_sides = [side for side in (-1, 1) if not previous or data.band + side not in neighbours]
        own = next((state for state in previous if state.band == data.band), None)
        self.pending: list[Interval] = [tuple(ends) for ends in own.pending] if own else [self.searched]
        if own:
            self.unknown_sides = []
        self.residual = Residual(
            data, own.noise if own else Noise(model_psd(data.frequencies, data.span.instrument, "A"))
        )
        self.residual.cleared = open_ended(EVERYWHERE, layout.subtracted, layout, neighbours if previous else [])
        standing = standing_sources(previous, layout)
        self.fixed = set(self.residual.subtract(*standing.where(~standing.is_own)))
        self.residual.subtract(*standing.where(standing.is_own))
        self.rounds: list[tuple[int, int]] = []  # sources and changes
        self._earlier_rounds = own.rounds if own else np.empty((0, 2), int)
        self.prepare()
        self.refresh()

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """Made on first use, so that a scan does not depend on the seed."""
        return np.random.default_rng([self.settings.seed, self.data.band, self.iteration])

    def prepare(self) -> None:  # noqa: B027 - optional
        """Set up what a method keeps between rounds."""

    def is_unfinished(self) -> bool:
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
        rounds = self.rounds
        while self.is_unfinished() and len(rounds) < self.settings.fine.rounds:
            if rounds:
                candidates = self.scan()
            self.pending = []
            changes = self.fit_round(candidates)
            rounds.append((len(self.free_sources()), changes))
            if changes or self.residual.sources:
                self.refresh()
        held, pending = self.free_sources(), self.pending if self.is_unfinished() else []
        if self._is_first:
            is_theirs = is_neighbours(source_table(held)[:, FREQUENCY], self.data.layout, self._neighbours)
            held = list(itertools.compress(held, ~is_theirs))
            pending = [self.searched] if any(map(self._reaches_a_neighbour, held)) else pending
        return BandState(
            self.data.band,
            self.iteration,
            self.residual.duration,
            source_table(held),
            np.array([entry.snr for entry in held]),
            np.array([entry.fddot for entry in held]),
            self.residual.noise,
            np.reshape(pending, (-1, 2)),
            np.vstack([self._earlier_rounds, *rounds]),
        )

    def _reaches_a_neighbour(self, entry: Subtracted) -> bool:
        """Whether a fast chirp runs into sources that a neighbour has yet to subtract, and so needs another fit."""
        half, (low, high) = self.residual.reach(entry.source) / self.residual.duration, self.data.layout.guarded
        return min(low, self._owned[0]) > entry.frequency - half or entry.frequency + half > max(high, self._owned[1])

    def free_sources(self) -> list[Subtracted]:
        return [entry for entry in self.residual.sources if entry not in self.fixed]

    def surroundings(self, source: Floats) -> Interval:
        """The frequencies of the templates that overlap a source, Hz."""
        half = 2 * self.residual.reach(source) / self.residual.duration
        return source.item(FREQUENCY) - half, source.item(FREQUENCY) + half

    def mark_pending(self, interval: Interval) -> None:
        low, high = max(interval[0], self.searched[0]), min(interval[1], self.searched[1])
        apart = []
        for other in self.pending:
            if other[0] <= high and low <= other[1]:
                low, high = min(low, other[0]), max(high, other[1])
            else:
                apart.append(other)
        self.pending = sorted([*apart, (low, high)]) if low < high else apart
