"""The signal of many binaries at any times.

Time is cut into *stretches* that do not depend on the times asked for, so one time always gives one value. A stretch's
signal is built in the Fourier domain, as the simulator's is, and becomes a spline. One stretch is held at a time.
"""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._physics.bends import to_bent_sources
from dwd._physics.form import Form
from dwd._physics.orbits import OrbitTable
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.span import Span
from dwd._prepare.long_arrays import blocks
from dwd._prepare.observation import to_fractional
from dwd._simulate.synthesis import add_signals, to_series

#: Up to 40 mHz, the spline of a stretch this long (s) takes 125 MB.
_LONGEST_STRETCH = 1.6e7
#: A stretch is built on a longer span, and fades out over this share at each end. Every source's grid has a sample
#: where the fade ends, so the stretches meet without a step.
_FADE_SHARE = 1 / 8
#: With so many knots to the shortest cycle, a spline of this order is right to (1/5)⁶ = 6e-5, and better below.
_KNOTS_PER_CYCLE = 6
_ORDER = 5
#: A slower signal would reach zero frequency, and a faster one would take too much memory; Hz.
_LOWEST, _HIGHEST = 2e-5, 0.1
#: A signal's sidebands lie within this of its chirp, Hz.
_SIDEBANDS = 1e-4


class Signal:
    """Of binaries with `parameters` (n, 12) in the internal convention, as one detector's `span` sees them."""

    def __init__(self, parameters: Floats, span: Span, form: Form) -> None:
        self._parameters = parameters
        self._span = span
        self._form = form
        self._first, self._last = span.start, span.start + span.duration
        self._is_bounded = False
        if isinstance(table := span.instrument.orbits, OrbitTable):
            slack = 2 * np.diff(table.times).max()  # as far as the data may run past their orbits
            self._first, self._last = table.times[0] - slack, table.times[-1] + slack
            self._is_bounded = True
        self._count = math.ceil((self._last - self._first) / _LONGEST_STRETCH)
        self._length = (self._last - self._first) / self._count
        self._splines: dict[int, Floats] = {}

    def at(self, times: Floats) -> Floats:
        """(channel, n) in the form's channels and unit, at `times` (n,) in s on the common clock."""
        stretches = np.floor((times - self._first) / self._length).astype(int)
        if self._is_bounded:
            if ((times < self._first) | (times > self._last)).any():
                raise InputError(f"the orbits are known only from t = {self._first:.12g} to {self._last:.12g} s")
            stretches = stretches.clip(max=self._count - 1)
        xyz = np.zeros((3, len(times)))
        for stretch in np.unique(stretches).tolist() if len(self._parameters) else []:
            within = np.flatnonzero(stretches == stretch)
            xyz[:, within] = self._within(stretch, times[within])
        return self._form.from_xyz(xyz)

    def _within(self, stretch: int, times: Floats) -> list[Floats]:
        """X, Y and Z."""
        duration = self._length / (1 - 2 * _FADE_SHARE)
        start = self._first + stretch * self._length - _FADE_SHARE * duration
        if stretch not in self._splines:
            self._splines.clear()
            self._splines[stretch] = self._spline(Span(self._span.instrument, start, duration, self._span.epoch))
        spline = self._splines[stretch]
        places = (times[None] - start) * (spline.shape[1] / duration)
        return [map_coordinates(channel, places, order=_ORDER, prefilter=False) for channel in spline]

    def _spline(self, span: Span) -> Floats:
        """The coefficients (3, knots) of B-splines for X, Y and Z, evenly spaced over the `span`."""
        sources = to_bent_sources(self._parameters, span)
        sweeps = np.abs(sources[:, FDOT]) * span.duration / 2
        highest = np.max(sources[:, FREQUENCY] + sweeps)
        if not (np.min(sources[:, FREQUENCY] - sweeps) >= _LOWEST and highest <= _HIGHEST):
            raise InputError(f"near t = {span.middle:.3g} s, a row's frequency is not from {_LOWEST} to {_HIGHEST} Hz")
        knots = scipy.fft.next_fast_len(math.ceil(_KNOTS_PER_CYCLE * (highest + _SIDEBANDS) * span.duration), real=True)
        aet = np.zeros((3, knots // 2 + 1), complex)
        add_signals(aet, span, sources, _FADE_SHARE)
        for block in blocks(aet.shape[1]):
            bins = np.arange(block.start, block.stop).clip(min=1)
            aet[:, block] /= np.sinc(bins / knots) ** (_ORDER + 1)  # the spectrum of a B-spline
            if self._form.unit == "strain":
                aet[:, block] /= to_fractional("strain", span.instrument.arm_length, bins / span.duration)
        return to_series(aet, knots, span.duration / knots)
