"""A cheap test of whether a source and its fainter kin are one signal whose phase wobbles.

The data are projected on the source's steady signal at each time. That leaves one complex series, g(t) exp iφ(t) plus
unit noise, where g is the signal's envelope. A third body changes only φ. Several binaries beat against each other,
and so change the envelope as much as the phase. No orbit need be known to tell these apart.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from dwd._band.residual import Residual
from dwd._base.arrays import Complexes, Flags, Floats, Integers
from dwd._physics.bends import FDDOT, bend_factor, curved
from dwd._physics.constants import YEAR
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import sample_signals
from dwd._physics.waveform import fast_samples
from dwd._prepare.layout import Interval

#: The narrowest stretch of the series' spectrum that is tested, in bins. Each further one is twice as wide.
_NARROWEST = 8
#: The widest has at least so many bins per year of data. It holds a depth of 30 rad at a period of two months.
_WIDEST_PER_YEAR = 400
#: Stretches are also shifted by these shares of their width, as a deep wobble's loudest fit lies at its edge.
_SHIFTS = np.array([0, -3 / 16, 3 / 16, -3 / 8, 3 / 8])
#: A stretch is tested only if it has this much SNR² per bin. With less, its series has no phase to follow.
_LEAST_SNR2_PER_BIN = 3.0
#: A free phase must gain so many sigmas more than it would in noise.
_LEAST_SIGMAS = 4.0
#: Of the power beside the source, the envelope takes half if that is a faint neighbour's, and 1 − π/4 if a crowd's.
_FAINT_BEAT, _CROWD_BEAT = 0.5, 1 - np.pi / 4
#: A wobble may miss this share of what a blend would, as the source's own antenna pattern is only roughly known.
_TOLERATED = 0.55
#: The signal with a free phase must hold this share of the source's amplitude.
_LEAST_HELD = 0.7
#: The narrowest stretch with this share of the highest score is handed on, as it has the least noise.
_NEARLY_AS_GOOD = 0.7
#: The series is handed on with so many samples per bin, so that its phase can be followed from one to the next.
_OVERSAMPLING = 2
#: Keeps the projection finite where nothing is observed.
_LEAST_POWER = 1e-20


class Wobble(NamedTuple):
    """The projected series of one source, within the stretch of frequencies where it looks most like a wobble.

    Attributes
    ----------
    source, fddot : (8,) and Hz/s², whose signal the data are projected on.
    score : in χ², what a free phase gains, less a charge for the envelope's misfit and what noise could give.
    explained : the χ² that the source explains with its present phase.
    centre, width : of the stretch, in bins from the source's frequency.
    series, envelope : (m,) evenly spaced over the observation. The series is shifted down by `centre`.
    """

    source: Floats
    fddot: float
    score: float
    explained: float
    centre: int
    width: int
    series: Complexes
    envelope: Floats


def widest_stretch(duration: float) -> int:
    """In bins, for a duration in s."""
    return _NARROWEST * 2 ** max(int(np.ceil(np.log2(_WIDEST_PER_YEAR * duration / YEAR / _NARROWEST))), 0)


def best_wobble(view: Residual, source: Floats, bend: Floats, within: Interval, to_exceed: float = 0) -> Wobble:
    """Of a source (8,) with its present `bend` (4,), in the data `within` (Hz) of a `view` that holds it and its kin.

    Any f̈ of the bend is taken out of the series. A source that stands in for a fit must exceed the χ² that this
    explains, `to_exceed`.
    """
    data, envelope, model = _projected(view, source, bend, within)
    explained = float(abs(np.vdot(model, data)) ** 2 / (envelope @ envelope))
    stands_in = to_exceed > explained
    explained = max(explained, to_exceed)
    spectra = scipy.fft.fft([data, envelope, model], norm="ortho")
    tested = []
    width = _NARROWEST
    while width <= widest_stretch(view.duration):
        centres = (_SHIFTS * width).astype(int)
        series = _in_time(spectra[0], centres, width, width)
        smoothed = np.abs(_in_time(spectra[1], centres[:1], width, width)[0])
        scores = _scores(np.abs(series), smoothed, explained)
        if scores.max() > 0 and not stands_in:
            scores[~_holds_the_source(series, smoothed, _in_time(spectra[2], centres, width, width))] = -np.inf
        tested.append((float(scores.max()), int(centres[scores.argmax()]), width))
        width *= 2
    highest = max(score for score, _, _ in tested)
    score, centre, width = next(each for each in tested if each[0] >= min(highest, _NEARLY_AS_GOOD * highest))
    own = _in_time(spectra[0], np.array([centre]), width, _OVERSAMPLING * width)[0]
    smoothed = np.abs(_in_time(spectra[1], np.zeros(1, int), width, _OVERSAMPLING * width)[0])
    return Wobble(source, bend[FDDOT], score, explained, centre, width, own, smoothed)


def _projected(view: Residual, source: Floats, bend: Floats, within: Interval) -> tuple[Complexes, Floats, Complexes]:
    """The data's series, the envelope, and the series of the source's present model; all (samples,)."""
    duration = view.duration
    samples = fast_samples((0.5 + _SHIFTS.max()) * widest_stretch(duration) + view.reach(source))
    window = view.window(source.item(FREQUENCY), samples, within)
    signal = sample_signals(window.grid, source[None].copy(), np.array([window.heterodyne]), window.scale)[0]
    power = (signal.real**2 + signal.imag**2).reshape(-1, samples).sum(axis=0)  # over channels and detectors
    envelope = np.sqrt(power + _LEAST_POWER)
    series = (signal.conj() * window.series).reshape(-1, samples).sum(axis=0) / envelope
    if not bend.any():
        return series, envelope, envelope.astype(series.dtype)
    times = window.grid.clock[0, :samples]
    straightening = bend_factor(curved(-bend[FDDOT]), times, duration)
    return series * straightening, envelope, envelope * bend_factor(bend, times, duration) * straightening


def _in_time(spectrum: Complexes, centres: Integers, width: int, samples: int) -> Complexes:
    """The series (len(centres), samples) of `width` bins around each centre."""
    offsets = np.arange(-width // 2, width // 2)
    stretches = np.zeros((len(centres), samples), spectrum.dtype)
    stretches[:, offsets] = spectrum[centres[:, None] + offsets]
    return scipy.fft.ifft(stretches, norm="ortho", overwrite_x=True)


def _scores(sizes: Floats, envelope: Floats, explained: float) -> Floats:
    """Of series whose absolute values are `sizes` (n, K). In noise, their phase and their size each hold a χ² of K."""
    count = len(envelope)
    power = np.sum(sizes**2, axis=1, dtype=float)
    snr2 = np.maximum(power - 2 * count, 1)
    with_free_phase = (sizes @ envelope).astype(float) ** 2 / (envelope @ envelope)
    with_free_phase -= count**2 / snr2  # where the signal is weak, noise passes for more of it
    beside = power - explained - 2 * count
    misfit = np.maximum(power - with_free_phase - count, 0)
    beat = _CROWD_BEAT + (_FAINT_BEAT - _CROWD_BEAT) * np.minimum(explained / snr2, 1)
    gain = with_free_phase - explained - count
    scores = np.minimum(beside - misfit / (_TOLERATED * beat), gain) - _LEAST_SIGMAS * np.sqrt(2 * count)
    return np.where(snr2 > _LEAST_SNR2_PER_BIN * count, scores, -np.inf)


def _holds_the_source(series: Complexes, envelope: Floats, models: Complexes) -> Flags:
    """Whether the signal with the free phase of each series (n, K) contains the source, whose series are `models`.

    If it follows a louder stranger instead, it has only half of the source's amplitude.
    """
    sizes = np.abs(series) + _LEAST_POWER
    free = (sizes @ envelope / (envelope @ envelope))[:, None] * envelope * series / sizes
    return np.abs(np.vecdot(models, free)) > _LEAST_HELD * np.abs(np.vecdot(models, series))
