"""The catalogue's columns of f̈ and of a third body's orbit, and what such an orbit means for the chirp mass."""

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._physics.bends import BEND, EXTRA_COLUMNS, OUTER_PERIOD, OUTER_PHASE, to_full_parameters
from dwd._physics.parameters import wrap
from dwd._physics.span import Span
from dwd._results.errors import ONE_SIGMA
from dwd._results.posterior import bent_draws_of, bent_rows

#: An orbit whose period is so many times the duration pulls almost steadily, and so mimics a chirp.
_WIDE_ORBIT = 2.0
#: The columns that rest on the binary's own ḟ are left out if more than this share of the draws have such an orbit.
_MOST_WIDE_SHARE = 0.05
_FROM_THE_CHIRP = ("ChirpMass", "ChirpMassError", "Distance", "DistanceError")


def with_extra_columns(columns: dict[str, Floats], sampled: xr.Dataset, span: Span) -> dict[str, Floats]:
    """The `columns` of the rows in a band's file of draws, with `EXTRA_COLUMNS` and their errors."""
    values, errors = np.full((2, sampled.sizes["source"], len(EXTRA_COLUMNS)), np.nan)
    may_be_wide = np.zeros(len(values), bool)
    for row in bent_rows(sampled):
        own = to_full_parameters(np.append(sampled.sources.values[row], sampled.bends.values[row])[None], span)[0]
        drawn = to_full_parameters(bent_draws_of(sampled, row), span)
        differences = drawn - own
        differences[:, OUTER_PHASE] = wrap(differences[:, OUTER_PHASE] + np.pi) - np.pi
        is_given = own[BEND] != 0
        values[row, is_given] = own[BEND][is_given]
        errors[row, is_given] = np.quantile(np.abs(differences[:, BEND]), ONE_SIGMA, axis=0)[is_given]
        may_be_wide[row] = np.mean(drawn[:, OUTER_PERIOD] > _WIDE_ORBIT * span.duration) > _MOST_WIDE_SHARE
    completed = columns | {name: np.where(may_be_wide, np.nan, columns[name]) for name in _FROM_THE_CHIRP}
    for index, name in enumerate(EXTRA_COLUMNS):
        completed[name] = values[:, index]
        completed[f"{name}Error"] = errors[:, index]
    return completed
