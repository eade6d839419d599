"""The rivals that long, regular gaps give every source: other positions whose Doppler phase fits nearly as well."""

import numpy as np
from scipy.ndimage import maximum_filter

from dwd._base.arrays import Floats
from dwd._physics.constants import AU_SECONDS, YEAR

#: Unbroken data have no rival above an overlap of 0.6. Three months on and three off give some of 0.95.
_LEAST_OVERLAP = 0.7
#: Offsets of position are tried in cycles of Doppler phase: first these, then the second around each peak.
_COARSE, _FINE = np.linspace(-1.3, 1.3, 53), np.linspace(-0.04, 0.04, 21)


def find_lobes(clock: Floats, weights: Floats, frequency: float) -> Floats:
    """Offsets (n, 3) of frequency, in bins, and of the direction's x and y. With each comes its opposite.

    `clock` (4, samples) is a grid's, and `weights` (samples,) are the squared time weights.
    """
    time, x, y = clock[0], clock[1] / AU_SECONDS, clock[2] / AU_SECONDS
    duration = -2 * time[0]

    def overlaps(shift: float, along_x: Floats, along_y: Floats) -> Floats:
        first = np.exp(2j * np.pi * (along_x[:, None] * x + shift * time)) * weights / weights.sum()
        return np.abs(first @ np.exp(2j * np.pi * y[:, None] * along_y))

    lobes = [np.empty((0, 3))]
    for shift in np.arange(3) / YEAR:
        coarse = overlaps(shift, _COARSE, _COARSE)
        peaks = np.argwhere((coarse == maximum_filter(coarse, 5)) & (coarse > _LEAST_OVERLAP))
        for centre in _COARSE[peaks]:
            if shift or np.abs(centre).max() > 0.1:
                fine = overlaps(shift, *(centre[:, None] + _FINE))
                best = centre + _FINE[np.argwhere(fine == fine.max())[0]]
                offset = np.array([shift * duration, *best / (frequency * AU_SECONDS)])
                lobes.append(np.array([offset, -offset]))
    return np.vstack(lobes)
