"""From the share of the draws that hold a row to its `Probability`.

A few cycles give that share only roughly. Of the rows with a high share, more have been lucky than unlucky, so their
shares are too high. A share above the mean m of the rows of like SNR is therefore lowered to

    P = share − (share − m) E / V,

where V is the variance of those rows' shares, and E the part of it that is error (Stein's estimate). A low share is not
raised alike: a loud row that the cycles often lose is doubtful, however sure the other loud rows are.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dwd._base.arrays import Floats

#: Rows count as alike by a Gaussian of this width in ln SNR, which is about a faint row's error.
_ALIKE = 0.2
#: They are counted in steps of this.
_STEP = 0.05
#: Rounding leaves this much of a variance that is zero.
_NO_VARIANCE = 1e-12


def probabilities(by_cycle: Floats, snrs: Floats) -> Floats:
    """(row,) from each cycle's share (row, cycle), and the rows' SNRs."""
    if len(snrs) == 0:
        return np.empty(0)
    steps = np.rint(np.log(np.maximum(snrs, 1)) / _STEP).astype(int)

    def sum_of_the_like(values: Floats) -> Floats:
        return gaussian_filter1d(np.bincount(steps, values), _ALIKE / _STEP, mode="constant")[steps]

    def mean_of_the_like(values: Floats) -> Floats:
        return sum_of_the_like(values) / sum_of_the_like(np.ones(len(values)))

    shares = by_cycle.mean(axis=1)
    # The earlier cycles against the later ones, as neighbouring cycles are not quite independent.
    earlier, later = np.array_split(by_cycle, 2, axis=1)
    contrast = earlier.mean(axis=1) - later.mean(axis=1)
    error = mean_of_the_like(contrast**2) * earlier.shape[1] * later.shape[1] / by_cycle.shape[1] ** 2
    mean = mean_of_the_like(shares)
    variance = mean_of_the_like(shares**2) - mean**2
    weight = np.clip(error / np.maximum(variance, _NO_VARIANCE), 0, 1)
    return shares - weight * np.maximum(shares - mean, 0)
