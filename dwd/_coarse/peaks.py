"""Candidates: the peaks of a scan."""

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._coarse.fstat import TemplateSet
from dwd._physics.parameters import TEMPLATE
from dwd._prepare.layout import Interval

#: A candidate is a row (f, ḟ, latitude, longitude, 2F), with f at mid-time.
TWO_F = 4
NO_CANDIDATES = np.empty((0, 5))
#: A random choice among peaks goes by this power of their height.
_GREED = 15


def local_maxima(values: Floats, threshold: float) -> np.ndarray:
    """Indices of the peaks above `threshold`, highest first."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    peaks = np.flatnonzero((values > threshold) & (values >= padded[:-2]) & (values > padded[2:]))
    return peaks[np.argsort(-values[peaks], kind="stable")]


def best_candidate(
    templates: TemplateSet,
    bonuses: Floats,
    series: Complexes,
    heterodyne: float,
    bins: Interval,
    rng: np.random.Generator | None = None,
) -> Floats:
    """The best candidate whose offset from the heterodyne lies within `bins`; with an `rng`, a good one."""
    (score,), (winner,) = templates.scan(series[None], bonuses, bins)
    if not len(score):
        return np.array([heterodyne, *templates.templates[0], 0])
    node = np.argmax(score)
    if rng is not None and score[node] > 0:
        peaks = local_maxima(score, score[node] / 2)
        node = peaks[np.argmax(_GREED * np.log(score[peaks]) + rng.gumbel(size=len(peaks)))]
    frequency = heterodyne + templates.offsets(bins)[node] / templates.grid.duration
    return np.array([frequency, *templates.templates[winner[node]], score[node] - bonuses[winner[node]]])


def leading_candidates(
    templates: TemplateSet, count: int, series: Complexes, heterodyne: float, bins: Interval
) -> list[Floats]:
    """The best candidate of each of the `count` templates that reach the highest 2F, highest first."""
    bonuses, rows = np.zeros(len(templates.templates)), []
    for _ in range(min(count, len(bonuses))):
        rows.append(best_candidate(templates, bonuses, series, heterodyne, bins))
        is_winner = (templates.templates == rows[-1][TEMPLATE]).all(axis=1) & (bonuses == 0)
        bonuses[is_winner.argmax()] = -np.inf
    return rows


def loudest_first(candidates: Floats) -> Floats:
    """Candidates (n, 5) by falling 2F."""
    return candidates[np.argsort(-candidates[:, TWO_F], kind="stable")]
