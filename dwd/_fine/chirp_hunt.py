"""When and where to scan for fast chirps, and which fitted sources are only their ghosts.

The bank fits a source beyond its range as a row of slow ones that defy the prior. Such suspects are put back
into the data for the scan. A loud one is looked into at once, before its row grows; the whole band is scanned
when the ordinary sources are out, with the oddest of the faint ones put back.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dwd._band.groups import closest, overlaps_with
from dwd._band.population import Population
from dwd._band.residual import Residual, Subtracted
from dwd._base.arrays import Floats
from dwd._base.settings import Settings
from dwd._coarse.chirp_scan import ChirpScan
from dwd._coarse.peaks import TWO_F
from dwd._fine.fit import LocalProblem, as_source
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._prepare.layout import Interval, chirp_range, uncapped_range

#: A local fit follows a source that drifts by up to this many bins more than any template, and a fresh search
#: one within the second number.
_FOLLOWED_DRIFT, _REBUILT_DRIFT = 4, 64
#: A source is a suspect above the first surprise. One that is loud too is looked into at once above the second.
_SUSPICIOUS, _ALARMING, _LOUD_SNR = 3.0, 8.0, 25.0
_MOST_SUSPECTS = 24  # bounds the size of a joint fit
#: A suspect is a part of a chirp from this overlap on, and any other source from the second.
_PART_OF, _SURELY_PART_OF = 0.02, 0.1
_SAME = 0.95  # overlap
_LEANING = 0.2  # coupling

Mark = tuple[int, int]


class ChirpHunt:
    """`is_due` says whether the whole band has yet to be scanned.

    In a band that `takes_paths`, every scan covers all chirps. But a faint source is often first seen as a blend with
    louder ones, and fitted at a sidelobe. So such a band is scanned once more if it has any.
    """

    def __init__(self, residual: Residual, settings: Settings, takes_paths: bool) -> None:
        self._takes_paths = takes_paths
        top, choice = residual.data.layout.core[1], settings.bank.fdot_range
        self._residual, self._bank_fdots = residual, uncapped_range(top, residual.duration, choice)
        self._fdots = chirp_range(top, residual.duration, choice)
        is_needed = takes_paths or max(map(self._drift_beyond, self._fdots)) > _FOLLOWED_DRIFT
        self._is_on = self.is_due = settings.fine.fast_chirps and is_needed
        #: Marks of the sources that have been looked into, and of those that a scan has found whole.
        self._looked_into, self._whole = set[Mark](), set[Mark]()

    def _drift_beyond(self, fdot: float) -> float:
        return max(self._bank_fdots[0] - fdot, fdot - self._bank_fdots[1]) * self._residual.duration**2

    def is_far_beyond_the_bank(self, entry: Subtracted) -> bool:
        return self._drift_beyond(entry.source[FDOT]) > _REBUILT_DRIFT

    def findings(
        self, population: Population, free: Sequence[Subtracted], is_settled: bool
    ) -> Iterator[tuple[Floats, float, list[Subtracted]]]:
        """Each source (8,) that is worth a try, with its 2F and those of the `free` sources that it may replace."""
        if not self._is_on:
            return
        free = [entry for entry in free if not entry.fddot]
        doubted = [entry for entry in free if self._mark(entry.source) not in self._whole]
        surprise = {entry: population.surprise(entry.source) for entry in doubted}
        doubted.sort(key=lambda entry: -surprise[entry])
        suspects = [entry for entry in doubted if surprise[entry] > _SUSPICIOUS]
        alarms = [entry for entry in suspects if entry.snr > _LOUD_SNR and surprise[entry] > _ALARMING]
        alarms = [entry for entry in alarms if self._mark(entry.source) not in self._looked_into]
        fixed = set(self._residual.sources) - set(free)
        if alarms and not self._takes_paths:
            self._looked_into.update(self._mark(entry.source) for entry in alarms)
            half = 2 * max(self._residual.reach(entry.source) for entry in alarms) / self._residual.duration
            frequencies = np.array([entry.frequency for entry in alarms])
            # The first of a row of ghosts may look ordinary, but it leans on the others.
            near = [entry for entry in suspects if np.abs(frequencies - entry.frequency).min() < half]
            for entry in alarms:
                leaning = closest(self._residual, entry.source, _MOST_SUSPECTS, _LEANING, near)[0]
                near += [other for other in leaning if other in surprise]
            through = frequencies.min() - half / 2, frequencies.max() + half / 2
            yield from self._scan(population, near, fixed, through, len(alarms) + 2)
        elif self.is_due and is_settled:
            self.is_due = False
            faint = [entry for entry in doubted if entry.snr <= _LOUD_SNR][:_MOST_SUSPECTS]
            if faint or not self._takes_paths:
                yield from self._scan(population, faint, fixed, self._residual.data.layout.active, 2 * _MOST_SUSPECTS)

    def _mark(self, source: Floats) -> Mark:
        """It stays the same through a refit, which makes a new entry."""
        duration = self._residual.duration
        return round(source[FREQUENCY] * duration / 4), round(source[FDOT] * duration**2 / 8)

    def _scan(
        self, population: Population, suspects: list[Subtracted], fixed: set[Subtracted], through: Interval, most: int
    ) -> Iterator[tuple[Floats, float, list[Subtracted]]]:
        view = self._residual.holding(suspects)
        for candidate in ChirpScan(view, self._fdots).candidates(through, most, population.scan_bonus):
            alone = LocalProblem(view, population.prior, [], [candidate])
            source = alone.strain_sources(alone.fit_either_side(as_source(candidate)))[0]
            self._whole.add(self._mark(source))
            overlaps = overlaps_with(self._residual, source)
            if any(
                overlap.real > _SAME and entry.snr**2 > _SAME * candidate[TWO_F] for entry, overlap in overlaps.items()
            ):
                continue
            parts = [
                entry for entry, overlap in overlaps.items()
                if overlap.real > _SURELY_PART_OF or (entry in suspects and abs(overlap) > _PART_OF)
            ]  # fmt: skip
            parts = sorted((entry for entry in parts if entry not in fixed), key=lambda entry: -abs(overlaps[entry]))
            yield source, candidate[TWO_F], parts[:_MOST_SUSPECTS]
