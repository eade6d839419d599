"""How the triangle is turned in its own plane, as the loudest binaries show it.

Moving the constellation along its orbit by κ is the same as turning the sky by κ about the ecliptic's pole, which
no data can show, and the triangle by −κ in its plane, which they can.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.optimize import minimize_scalar

from dwd._band.penalty import FLAT_PRIOR
from dwd._base.arrays import Complexes, Floats
from dwd._check.loud_lines import Line
from dwd._check.starts import scan_starts
from dwd._fine.levenberg import minimise
from dwd._physics.response import Grid, make_grid, pack
from dwd._physics.span import Span
from dwd._physics.waveform import AE

_TURNS = np.radians(np.arange(-180, 180, 7.5))
_UNTURNED = len(_TURNS) // 2
#: A line counts if one binary explains this share of it.
_EXPLAINED = 0.75
#: Neighbours that a fit leaves over can favour a turn about as much as this many free numbers would.
_BLEND_FREEDOM = 10
#: Differences of χ² within which turns are rivals, and beyond which the stated one is wrong; and the least turn, rad.
_RIVAL, _WRONG, _LEAST_TURN = 9.0, 36.0, 0.03


class Orientation(NamedTuple):
    """`turns`, rad, are those that fit, the smallest first. They are empty if the stated one does."""

    sources: int
    turns: tuple[float, ...] = ()
    is_mirrored: bool = False


class _Source:
    """One line, with the fits that it gives for a triangle that is turned, or mirrored and turned."""

    def __init__(self, line: Line, span: Span, weight_spectrum: Complexes) -> None:
        self.line, self._span, self._data = line, span, pack(line.series)
        samples = line.series.shape[1]
        self._times = span.times(samples)
        self._positions = span.instrument.positions(span.middle + self._times)
        self._mix = AE[:, :, None] * scipy.fft.irfft(weight_spectrum[: samples // 2], samples, norm="forward")
        self._starts = self._scan()
        self.costs = np.array([[self.cost(turn, mirror) for turn in _TURNS] for mirror in (False, True)])
        left = max(line.excess - (self._data @ self._data - self.costs.min()), 0)
        self.is_explained, self.scale = left < (1 - _EXPLAINED) * line.excess, 1 + left / _BLEND_FREEDOM

    def _grid(self, turn: float, is_mirrored: bool) -> Grid:
        positions = self._positions[[0, 2, 1]] if is_mirrored else self._positions
        centre, across = positions.mean(axis=0), np.roll(positions, -1, axis=0) - np.roll(positions, 1, axis=0)
        turned = centre + (positions - centre) * np.cos(turn) + across * np.sin(turn) / np.sqrt(3)
        return make_grid(self._times, self._span.duration, turned, self._mix, self._span.instrument.generation)

    def _scan(self) -> list[Floats]:
        """A start for each of four turns and their mirror images. To first order they only mix A and E."""
        mixes = [
            np.array([[np.cos(angle), -sign * np.sin(angle)], [np.sin(angle), sign * np.cos(angle)]])
            for sign in (1, -1) for angle in np.pi * np.arange(4) / 4
        ]  # fmt: skip
        return scan_starts(self.line, self._grid(0, False), self._span.duration, np.array(mixes), count=2)

    def cost(self, turn: float, is_mirrored: bool) -> float:
        grid, best = self._grid(turn, is_mirrored), np.inf
        for start in self._starts:
            best = min(best, minimise(grid, self.line.heterodyne, self._data, start, FLAT_PRIOR, 20, best)[0])
        return best


def orientation(lines: Sequence[Line], span: Span, weight_spectrum: Complexes) -> Orientation:
    sources = [source for line in lines if (source := _Source(line, span, weight_spectrum)).is_explained]
    if not sources:
        return Orientation(0)
    costs = np.array([source.costs / source.scale for source in sources])
    total = costs.sum(axis=0)
    is_mirrored = bool(total[1].min() < total[0].min() - _WRONG)
    curve, step = total[int(is_mirrored)], _TURNS[1] - _TURNS[0]
    fits = sorted(
        (float(found.fun), float(found.x))
        for turn in _TURNS[(curve <= np.roll(curve, 1)) & (curve < np.roll(curve, -1))]
        for found in [minimize_scalar(
            lambda turn: sum(source.cost(turn, is_mirrored) / source.scale for source in sources),
            bounds=(turn - step, turn + step), options={"xatol": 1e-3},
        )]
    )  # fmt: skip
    turns = tuple(sorted((turn for cost, turn in fits if cost < fits[0][0] + _RIVAL), key=abs))
    if (
        not turns
        or total[0, _UNTURNED] < fits[0][0] + _WRONG
        or (min(map(abs, turns)) < _LEAST_TURN and not is_mirrored)
    ):
        return Orientation(len(sources))
    # One source that the model does not fit, such as a close pair, must not outvote the others.
    gains = [source.costs[0, _UNTURNED] - source.cost(turns[0], is_mirrored) for source in sources]
    return Orientation(len(sources), turns, is_mirrored) if np.median(gains) > 0 else Orientation(len(sources))
