"""The stochastic template bank of one band. It depends on the duration, never on the data."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats, Integers
from dwd._base.settings import BankSettings
from dwd._coarse.filling import Draw, fill_and_prune
from dwd._physics.constants import YEAR
from dwd._physics.metric import flattening, metric, volume_density
from dwd._physics.parameters import radiation_fdot
from dwd._physics.span import Span
from dwd._prepare.layout import Interval, Layout, fdot_range, uncapped_range

#: In longer segments than this the summed noise still leaves an SNR of 10 visible. They are
#: halved once more only if the bank would otherwise be larger than the second number.
_SHORTEST_SEGMENT, _LARGEST_BANK = YEAR / 9, 40000
#: Paths take a tenth of a bank's time, and see all that it does in so many segments of at most this length, s.
_FEWEST_FOR_PATHS, _PATH_SEGMENT = 4, 1.02 * YEAR / 8
#: Against so many longer segments they lose a fifth in SNR at most. That is no loss above this frequency, Hz,
#: where the Galaxy's binaries are loud, and too sparse to blend in a spectrogram.
_MANY_SEGMENTS, _SPARSE_ABOVE = 16, 6e-3
#: A finished bank holds about this share of the paper's random count.
_PRUNED_SHARE = 0.6
#: The typical templates stop filling early: the fit that follows makes up for a thin spot.
_QUICK_COVERAGE = 0.8
#: ḟ of chirp masses from 0.16 to 0.33 solar masses, over that of the heaviest pair.
_TYPICAL_FDOT = (0.035, 0.115)
#: Where more typical templates than this are needed, sources are too sparse to blend. A small `max_templates` allows
#: only so many times its own number.
_MOST_TYPICAL, _TYPICAL_ALLOWANCE = 20000, 2.5
_NO_POINTS = np.empty((0, 4))


@dataclass(frozen=True)
class Bank:
    """Templates for a scan in `segments` pieces, as points (n, 4) of the metric.

    Attributes
    ----------
    points : empty for a band that is scanned by paths.
    typical : (k, 4) coherent templates for the commonest ḟ only, beside a segmented bank; may be empty.
    growth : size of the bank after each fill.
    """

    frequency: float
    fdot_range: Interval
    segments: int
    points: Floats
    typical: Floats
    growth: Integers

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "points": (("template", "axis"), self.points),
                "typical": (("typical_template", "axis"), self.typical),
                "growth": ("fill", self.growth),
            },
            attrs={
                "axes": "x, y, z, fdot",
                "frequency": self.frequency,
                "fdot_range": self.fdot_range,
                "segments": self.segments,
            },
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        low, high = dataset.fdot_range
        return cls(
            float(dataset.frequency), (float(low), float(high)), int(dataset.segments),
            dataset.points.values, dataset.typical.values, dataset.growth.values,
        )  # fmt: skip


def detector_longitude(span: Span) -> float:
    """Where the bank's x axis points, rad."""
    x, y, _ = span.instrument.positions(np.array([span.middle])).mean(axis=0)[:, 0]
    return float(np.arctan2(y, x))


def to_templates(points: Floats, x_longitude: float) -> Floats:
    """(ḟ, latitude, longitude) rows from points."""
    x, y, z, fdot = points.T
    return np.column_stack([fdot, np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) + x_longitude])


def random_count(volume: float, dimensions: int, mismatch: float, coverage: float) -> float:
    """The paper's N_R = (V / V_n) ln(1 / (1 − η)) m^(−n/2), for n = 2 or 3."""
    unit_ball = np.pi if dimensions == 2 else 4 * np.pi / 3
    return volume / unit_ball * -np.log1p(-coverage) * mismatch ** (-dimensions / 2)


def isotropic_points(rng: np.random.Generator, count: int, fdots: Interval) -> Floats:
    direction = rng.normal(size=(count, 3))
    return np.column_stack([direction / np.linalg.norm(direction, axis=1)[:, None], rng.uniform(*fdots, count)])


def _sky_count(g: Floats, fdots: Interval, settings: BankSettings, rng: np.random.Generator) -> float:
    """N_R for the whole sky. A range of ḟ that is thinner than a template does not count as a dimension."""
    area, volume = (4 * np.pi * density.mean() for density in volume_density(g, isotropic_points(rng, 1000, fdots)))
    return max(
        random_count(area, 2, settings.mismatch, settings.coverage),
        random_count(volume * (fdots[1] - fdots[0]), 3, settings.mismatch, settings.coverage),
    )


def _draw_by_volume(g: Floats, fdots: Interval, rng: np.random.Generator) -> Draw:
    """Draw points evenly in the metric's volume, which is thin near the ecliptic."""
    # The density depends mostly on |z|, so a table of it is enough.
    heights = np.linspace(0, 1, 65)
    density = volume_density(g, np.column_stack([np.sqrt((1 - heights**2) / 2)] * 2 + [heights, 0 * heights]))[1]
    # An even share keeps the ecliptic, where many sources lie, as well covered as the poles.
    share = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) / 2 + density.mean())])

    def draw(count: int) -> Floats:
        z = np.interp(rng.uniform(0, share[-1], count), share, heights) * rng.choice([-1, 1], count)
        plane = np.sqrt(1 - z**2) * np.exp(2j * np.pi * rng.random(count))
        return np.column_stack([plane.real, plane.imag, z, rng.uniform(*fdots, count)])

    return draw


def _cover_sky(
    g: Floats, fdots: Interval, count: float, settings: BankSettings, rng: np.random.Generator
) -> tuple[Floats, Integers]:
    return fill_and_prune(_draw_by_volume(g, fdots, rng), flattening(g), count, settings.mismatch, settings.coverage)


def _typical_points(frequency: float, duration: float, settings: BankSettings, rng: np.random.Generator) -> Floats:
    """In a crowd, the peaks of a segmented scan are blends. These templates tell most sources apart."""
    g, fastest = metric(frequency, duration), float(radiation_fdot(frequency))
    fdots = _TYPICAL_FDOT[0] * fastest, _TYPICAL_FDOT[1] * fastest
    count = _sky_count(g, fdots, settings, rng)
    if count * _PRUNED_SHARE > min(_MOST_TYPICAL, _TYPICAL_ALLOWANCE * (settings.max_templates or np.inf)):
        return _NO_POINTS
    return _cover_sky(g, fdots, count, settings.model_copy(update={"coverage": _QUICK_COVERAGE}), rng)[0]


def build_bank(band: int, duration: float, settings: BankSettings, may_take_paths: bool = False) -> Bank:
    """Build the bank with the fewest segments that keeps it under `settings.max_templates`.

    If the search `may_take_paths`, and those see as much, the bank is left without segmented templates.
    """
    rng = np.random.default_rng(band)  # not the run's seed, so that runs can share their banks
    layout = Layout(band, duration)
    fdots = fdot_range(layout.core[1], settings.fdot_range)
    if may_take_paths:  # then only a short observation has templates so high up, and they are few
        fdots = uncapped_range(layout.core[1], duration, settings.fdot_range)
    segments = 1
    while True:
        g = metric(layout.centre, duration, segments)
        count = _sky_count(g, fdots, settings, rng)
        limit = settings.max_templates or np.inf
        if duration / (2 * segments) < _SHORTEST_SEGMENT:
            limit = max(limit, _LARGEST_BANK)
        if count * _PRUNED_SHARE <= limit or duration / segments < _SHORTEST_SEGMENT:
            break
        segments *= 2
    is_short = segments >= _FEWEST_FOR_PATHS and duration / segments < _PATH_SEGMENT
    is_sparse = not is_short and segments >= _MANY_SEGMENTS and layout.centre > _SPARSE_ABOVE
    points, growth, typical = _NO_POINTS, np.empty(0, int), _NO_POINTS
    if not (may_take_paths and (is_short or is_sparse)):
        points, growth = _cover_sky(g, fdots, count, settings, rng)
    if segments > 1 and not (may_take_paths and is_sparse):
        typical = _typical_points(layout.centre, duration, settings, rng)
    return Bank(layout.centre, fdots, segments, points, typical, growth)
