"""Rows and draws of the bent sources. They are loud and stand alone, so they need no chain."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual, Subtracted
from dwd._fine.bent import FDDOT, BentProblem
from dwd._sample.gaussian import posterior_draws

#: Weighted draws are made for each one that is kept.
_SURPLUS = 20


def bent_rows(residual: Residual, entries: Sequence[Subtracted], count: int, rng: np.random.Generator) -> xr.Dataset:
    """The same variables as the chain's rows have, with `count` draws of each."""
    rows, offsets = np.empty((len(entries), FDDOT + 1)), np.empty((len(entries), count, FDDOT + 1), np.float32)
    snr2, two_f = np.empty((2, len(entries)))
    for index, entry in enumerate(entries):
        problem = BentProblem(residual, FLAT_PRIOR, entry)
        fit, fddot, covariance = problem.best()
        rows[index] = np.append(problem.local.strain_sources(fit)[0], fddot)
        snr2[index], two_f[index] = fit.snr2[0], fit.two_f[0]
        draws, weights = posterior_draws(rows[index], covariance, rng, _SURPLUS * count)
        offsets[index] = rng.choice(draws, count, p=weights / weights.sum()) - rows[index]
    return xr.Dataset(
        {
            "sources": (("source", "parameter"), rows[:, :FDDOT]),
            "offsets": (("source", "draw", "parameter"), offsets[..., :FDDOT]),
            "fddot": ("source", rows[:, FDDOT]),
            "fddot_offsets": (("source", "draw"), offsets[..., FDDOT]),
            "snr": ("source", np.sqrt(snr2)),
            "two_f": ("source", two_f),
            "probability": ("source", np.ones(len(entries))),
            "disagreement": ("source", np.zeros(len(entries))),
        }
    )
