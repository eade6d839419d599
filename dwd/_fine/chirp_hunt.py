"""When and where to scan for fast chirps, and which fitted sources are only their ghosts.

The bank fits a source beyond its range as a row of slow ones that defy the prior. Such suspects are put back
into the data for the scan. A loud one is looked into at once, before its row grows; the whole band is scanned
when the ordinary sources are out, with the oddest of the faint ones put back.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dwd._band.groups import closest, overlaps_with
from dwd._band.population import Population
from dwd._band.residual import Residual, Subtracted
from dwd._base.arrays import Floats
from dwd._base.settings import Settings
from dwd._coarse.chirp_scan import ChirpScan
from dwd._coarse.peaks import TWO_F, loudest_first
from dwd._fine.fit import LocalProblem, as_source
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._prepare.layout import Interval, chirp_range, uncapped_range

#: A local fit follows a source that drifts by up to this many bins more than any template, so that needs no hunt.
_FOLLOWED_DRIFT = 4
#: A fresh search can rebuild one within this many. A faster one would only be broken into ghosts again.
_REBUILT_DRIFT = 64
#: A source is a suspect above this `Population.surprise`. Less would put much of the ordinary crowd back.
_SUSPICIOUS = 3.0
#: One above this surprise and this SNR is an alarm, and is looked into at once. Each look costs a scan.
_ALARMING, _LOUD_SNR = 8.0, 25.0
_MOST_SUSPECTS = 24  # bounds the size of a joint fit
#: Suspects within this many of an alarm's reaches may be of its row of ghosts. The scan covers half of that.
_ROW_REACHES = 2
#: A look into alarms fits one candidate for each, and this many more, as the best path need not be the true one.
_SPARE_CANDIDATES = 2
#: A scan of the whole band fits at most this many, which bounds its time.
_MOST_CANDIDATES = 2 * _MOST_SUSPECTS
#: A suspect is a part of a chirp from this overlap on. It is small, as a ghost follows the chirp only for a while.
_PART_OF = 0.02
#: Any other source must overlap this much, and in phase, or a chirp would take in all that it crosses.
_SURELY_PART_OF = 0.1
#: A find is known already if a source has this overlap with it, and this share of its 2F.
_SAME = 0.95
#: A source that couples to an alarm this much is put back with it, even if it looks ordinary.
_LEANING = 0.2
#: A mark's cell in frequency, in bins, and in ḟ, in bins of drift. A refit moves a source by much less.
_MARK_BINS, _MARK_DRIFT = 4, 8

Mark = tuple[int, int]


class Finding(NamedTuple):
    """A chirp that is worth a try."""

    source: Floats  # (8,)
    two_f: float
    parts: list[Subtracted]  # the sources that it may replace


class ChirpHunt:
    """`is_due` says whether the whole band has yet to be scanned.

    In a band that `takes_paths`, every scan covers all chirps. But a faint source is often first seen as a blend with
    louder ones, and fitted at a sidelobe. So such a band is scanned once more if it has any.
    """

    def __init__(self, residual: Residual, settings: Settings, takes_paths: bool) -> None:
        self._residual = residual
        self._takes_paths = takes_paths
        top = residual.data.layout.core[1]
        self._bank_fdots = uncapped_range(top, residual.duration, settings.bank.fdot_range)
        self._fdots = chirp_range(top, residual.duration, settings.bank.fdot_range)
        is_needed = takes_paths or max(map(self._drift_beyond, self._fdots)) > _FOLLOWED_DRIFT
        self._is_on = settings.fine.fast_chirps and is_needed
        self.is_due = self._is_on
        self._looked_into: set[Mark] = set()  # former alarms
        self._whole: set[Mark] = set()  # what a scan has found, which is no ghost

    def _drift_beyond(self, fdot: float) -> float:
        """By how many bins a source of this ḟ, Hz/s, drifts further than any template; negative within the bank."""
        return max(self._bank_fdots[0] - fdot, fdot - self._bank_fdots[1]) * self._residual.duration**2

    def is_far_beyond_the_bank(self, entry: Subtracted) -> bool:
        return self._drift_beyond(entry.source[FDOT]) > _REBUILT_DRIFT

    def findings(self, population: Population, free: Sequence[Subtracted], is_settled: bool) -> Iterator[Finding]:
        """The chirps that may replace some of the `free` sources. The whole band is scanned only if it `is_settled`.

        Each is compared with the residual as it is then, so the caller may commit one before it takes the next.
        """
        if not self._is_on:
            return
        steady = [entry for entry in free if not entry.is_bent]
        fixed = set(self._residual.sources) - set(steady)
        doubted = [entry for entry in steady if self._mark(entry.source) not in self._whole]
        surprise = {entry: population.surprise(entry.source) for entry in doubted}
        doubted.sort(key=lambda entry: -surprise[entry])
        suspects = [entry for entry in doubted if surprise[entry] > _SUSPICIOUS]
        alarms = [entry for entry in suspects if self._is_alarm(entry, surprise[entry])]
        if alarms and not self._takes_paths:
            self._looked_into.update(self._mark(entry.source) for entry in alarms)
            ghosts, through = self._around_alarms(alarms, suspects, set(doubted))
            yield from self._scan(population, ghosts, fixed, through, len(alarms) + _SPARE_CANDIDATES)
        elif self.is_due and is_settled:
            self.is_due = False
            faint = [entry for entry in doubted if entry.snr <= _LOUD_SNR][:_MOST_SUSPECTS]
            if faint or not self._takes_paths:
                yield from self._scan(population, faint, fixed, self._residual.data.layout.active, _MOST_CANDIDATES)

    def _is_alarm(self, entry: Subtracted, surprise: float) -> bool:
        return entry.snr > _LOUD_SNR and surprise > _ALARMING and self._mark(entry.source) not in self._looked_into

    def _around_alarms(
        self, alarms: list[Subtracted], suspects: list[Subtracted], doubted: set[Subtracted]
    ) -> tuple[list[Subtracted], Interval]:
        """The sources that may be ghosts of the same chirps as the alarms, and the frequencies to scan, Hz."""
        residual = self._residual
        half = _ROW_REACHES * max(residual.reach(entry.source) for entry in alarms) / residual.duration
        frequencies = np.array([entry.frequency for entry in alarms])
        ghosts = [entry for entry in suspects if np.abs(frequencies - entry.frequency).min() < half]
        # The first of a row of ghosts may look ordinary, but it leans on the others.
        for entry in alarms:
            leaning, _ = closest(residual, entry.source, _MOST_SUSPECTS, _LEANING, excluded=ghosts)
            ghosts += [other for other in leaning if other in doubted]
        return ghosts, (frequencies.min() - half / 2, frequencies.max() + half / 2)

    def _mark(self, source: Floats) -> Mark:
        """A source's cell in f and ḟ. It stays the same through a refit, which makes a new entry."""
        duration = self._residual.duration
        return round(source[FREQUENCY] * duration / _MARK_BINS), round(source[FDOT] * duration**2 / _MARK_DRIFT)

    def _scan(
        self, population: Population, suspects: list[Subtracted], fixed: set[Subtracted], through: Interval, most: int
    ) -> Iterator[Finding]:
        """With the `suspects` put back, fit the `most` best chirps that pass `through` some frequencies, Hz."""
        view = self._residual.holding(suspects)
        found = [ChirpScan(own, self._fdots).candidates(through, most, population.scan_bonus) for own in view.leading]
        for candidate in loudest_first(np.vstack(found)):
            alone = LocalProblem(view, population.prior, [], [candidate])
            fit = alone.fit_either_side(as_source(candidate))
            source = alone.strain_sources(fit)[0]
            self._whole.add(self._mark(source))
            overlaps = overlaps_with(self._residual, source)
            if not _is_known(overlaps, candidate[TWO_F]):
                yield Finding(source, candidate[TWO_F], _parts(overlaps, suspects, fixed))


def _is_known(overlaps: dict[Subtracted, complex], two_f: float) -> bool:
    """Whether a find of this 2F is subtracted already, as one source."""
    return any(overlap.real > _SAME and entry.snr**2 > _SAME * two_f for entry, overlap in overlaps.items())


def _parts(overlaps: dict[Subtracted, complex], suspects: list[Subtracted], fixed: set[Subtracted]) -> list[Subtracted]:
    """The sources that a find may replace, those that it overlaps most first."""
    parts = []
    for entry, overlap in overlaps.items():
        is_part = overlap.real > _SURELY_PART_OF or (entry in suspects and abs(overlap) > _PART_OF)
        if is_part and entry not in fixed:
            parts.append(entry)
    parts.sort(key=lambda entry: -abs(overlaps[entry]))
    return parts[:_MOST_SUSPECTS]
