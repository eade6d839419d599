"""A *joint draw* is all that the chain holds at the end of a cycle, faint sources included: bent sources (n, 12).

Neighbouring bands, and the parts of a band, have chains of their own that overlap. Their draws are cut and joined.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from dwd._band.residual import Subtracted, bend_table, source_table
from dwd._band.state import is_within
from dwd._base.arrays import Floats
from dwd._physics.bends import STEADY, stored_bends
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import sample_signals
from dwd._physics.span import Span, signal_reach
from dwd._physics.waveform import STRAIN_SCALE, fast_samples, match_grid
from dwd._prepare.layout import Interval

#: What `joint_variables` stores.
JOINT_VARIABLES = ("joint_counts", "joint_frequency", "joint_rest")
#: Both chains are free to change the sources within so many bins of their edge.
_SHARED_BINS = 40
#: Two draws are cut at one of these offsets from their edge, bins.
_CUTS = np.linspace(-16, 16, 129)


def joint_draw(entries: Sequence[Subtracted]) -> Floats:
    return np.hstack([source_table(entries), bend_table(entries)])


def joint_variables(draws: Sequence[Floats]) -> dict[str, Any]:
    """The cycles' draws end to end, as the variables of a dataset. Only the frequency needs double precision."""
    table = np.vstack(draws)
    return {
        "joint_counts": ("cycle", [len(draw) for draw in draws]),
        "joint_frequency": ("joint", table[:, FREQUENCY]),
        "joint_rest": (("joint", "rest"), table[:, FREQUENCY + 1 :].astype(np.float32)),
    }


def stored_draws(sampled: xr.Dataset) -> list[Floats]:
    """Those in a band's file, in the order of their cycles. An earlier release stored only the last."""
    if "joint_counts" not in sampled:
        bends = stored_bends(sampled, "last_bends", "last_fddot", sampled.last_snr.shape)
        return [np.hstack([sampled.last_draw.values, bends])]
    table = np.column_stack([sampled.joint_frequency.values, sampled.joint_rest.values])
    return np.split(table, np.cumsum(sampled.joint_counts.values)[:-1])


def shares(span: Span, draws: Sequence[Floats], edges: Sequence[float], ends: Interval) -> list[Interval]:
    """The frequencies (Hz) that fall to each of the `draws` of a row of chains, with these `edges` between them."""
    pairs = zip(itertools.pairwise(draws), edges, strict=True)
    cuts = [_best_cut(span, below, above, edge) for (below, above), edge in pairs]
    return list(itertools.pairwise([ends[0], *cuts, ends[1]]))


def join_draws(span: Span, draws: Sequence[Floats], edges: Sequence[float], ends: Interval) -> Floats:
    """One draw, from each one's share."""
    pairs = zip(draws, shares(span, draws, edges, ends), strict=True)
    return np.vstack([draw[is_within(draw[:, FREQUENCY], share)] for draw, share in pairs])


def _best_cut(span: Span, below: Floats, above: Floats, edge: float) -> float:
    """The frequency near `edge` (Hz) on each side of which the two draws' signals differ least.

    If one has a source just below a cut and the other has it just above, it would be subtracted twice or never. That
    source is then the difference on both sides. The same holds for a blend that the two divide in different ways.
    """
    shared = edge - _SHARED_BINS / span.duration, edge + _SHARED_BINS / span.duration
    near = [draw[is_within(draw[:, FREQUENCY], shared), STEADY] for draw in (below, above)]
    sources = np.vstack(near)
    if len(sources) == 0:
        return edge
    reach = _SHARED_BINS + signal_reach(edge, 0.0, span.duration)
    grid = match_grid(span, fast_samples(reach), edge)
    signals = sample_signals(grid, sources, np.full(len(sources), edge), STRAIN_SCALE).reshape(len(sources), -1)
    signals[len(near[0]) :] *= -1
    cuts = edge + _CUTS / span.duration
    is_below = sources[:, FREQUENCY] < cuts[:, None]
    lower, upper = (np.linalg.norm(side @ signals, axis=1) for side in (is_below, ~is_below))
    return cuts[np.hypot(lower, upper).argmin()]
