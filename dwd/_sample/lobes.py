"""The rivals that long, regular gaps give every source: other positions whose Doppler phase fits nearly as well."""

import numpy as np
from scipy.ndimage import maximum_filter

from dwd._base.arrays import Floats
from dwd._physics.constants import AU_SECONDS, YEAR
from dwd._physics.response import Grid

#: Unbroken data have no rival above an overlap of 0.6. Three months on and three off give some of 0.95.
_LEAST_OVERLAP = 0.7
#: Shifts of frequency that are tried, Hz. The gaps repeat with the year, and so do the rivals.
_SHIFTS = np.arange(3) / YEAR
#: Offsets of position are tried in cycles of Doppler phase: first these, then the finer ones around each peak.
_COARSE = np.linspace(-1.3, 1.3, 53)
_FINE = np.linspace(-0.04, 0.04, 21)
#: A peak is the highest of a square of so many coarse offsets each way.
_PEAK_SIZE = 5
#: With no shift, a peak within so many cycles is the source itself.
_ITSELF = 0.1


def find_lobes(grid: Grid, weights: Floats, frequency: float) -> Floats:
    """Offsets (n, 3) of frequency, in bins, and of the direction's x and y. With each comes its opposite.

    `weights` (samples,) are the squared time weights on the `grid`.
    """
    time = grid.clock[0]
    x, y = grid.clock[1:3] / AU_SECONDS

    def overlaps(shift: float, along_x: Floats, along_y: Floats) -> Floats:
        first = np.exp(2j * np.pi * (along_x[:, None] * x + shift * time)) * weights / weights.sum()
        return np.abs(first @ np.exp(2j * np.pi * y[:, None] * along_y))

    lobes = [np.empty((0, 3))]
    for shift in _SHIFTS:
        coarse = overlaps(shift, _COARSE, _COARSE)
        is_peak = (coarse == maximum_filter(coarse, _PEAK_SIZE)) & (coarse > _LEAST_OVERLAP)
        for centre in _COARSE[np.argwhere(is_peak)]:
            if shift == 0 and np.abs(centre).max() <= _ITSELF:
                continue
            fine = overlaps(shift, *(centre[:, None] + _FINE))
            cycles = centre + _FINE[np.argwhere(fine == fine.max())[0]]
            offset = np.array([shift * grid.duration, *cycles / (frequency * AU_SECONDS)])
            lobes.append(np.array([offset, -offset]))
    return np.vstack(lobes)
