"""What is stored of each row: from the chain's draws, or for a bent source from the shape of its likelihood."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual, Subtracted
from dwd._base.arrays import Floats
from dwd._fine.bent import BentProblem
from dwd._physics.bends import BEND, NO_BEND, STEADY
from dwd._physics.parameters import AMPLITUDES
from dwd._sample.bent_draws import bent_draws
from dwd._sample.draws import DRAW_SNR, DRAW_SOURCE, DRAW_TWO_F
from dwd._sample.probability import probabilities
from dwd._sample.rows import Row

_ROW_SIZE = BEND.stop


class Summary(NamedTuple):
    """One row.

    Attributes
    ----------
    source : (12,) its eight numbers, and its bend.
    offsets : (draw, 12) its draws less the source, which makes single precision enough.
    by_cycle : (cycle,) the share of each one's draws that hold a match.
    """

    source: Floats
    offsets: Floats
    snr: float
    two_f: float
    by_cycle: Floats


def summarise_row(row: Row, draws: Floats, cycles: int, count: int) -> Summary:
    """With `count` of its members in the table of `draws`, evenly spaced."""
    members = draws[row.members]
    chosen = np.arange(count) * len(members) // count
    offsets = np.zeros((count, _ROW_SIZE), np.float32)
    offsets[:, DRAW_SOURCE] = members[chosen, DRAW_SOURCE] - row.source
    means = members.mean(axis=0)
    by_cycle = row.is_match.reshape(cycles, -1).mean(axis=1)
    source = np.append(row.source, NO_BEND)
    return Summary(source, offsets, means[DRAW_SNR], means[DRAW_TWO_F], by_cycle)


def summarise_bent(residual: Residual, entry: Subtracted, cycles: int, count: int, rng: np.random.Generator) -> Summary:
    """With `count` draws. A bent source is loud and stands alone, so it needs no chain."""
    problem = BentProblem(residual, FLAT_PRIOR, entry)
    bent = problem.best()
    source, draws = bent_draws(bent, count, rng)
    source[AMPLITUDES] /= problem.local.window.scale
    draws[:, AMPLITUDES] /= problem.local.window.scale
    offsets = (draws - source).astype(np.float32)
    return Summary(source, offsets, np.sqrt(bent.fit.snr2[0]), bent.fit.two_f[0], np.ones(cycles))


def summaries_dataset(summaries: Sequence[Summary], cycles: int, count: int) -> xr.Dataset:
    """Of rows with `count` draws each."""
    sources = np.array([summary.source for summary in summaries]).reshape(-1, _ROW_SIZE)
    offsets = np.array([summary.offsets for summary in summaries], np.float32).reshape(-1, count, _ROW_SIZE)
    snrs = np.array([summary.snr for summary in summaries])
    by_cycle = np.array([summary.by_cycle for summary in summaries]).reshape(-1, cycles)
    disagreements = by_cycle.std(axis=1, ddof=1) / np.sqrt(cycles)
    return xr.Dataset(
        {
            "sources": (("source", "parameter"), sources[:, STEADY].copy()),
            "offsets": (("source", "draw", "parameter"), offsets[..., STEADY].copy()),
            "bends": (("source", "bend"), sources[:, BEND].copy()),
            "bend_offsets": (("source", "draw", "bend"), offsets[..., BEND].copy()),
            "snr": ("source", snrs),
            "two_f": ("source", [summary.two_f for summary in summaries]),
            "probability": ("source", probabilities(by_cycle, snrs)),
            "disagreement": ("source", disagreements, {"long_name": "its standard error"}),
        }
    )
