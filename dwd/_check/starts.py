"""Where the fit of a loud line starts: the best of a random bank, which is enough for so loud a signal."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._check.loud_lines import Line
from dwd._coarse.fstat import TemplateSet
from dwd._physics.constants import AU_SECONDS
from dwd._physics.response import Grid
from dwd._prepare.layout import fdot_range

#: Templates × samples of one line's scan, which bounds its time.
_MOST_WORK = 2e6


def scan_starts(line: Line, grid: Grid, duration: float, mixes: Floats, count: int, seed: int = 0) -> list[Floats]:
    """Sources (1, 8) without amplitudes, each followed by its image across the ecliptic.

    A and E are mixed by each of the `mixes` (n, 2, 2) in turn, and the best `count` of those give a start.
    """
    rng = np.random.default_rng(seed)
    low, high = fdot_range(line.heterodyne, "physical")
    wanted = 4 * (2 * np.pi * line.heterodyne * AU_SECONDS + 3) ** 2 * (1 + (high - low) * duration**2 / 3)
    size = int(min(wanted, _MOST_WORK / line.series.shape[1]))
    # Even in the ecliptic's plane, as the Doppler phase is; and few binaries chirp as fast as they could.
    latitude = np.arccos(np.sqrt(rng.random(size))) * rng.choice([-1, 1], size)
    fdot = rng.uniform(low, high, size) * rng.random(size)
    templates = np.column_stack([fdot, latitude, rng.uniform(0, 2 * np.pi, size)])
    bank = TemplateSet(grid, line.heterodyne, templates)
    best, winner = bank.scan(mixes @ line.series)
    starts = []
    for block in np.argsort(-best.max(axis=1))[:count]:
        node = best[block].argmax()
        start = [line.heterodyne + bank.offsets()[node] / duration, *templates[winner[block, node]], 0, 0, 0, 0]
        starts += [np.array([start]), np.array([start]) * [1, 1, -1, 1, 1, 1, 1, 1]]
    return starts
