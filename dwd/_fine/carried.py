"""Start a band from the rows of an earlier catalogue, which are *carried* to the longer span and fitted anew.

A row says only where a fit begins. What stays is decided as in any search, and the prior learns only from the new fits.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from dwd._band.penalty import Prior
from dwd._band.population import Population
from dwd._band.residual import Subtracted
from dwd._band.state import BandState, is_within
from dwd._base.arrays import Floats
from dwd._base.bands import BAND_WIDTH
from dwd._base.settings import Settings
from dwd._coarse.bank import Bank
from dwd._fine.bent import BentProblem, may_be_bent
from dwd._fine.fit import LocalProblem
from dwd._fine.global_fit import GlobalPolicy
from dwd._fine.policy import Policy
from dwd._fine.referee import SEARCHED_OUT
from dwd._physics.bends import BEND, OUTER_DELAY, STEADY, full_parameters, to_bent_sources
from dwd._physics.conventions import to_internal
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import Layout

#: A row has foretold the longer data if its refit changes its signal by less than this share of its SNR².
_FORETOLD = 0.3
#: Where more than this share of the sources were foretold, the faint ones among the rest are left to the chain.
_ENOUGH = 0.4
#: A round is quiet if it changes at most this share of the sources. A band of fewer than 50 has no such round.
_QUIET_SHARE = 0.02


class CarriedRows(NamedTuple):
    """Parameters (n, 12) in the internal convention at `epoch`, and their SNRs (n,) in data of `duration`; s."""

    parameters: Floats
    snr: Floats
    epoch: float
    duration: float

    @classmethod
    def of_catalog(cls, catalog: xr.Dataset) -> Self:
        """The listed and the doubtful rows. An outer orbit does not extrapolate safely, so it is sought afresh."""
        parameters = to_internal(full_parameters(catalog), catalog.convention)
        is_carried = ~catalog.Duplicate.values & (parameters[:, OUTER_DELAY] == 0)
        return cls(parameters[is_carried], catalog.SNR.values[is_carried], catalog.epoch, catalog.duration)

    def to_dataset(self) -> xr.Dataset:
        variables = {"parameters": (("source", "parameter"), self.parameters), "snr": ("source", self.snr)}
        return xr.Dataset(variables, attrs={"epoch": self.epoch, "duration": self.duration})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        return cls(dataset.parameters.values, dataset.snr.values, float(dataset.epoch), float(dataset.duration))


class CarriedPolicy(GlobalPolicy):
    """The first iteration of `method=global`, which begins with the `rows` subtracted and refitted."""

    def __init__(
        self,
        data: BandData,
        bank: Bank,
        settings: Settings,
        rows: CarriedRows,
        previous: Sequence[BandState],
        neighbours: Sequence[int],
    ) -> None:
        self._rows = rows
        self._have_run = [state.band for state in previous]
        super().__init__(data, bank, settings, 1, previous, neighbours)

    def prepare(self) -> None:
        prior = Population.of_band(self.residual, self.searched, self.settings).prior  # before any row can teach it
        entries = self._subtract_rows()
        if entries:
            Policy.refresh(self)  # only the noise
        foretold = []
        for entry in sorted(entries, key=lambda entry: -entry.snr):
            foretold += self._refit(entry, prior)
        super().prepare()
        # Fresh searches are most of a crowd's cost. A change of the source's group earns it new ones.
        self._agenda.searches.update(dict.fromkeys(foretold, SEARCHED_OUT))
        self._foretold = len(foretold)

    def refresh(self) -> None:
        super().refresh()
        self._agenda.skips_faint = self._foretold > _ENOUGH * len(self._agenda.searches)

    def _most_searches(self, is_growing: bool) -> int:
        """None until the births have tailed off, as only then is it known what share of the sources was foretold."""
        return 0 if is_growing else super()._most_searches(is_growing)

    def _is_quiet(self) -> bool:
        """A crowd whose faint knots are left to the chain needs only one quiet round."""
        if self._agenda.skips_faint and self.rounds and not self.unknown_sides:
            last = self.rounds[-1]
            if max(last.changes, 1) <= _QUIET_SHARE * last.sources:
                return True
        return super()._is_quiet()

    def _subtract_rows(self) -> list[Subtracted]:
        """Those where the band searches, unless a neighbour has carried them already."""
        rows = self._rows
        span = replace(self.data.span, epoch=rows.epoch)
        at_middle = rows.parameters[:, FREQUENCY] + rows.parameters[:, FDOT] * span.epoch_to_middle
        is_near = np.abs(at_middle - self.data.layout.centre) < 2 * BAND_WIDTH  # to convert all would take longer
        sources = to_bent_sources(rows.parameters[is_near], span)
        is_own = is_within(sources[:, FREQUENCY], self.searched)
        for band in self._have_run:
            is_own &= ~is_within(sources[:, FREQUENCY], Layout(band, span.duration).active)
        snr = rows.snr[is_near][is_own] * np.sqrt(span.duration / rows.duration)
        return self.residual.subtract(sources[is_own, STEADY].copy(), snr, sources[is_own, BEND])

    def _refit(self, entry: Subtracted, prior: Prior) -> list[Subtracted]:
        """Fit a row by itself, and drop it if it is too faint. Returns its new entry if it has foretold the data."""
        if entry.is_bent or may_be_bent(entry.source, entry.snr**2, self.residual.duration):
            self._refit_bent(entry, prior)
            return []
        problem = LocalProblem(self.residual, prior, [entry])
        fit = problem.fit(problem.start)
        if fit.two_f[0] < self.settings.fine.threshold:
            self.residual.restore([entry])
            return []
        fitted = problem.commit(fit)
        return fitted if problem.change(fit) < _FORETOLD * fit.snr2[0] else []

    def _refit_bent(self, entry: Subtracted, prior: Prior) -> None:
        """With f̈ free. No chain judges a bent source, so one that has not foretold the data is left to the scans."""
        problem = BentProblem(self.residual, prior, entry)
        bent = problem.best()
        if bent.fit.snr2[0] < (1 - _FORETOLD) * entry.snr**2:
            self.residual.restore([entry])
        elif problem.is_needed(bent):
            problem.local.commit(bent.fit, bent.bend[None])
        else:
            problem.local.commit(problem.steady(bent))
