"""The posterior of every source, in the little room that the page has for it.

A draw is kept as its distance d from the row, in the row's errors, and as the one byte round(STEPS · asinh d).
That is fine near the row, and still reaches a second mode a thousand errors away.
"""

from typing import Any

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats, Integers
from dwd._physics.parameters import COLUMNS, parameter_differences
from dwd._report.packing import pack

_STEPS = 16
#: These are taken from all the draws, however few are kept.
_QUANTILES = (0.05, 0.5, 0.95)
#: More draws would not change a small picture, and fewer outline no region.
_MOST_DRAWS, _FEWEST_DRAWS = 200, 10
#: A packed draw of eight parameters takes no fewer characters than this.
_LEAST_SIZE = 6
_NUMBERS_AT_ONCE = 2**17  # of one parameter; more would leave the processor's cache
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def spread_order(count: int) -> Integers:
    """The numbers below `count`, in an order in which the first few, however many, are spread evenly."""
    return np.argsort(np.argsort(np.arange(count) * _GOLDEN_RATIO % 1))


def _codes(offsets: Floats, errors: Floats) -> Integers:
    """`offsets` are (8, source, n) and `errors` (8, source). The codes are (n, 8, source)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        distances = np.nan_to_num(offsets / errors[..., None].astype(np.float32))
    limit = np.iinfo(np.int8).max
    return np.rint(_STEPS * np.arcsinh(distances)).clip(-limit, limit).astype(np.int8).transpose(2, 0, 1)


def _coded(rows: xr.Dataset, posterior: xr.Dataset, chosen: Integers) -> tuple[Integers, Integers]:
    """The codes (n, 8, source) of the `chosen` draws, and those of the quantiles."""
    count, total = posterior.sizes["source"], posterior.sizes["draw"]
    centres = np.array([rows[name].values for name in COLUMNS])
    errors = np.array([rows[f"{name}Error"].values for name in COLUMNS])
    ranks = (np.array(_QUANTILES) * total).astype(int)
    draws = np.empty((len(chosen), len(COLUMNS), count), np.int8)
    quantiles = np.empty((len(ranks), len(COLUMNS), count), np.int8)
    step = _NUMBERS_AT_ONCE // total + 1
    for first in range(0, count, step):
        piece = slice(first, first + step)
        drawn = np.array([posterior.variables[name][piece].values for name in COLUMNS])
        # Only the view has the parameters last, so each one still lies together in memory.
        differences = parameter_differences(np.moveaxis(drawn, 0, -1), centres.T[piece, None])
        offsets = np.moveaxis(differences, -1, 0).astype(np.float32, order="C")
        draws[..., piece] = _codes(offsets[..., chosen], errors[:, piece])
        offsets.sort()
        quantiles[..., piece] = _codes(offsets[..., ranks], errors[:, piece])
    return draws, quantiles


def pack_draws(rows: xr.Dataset, posterior: xr.Dataset, room: int) -> dict[str, Any] | None:
    """As many draws of every row as fit into `room` characters, or None if that is too few to be of use."""
    total = posterior.sizes["draw"]
    most = min(total, _MOST_DRAWS, max(room, 0) // (_LEAST_SIZE * rows.sizes["source"] + 1))
    draws, quantiles = _coded(rows, posterior, spread_order(total)[:most])
    packed_quantiles = pack(quantiles)
    room -= len(packed_quantiles["bytes"])
    kept = []
    for draw in map(pack, draws):
        room -= len(draw["bytes"])
        if room < 0:
            break
        kept.append(draw)
    if len(kept) < min(total, _FEWEST_DRAWS):
        return None
    return {"columns": COLUMNS, "steps": _STEPS, "total": total, "kept": kept, "quantiles": packed_quantiles}
