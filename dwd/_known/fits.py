"""The posterior of a known binary, or a part of it, and the file in which a band's are stored."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._known.mixture import log_sum, resampled

#: A fit holds so many draws, of which a hundred lie beyond the limit.
POOL = 2000


class Fit(NamedTuple):
    """Over some of a binary's frequencies.

    Attributes
    ----------
    log_evidence : ln of the Bayes factor times the `share`.
    share : of the prior, that lies at these frequencies.
    sources, snrs : (POOL, 8) and (POOL,) the draws.
    flat_weights : (POOL,) turn those into the draws for a prior that is flat in the amplitude.
    """

    log_evidence: float
    share: float
    sources: Floats
    snrs: Floats
    flat_weights: Floats


_DIMENSIONS = {
    "log_evidence": {},
    "share": {},
    "sources": {"draw": POOL, "parameter": 8},
    "snrs": {"draw": POOL},
    "flat_weights": {"draw": POOL},
}


def joined(parts: Sequence[Fit], rng: np.random.Generator) -> Fit:
    """Of one binary, over all the frequencies of these parts. The draws are in no order."""
    log_evidences, shares, *draws = (np.array(values) for values in zip(*parts, strict=True))
    part = resampled(log_evidences, POOL, rng)
    draw = rng.permutation(POOL)
    return Fit(float(log_sum(log_evidences)), shares.sum(), *(values[part, draw][draw] for values in draws))


def fits_dataset(fits: Mapping[int, Fit]) -> xr.Dataset:
    """Of fits by their rows in the table."""
    variables = {
        name: (("row", *sizes), np.reshape([getattr(fit, name) for fit in fits.values()], (-1, *sizes.values())))
        for name, sizes in _DIMENSIONS.items()
    }
    return xr.Dataset(variables, {"row": np.array(list(fits), int)})


def stored_fits(dataset: xr.Dataset) -> dict[int, Fit]:
    """The inverse of `fits_dataset`."""
    columns = [dataset[name].values for name in Fit._fields]
    return {int(row): Fit(*values) for row, *values in zip(dataset.row.values, *columns, strict=True)}
