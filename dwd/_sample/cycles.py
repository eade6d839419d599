"""A band's posterior, from cycles in which the chain is heated, cooled, and then drawn from.

In a crowd, a cold chain keeps to one of many solutions for thousands of sweeps, and is too sure of it. After
heating it settles in another. So the cycles are nearly independent, and how far they agree is the check of
convergence: where they differ the chain cools more slowly, and a row's `disagreement` is what is left of that.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from dwd._band.noise import Noise
from dwd._band.residual import EVERYWHERE, source_table
from dwd._band.state import BandState, is_within, open_ended
from dwd._base.arrays import Floats
from dwd._base.netcdf import split_complex
from dwd._base.parts import WHOLE, Part
from dwd._base.settings import Settings
from dwd._physics.match import best_partners
from dwd._physics.parameters import FREQUENCY
from dwd._physics.span import Span
from dwd._physics.waveform import MATCH_OVERLAP
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import Interval
from dwd._sample.bent_rows import bent_rows
from dwd._sample.rows import Row, find_rows
from dwd._sample.sampler import DRAW_NUMBER, DRAW_SNR, DRAW_TWO_F, Course, Sampler

#: At most so many short rounds come first, in which the faint sources appear, while each lowers the noise this much.
_FIRST_ROUNDS, _STILL_FALLING, _FIRST_SWEEPS = 8, 0.998, 12
#: `tries` for each source, while the chain cools and while it is drawn from.
_COOLING_TRIES, _DRAWING_TRIES = (3.5, 0.0, 3.0, 0.8), (2.0, 1.0, 0.6, 0.15)
#: The warmth that a crowd starts from. Hotter, it cannot find its way back in time; cooler, it forgets too little.
_HOTTEST = 0.15
#: Below so many sources to a bin there are few knots to undo, and heat would only lose the faint ones.
_CROWDED = 0.1
#: Sweeps of cooling where the cycles agree, and more where they all differ. Then sweeps to settle.
_CALM_SWEEPS, _RESTLESS_SWEEPS, _SETTLING_SWEEPS = 4, 50, 2
#: From this effort on, a cycle is run and left out.
_THOROUGH = 0.5
#: So many times `sample.draws` are made, as a row is not in all of them. A doubtful row's draws repeat.
_SPARE = 1.1
#: Fainter sources come and go in any chain, so they say nothing about its convergence.
_FIRM_SNR = 8.0
#: A band or part keeps the rows so many bins beyond its edges, where its neighbour may see them on this side.
_SHARED_BINS = 0.5


class _Agreement:
    """Where the firm sources of one cycle were not found again in the next."""

    def __init__(self, span: Span) -> None:
        self._span, self._last = span, np.empty((0, 8))
        self._frequencies, self._is_new = np.empty(0), np.empty(0, bool)

    def note(self, draw: Floats) -> None:
        sources, firm = draw[:, :DRAW_SNR].copy(), draw[draw[:, DRAW_SNR] > _FIRM_SNR, :DRAW_SNR].copy()
        if len(self._last):
            is_new = best_partners(self._span, firm, self._last, near_bins=0.7)[0] < MATCH_OVERLAP
            self._frequencies = np.append(self._frequencies, firm[:, FREQUENCY])
            self._is_new = np.append(self._is_new, is_new)
        self._last = sources

    def unrest(self, core: Interval) -> float:
        """The share that were new. Until there are any to count, it is a quarter."""
        is_new = self._is_new[is_within(self._frequencies, core)]
        return float((is_new.sum() + 0.25) / (len(is_new) + 1))


@functools.lru_cache(maxsize=4096)
def _course(hottest: float, cooling: int, kept: int, calm: float) -> Course:
    """`calm`, from 0 to 1, adds redraws, which fit only where the sources keep their places."""
    warmths = hottest ** (np.arange(cooling, -_SETTLING_SWEEPS - kept, -1).clip(0) / max(cooling, 1))
    drawing = np.array(_DRAWING_TRIES) * [1, 1 + calm / 2, 1, 1]
    return Course(warmths, np.repeat([_COOLING_TRIES, drawing], [cooling + _SETTLING_SWEEPS, kept], axis=0))


def sample_band(data: BandData, states: Sequence[BandState], settings: Settings, part: Part = WHOLE) -> xr.Dataset:
    """The part's rows with their draws, and the mean residual and noise. `states` are as for `Sampler`."""
    sampler, agreement, rules = Sampler(data, states, settings, part), _Agreement(data.span), settings.sample
    duration = data.span.duration
    effort = rules.effort * round(1 / sampler.residual.duty)  # long gaps give a crowd more solutions
    kept = math.ceil(_SPARE * rules.draws / rules.cycles)

    def course(kept: int, core: Interval, usual: float) -> Course:
        unrest, density = agreement.unrest(core), usual / ((core[1] - core[0]) * duration)
        cooling = round(effort * (_CALM_SWEEPS + _RESTLESS_SWEEPS * unrest))
        hottest, calm = _HOTTEST ** round(min(density / _CROWDED, 1), 1), round(max(1 - 4 * unrest, 0), 1)
        return _course(hottest, cooling, kept, calm)

    level = np.inf
    for _ in range(max(round(min(effort, 1) * _FIRST_ROUNDS), 2)):
        last = sampler.run_round(lambda *_: _course(1, _FIRST_SWEEPS, 1, 0), 1)
        before, level = level, float(np.median(sampler.residual.noise.psd))
        if part.total == 1 and level > _STILL_FALLING * before:  # a part's level scatters by more than it falls
            break
    agreement.note(last)
    if effort >= _THOROUGH:  # the first cycle still has much of the search's solution in it
        agreement.note(sampler.run_round(functools.partial(course, 1), 1))
    tables, residuals, noises = [], [], []
    for cycle in range(rules.cycles):
        table = sampler.run_round(functools.partial(course, kept), kept)
        agreement.note(table[table[:, DRAW_NUMBER] == kept - 1])
        table[:, DRAW_NUMBER] += cycle * kept
        tables.append(table)
        residuals.append(sampler.residual.spectrum.copy())
        noises.append(sampler.residual.noise)
    draws = np.vstack(tables)
    draws = draws[np.argsort(draws[:, FREQUENCY], kind="stable")]
    layout, shared = data.layout, _SHARED_BINS / duration
    owned = open_ended((layout.core[0] - shared, layout.core[1] + shared), EVERYWHERE, layout, [s.band for s in states])
    owned = part.narrowed(owned, data.band, shared)
    found = find_rows(data.span, draws, kept * rules.cycles, rules.cycles)
    rows = [row for row in found if is_within(row.source[FREQUENCY], owned)]
    sampled = _rows_dataset(rows, draws, rules.cycles, rules.draws)
    if bent := [entry for entry in sampler.residual.between(*owned) if entry.fddot]:
        sampled = xr.concat([sampled, bent_rows(sampler.residual, bent, rules.draws, sampler.rng)], "source")
    sampled = sampled.isel(source=np.argsort(sampled.sources.values[:, FREQUENCY], kind="stable"))
    noise = Noise.mean(noises)
    return sampled.assign(
        residual=(("channel", "bin", "part"), split_complex(np.mean(residuals, axis=0))),
        psd=("bin", noise.psd),
        **noise.changes(),
        last_draw=(("drawn", "parameter"), source_table(sampler.residual.sources)),
        last_snr=("drawn", np.array([entry.snr for entry in sampler.residual.sources])),
        last_fddot=("drawn", np.array([entry.fddot for entry in sampler.residual.sources])),
    ).assign_attrs(band=data.band)  # fmt: skip


def _rows_dataset(rows: Sequence[Row], draws: Floats, cycles: int, count: int) -> xr.Dataset:
    """`offsets` are `count` draws of each row, less the row, which makes single precision enough."""
    offsets, shares = np.empty((len(rows), count, 8), np.float32), np.empty((len(rows), cycles))
    means = np.empty((len(rows), draws.shape[1]))
    for index, row in enumerate(rows):
        members = draws[row.members]
        offsets[index] = members[np.arange(count) * len(members) // count, :DRAW_SNR] - row.source
        shares[index], means[index] = row.is_match.reshape(cycles, -1).mean(axis=1), members.mean(axis=0)
    return xr.Dataset({
        "sources": (("source", "parameter"), np.reshape([row.source for row in rows], (-1, 8))),
        "offsets": (("source", "draw", "parameter"), offsets),
        "fddot": ("source", np.zeros(len(rows))),
        "fddot_offsets": (("source", "draw"), np.zeros((len(rows), count), np.float32)),
        "snr": ("source", means[:, DRAW_SNR]),
        "two_f": ("source", means[:, DRAW_TWO_F]),
        "probability": ("source", shares.mean(axis=1)),
        "disagreement": ("source", shares.std(axis=1, ddof=1) / np.sqrt(cycles), {"long_name": "its standard error"}),
    })  # fmt: skip
