"""A band's posterior, from cycles in which the chain is heated, cooled, and then drawn from.

In a crowd, a cold chain keeps to one of many solutions for thousands of sweeps, and is too sure of it. After
heating it settles in another. So the cycles are nearly independent, and how far they agree is the check of
convergence: where they differ the chain cools more slowly, and a row's `disagreement` is what is left of that.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from dwd._band.noise import Noise
from dwd._band.residual import Subtracted, bend_table, source_table
from dwd._band.state import BandState, is_within, open_ended
from dwd._base.arrays import Complexes, Floats
from dwd._base.nesting import prefixed
from dwd._base.netcdf import split_complex
from dwd._base.parts import WHOLE, Part
from dwd._base.settings import Settings
from dwd._physics.parameters import FREQUENCY
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import EVERYWHERE, Interval, Layout
from dwd._sample.course import THOROUGH, Schedule, first_course
from dwd._sample.draws import DRAW_NUMBER
from dwd._sample.joint_draws import joint_draw, joint_variables
from dwd._sample.rows import find_rows
from dwd._sample.sampler import Sampler
from dwd._sample.summaries import summaries_dataset, summarise_bent, summarise_row

#: Short, cold rounds come first, in which the faint sources appear: at most so many, times the root of the effort.
_MOST_FIRST_ROUNDS = 12
#: They go on while the last so many have lowered the noise to this share or less.
_LOOK_BACK = 2
_STILL_FALLING = 0.98
#: So many of them are hasty.
_HASTY_ROUNDS = 4
#: So many times `sample.draws` are made, as a row is not in all of them. A doubtful row's draws repeat.
_SPARE = 1.1
#: A row needs so many times `sample.least_snr`. A fainter one rests on the prior's floor, and its share is too high.
_ABOVE_THE_FLOOR = 1.05
#: A band or part keeps the rows so many bins beyond its edges, where its neighbour may see them on this side.
_SHARED_BINS = 0.5


class _Drawn(NamedTuple):
    """The table of all cycles' draws by rising frequency, and the means of the cycles' last residuals and noises."""

    draws: Floats
    residuals: list[Complexes]  # one for each detector
    noise: Noise
    joint: list[Floats]  # each cycle's joint draw


def sample_band(data: BandData, states: Sequence[BandState], settings: Settings, part: Part = WHOLE) -> xr.Dataset:
    """The part's rows with their draws, and the mean residual and noise. `states` are as for `Sampler`."""
    rules = settings.sample
    sampler = Sampler(data, states, settings, part)
    effort = rules.effort * round(1 / sampler.residual.leading[0].duty)  # long gaps give a crowd more solutions
    schedule = Schedule(data.span, effort)
    schedule.note(_first_rounds(sampler, effort))
    sampler.drop_bent_ghosts()
    if effort >= THOROUGH:  # this cycle is left out, as it still has much of the search's solution in it
        schedule.note(sampler.run_round(schedule.course, 1))
    kept = math.ceil(_SPARE * rules.draws / rules.cycles)
    drawn = _run_cycles(sampler, schedule, rules.cycles, kept)

    owned = _owned(data.layout, [state.band for state in states], part)
    summaries = [
        summarise_row(row, drawn.draws, rules.cycles, rules.draws)
        for row in find_rows(data.span, data.layout.centre, drawn.draws, kept * rules.cycles, rules.cycles)
        if is_within(row.source[FREQUENCY], owned)
    ]
    summaries = [summary for summary in summaries if summary.snr >= _ABOVE_THE_FLOOR * rules.least_snr]
    summaries += [
        summarise_bent(sampler.residual, entry, rules.cycles, rules.draws, sampler.rng)
        for entry in sampler.residual.between(*owned)
        if entry.is_bent
    ]
    summaries.sort(key=lambda summary: summary.source[FREQUENCY])
    variables = drawn.noise.variables() | _last_draw(sampler.residual.sources) | joint_variables(drawn.joint)
    for index, residual in enumerate(drawn.residuals):
        variables |= prefixed(index, {"residual": (("channel", "bin", "part"), split_complex(residual))})
    return summaries_dataset(summaries, rules.cycles, rules.draws).assign(variables).assign_attrs(band=data.band)


def _first_rounds(sampler: Sampler, effort: float) -> Floats:
    """Returns the last one's draw."""
    levels = [sampler.residual.noise.level]
    most = max(round(effort**0.5 * _MOST_FIRST_ROUNDS), _LOOK_BACK)
    for number in range(most):
        draw = sampler.run_round(first_course, 1, is_hasty=number < min(_HASTY_ROUNDS, most - 1))
        levels.append(sampler.residual.noise.level)
        if not _is_falling(levels):
            break
    return draw


def _is_falling(levels: Sequence[float]) -> bool:
    return len(levels) <= _LOOK_BACK or levels[-1] < _STILL_FALLING * levels[-1 - _LOOK_BACK]


def _run_cycles(sampler: Sampler, schedule: Schedule, cycles: int, kept: int) -> _Drawn:
    tables = []
    residuals = []
    noises = []
    joint = []
    for cycle in range(cycles):
        table = sampler.run_round(schedule.course, kept)
        schedule.note(table[table[:, DRAW_NUMBER] == kept - 1])
        table[:, DRAW_NUMBER] += cycle * kept
        tables.append(table)
        residuals.append([stream.spectrum.copy() for stream in sampler.residual.streams])
        noises.append(sampler.residual.noise)
        joint.append(joint_draw(sampler.residual.between(*sampler.interval)))
    draws = np.vstack(tables)
    rising = np.argsort(draws[:, FREQUENCY], kind="stable")
    means = [np.mean(own, axis=0) for own in zip(*residuals, strict=True)]
    return _Drawn(draws[rising], means, Noise.mean(noises), joint)


def _owned(layout: Layout, searched: Sequence[int], part: Part) -> Interval:
    """The frequencies of the rows that are kept, Hz."""
    shared = _SHARED_BINS / layout.duration
    low, high = layout.core
    of_the_band = open_ended((low - shared, high + shared), EVERYWHERE, layout, searched)
    return part.narrowed(of_the_band, layout.band, shared)


def _last_draw(entries: Sequence[Subtracted]) -> dict[str, tuple[str | tuple[str, str], Floats]]:
    """All that the chain ended with, faint sources included, as the variables of a dataset."""
    return {
        "last_draw": (("drawn", "parameter"), source_table(entries)),
        "last_snr": ("drawn", np.array([entry.snr for entry in entries])),
        "last_bends": (("drawn", "bend"), bend_table(entries)),
    }
