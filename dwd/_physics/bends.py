"""The extra phase of the few sources that are no steady chirps: that of f̈, and that of a third body's pull.

With t from mid-observation, a *bend* is the four numbers (f̈, a, b, ν) of the phase

    π f̈ t³ / 3 + a sin 2πνt + b cos 2πνt,   less the parabola that fits this best over the observation.

A *bent* source is a steady one times exp(i × that phase). As the parabola is taken out, its eight numbers are those
of the steady chirp nearest to it, and whatever only asks where a source lies can ignore its bend. A table of bent
sources (n, 12) has the bends after the eight numbers.

Keys and catalogues give the same as the four `EXTRA_COLUMNS`, after the binary's own eight parameters. With τ from
the epoch and f the frequency there, they add π f̈ τ³ / 3 + 2π f delay sin(2πτ / period + phase) to the wave's phase.
Zeros stand for no f̈ and for no third body.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import spherical_jn

from dwd._base.arrays import Complexes, Flags, Floats
from dwd._physics.parameters import (
    AMPLITUDES,
    COLUMNS,
    FDOT,
    FREQUENCY,
    PHASE,
    at_later_epoch,
    to_parameters,
    to_sources,
    wrap,
)
from dwd._physics.span import Span

if TYPE_CHECKING:
    import xarray as xr

EXTRA_COLUMNS = ("FrequencySecondDerivative", "OuterPeriod", "OuterDelay", "OuterPhase")
ALL_COLUMNS = (*COLUMNS, *EXTRA_COLUMNS)
#: Places among the twelve parameters.
SECOND_DERIVATIVE, OUTER_PERIOD, OUTER_DELAY, OUTER_PHASE = range(len(COLUMNS), len(ALL_COLUMNS))
#: Parts of a row of twelve: of parameters, or of a bent source.
STEADY, BEND = slice(0, len(COLUMNS)), slice(len(COLUMNS), len(ALL_COLUMNS))

#: Parts of a bend, in Hz/s², rad, rad and Hz. The phase is linear in the first three.
BEND_SIZE = 4
FDDOT, SINE, COSINE, OUTER_FREQUENCY = range(BEND_SIZE)
LINEAR, DEPTHS = slice(FDDOT, OUTER_FREQUENCY), slice(SINE, OUTER_FREQUENCY)
NO_BEND = np.zeros(BEND_SIZE)
NO_BEND.flags.writeable = False


def curved(fddots: Floats | float) -> Floats:
    """The bends (..., 4) that have only f̈, Hz/s²."""
    return np.multiply.outer(fddots, np.eye(BEND_SIZE)[FDDOT])


def stored_bends(dataset: "xr.Dataset", name: str, fddot_name: str, shape: tuple[int, ...]) -> Floats:
    """The bends (*shape, 4) in a file. An earlier release stored only f̈, under `fddot_name`, or not even that."""
    if name in dataset:
        return dataset[name].values
    return curved(np.nan_to_num(dataset[fddot_name].values) if fddot_name in dataset else np.zeros(shape))


def full_parameters(rows: "xr.Dataset") -> Floats:
    """The parameters (n, 12) of a catalogue's rows, or of one. An extra column may be absent, or nan."""
    steady = [np.ravel(rows[name].values) for name in COLUMNS]
    extras = [np.ravel(rows[name].values) if name in rows else np.zeros(len(steady[0])) for name in EXTRA_COLUMNS]
    return np.column_stack([*steady, *np.nan_to_num(extras)])


def has_orbit(bends: Floats) -> Flags:
    """Whether bends (..., 4) have a third body."""
    return bends[..., OUTER_FREQUENCY] != 0


def with_extras(rows: Floats) -> Floats:
    """Rows (n, 12) from rows of eight or of twelve."""
    return np.pad(rows, ((0, 0), (0, len(ALL_COLUMNS) - rows.shape[1])))


def without_idle_extras(rows: Floats) -> Floats:
    """Rows of eight or of twelve, cut to eight if none of them has any extra phase."""
    return rows if rows[:, BEND].any() else rows[:, STEADY].copy()


def _parabolas(outer_frequencies: Floats, duration: float) -> tuple[Floats, Floats, Floats]:
    """With x = 2t/T, the best fits are `slope` x to sin 2πνt, and `level` + `curve` x² to cos 2πνt.

    They are the first terms of a plane wave's expansion in Legendre polynomials.
    """
    orders = np.arange(3).reshape(3, *[1] * np.ndim(outer_frequencies))
    zeroth, first, second = spherical_jn(orders, np.pi * duration * outer_frequencies)
    return zeroth + 5 / 2 * second, 3 * first, -15 / 2 * second


def cubic_shape(times: Floats, duration: float) -> Floats:
    """The phase per unit of f̈, rad s²/Hz, at `times` in s from mid-observation."""
    return np.pi / 3 * times * (times**2 - 0.15 * duration**2)


def orbit_shapes(outer_frequencies: Floats, times: Floats, duration: float) -> tuple[Floats, Floats]:
    """The phases (..., time) per unit of a and of b, for each ν (...,) in Hz."""
    column = np.expand_dims(outer_frequencies, -1)
    level, slope, curve = _parabolas(column, duration)
    angle = 2 * np.pi * column * times
    x = 2 * times / duration
    return np.sin(angle) - slope * x, np.cos(angle) - level - curve * x**2


def bend_phase(bends: Floats, times: Floats, duration: float) -> Floats:
    """The phase (..., time), rad, of bends (..., 4) at `times` in s from mid-observation."""
    phase = bends[..., FDDOT, None] * cubic_shape(times, duration)
    if has_orbit(bends).any():
        sine, cosine = orbit_shapes(bends[..., OUTER_FREQUENCY], times, duration)
        phase += bends[..., SINE, None] * sine + bends[..., COSINE, None] * cosine
    return phase


def bend_factor(bends: Floats, times: Floats, duration: float) -> Complexes:
    """What a steady signal is multiplied by."""
    return np.exp(1j * bend_phase(bends, times, duration)).astype(np.complex64)


def apply_bends(signals: Complexes, bends: Floats, times: Floats, duration: float) -> None:
    """Bend steady signals (n, channel, time) in place. Most of the `bends` (n, 4) may be zero."""
    if bends.any():
        is_bent = bends.any(axis=1)
        signals[is_bent] *= bend_factor(bends[is_bent], times, duration)[:, None]


def bend_reach(bends: Floats, duration: float) -> Floats:
    """How many bins (...,) further than a steady signal those with `bends` (..., 4) extend.

    An orbit of depth D = √(a² + b²) has sidebands at multiples of ν, which fall below 1e-4 some 2 + 3 D^(1/3) orders
    beyond the Dth. Of a wide orbit's swing in frequency, the parabola leaves only the share 0.4 (πνT)².
    """
    cycles = bends[..., OUTER_FREQUENCY] * duration
    share = np.minimum(0.4 * (np.pi * cycles) ** 2, 1 + 2 / (1 + cycles))
    depth = share * np.hypot(bends[..., SINE], bends[..., COSINE])
    return np.abs(bends[..., FDDOT]) * duration**3 / 10 + cycles * (depth + 2 + 3 * np.cbrt(depth))


def _shifted(sources: Floats, bends: Floats, span: Span, sign: int) -> Floats:
    """Sources (n, 8) plus `sign` times the parabola by which a key's extra phase exceeds that of their bends."""
    fddot, sine, cosine, outer_frequency = bends.T
    duration, lead = span.duration, span.epoch_to_middle
    level, slope, curve = _parabolas(outer_frequency, duration)
    shifted = sources.copy()
    shifted[:, FREQUENCY] += sign * (fddot * (lead**2 / 2 + duration**2 / 40) + sine * slope / (np.pi * duration))
    shifted[:, FDOT] += sign * (fddot * lead + 4 * cosine * curve / (np.pi * duration**2))
    turn = np.exp(1j * sign * (np.pi / 3 * fddot * lead**3 + cosine * level))
    shifted[:, AMPLITUDES] = (sources[:, AMPLITUDES].copy().view(complex) * turn[:, None]).view(float)
    return shifted


def own_chirps(bent: Floats, span: Span) -> Floats:
    """The steady sources (n, 8) that have the binaries' own phase, frequency and ḟ at the epoch; of `bent` (n, 12)."""
    own = bent[:, STEADY].copy()
    is_bent = bent[:, BEND].any(axis=1)
    own[is_bent] = _shifted(own[is_bent], bent[is_bent, BEND], span, sign=-1)
    return own


def to_full_parameters(bent: Floats, span: Span) -> Floats:
    """Parameters (n, 12) at the span's epoch, from bent sources (n, 12)."""
    parameters = with_extras(to_parameters(own_chirps(bent, span), span.epoch_to_middle))
    parameters[:, SECOND_DERIVATIVE] = bent[:, BEND][:, FDDOT]
    is_triple = has_orbit(bent[:, BEND])
    _, sine, cosine, outer_frequency = bent[is_triple, BEND].T
    since_epoch = 2 * np.pi * outer_frequency * span.epoch_to_middle
    parameters[is_triple, OUTER_PERIOD] = 1 / outer_frequency
    parameters[is_triple, OUTER_DELAY] = np.hypot(sine, cosine) / (2 * np.pi * parameters[is_triple, FREQUENCY])
    parameters[is_triple, OUTER_PHASE] = wrap(np.arctan2(cosine, sine) - since_epoch)
    return parameters


def to_bent_sources(parameters: Floats, span: Span) -> Floats:
    """The inverse of `to_full_parameters`. It also takes rows of eight."""
    parameters = with_extras(parameters)
    bends = curved(parameters[:, SECOND_DERIVATIVE])
    is_triple = parameters[:, OUTER_DELAY] != 0
    frequency, period, delay, phase = parameters[is_triple][:, [FREQUENCY, OUTER_PERIOD, OUTER_DELAY, OUTER_PHASE]].T
    depths = 2 * np.pi * frequency * delay * np.exp(1j * (phase + 2 * np.pi * span.epoch_to_middle / period))
    bends[is_triple, SINE] = depths.real
    bends[is_triple, COSINE] = depths.imag
    bends[is_triple, OUTER_FREQUENCY] = 1 / period
    sources = to_sources(parameters[:, STEADY], span.epoch_to_middle)
    is_bent = bends.any(axis=1)
    sources[is_bent] = _shifted(sources[is_bent], bends[is_bent], span, sign=1)
    return np.hstack([sources, bends])


def full_at_later_epoch(parameters: Floats, seconds: Floats | float) -> Floats:
    """Parameters (n, 12) of the same signals, for an epoch `seconds` later."""
    moved = at_later_epoch(parameters, seconds)
    fddot = parameters[:, SECOND_DERIVATIVE]
    moved[:, FREQUENCY] += fddot * seconds**2 / 2
    moved[:, FDOT] += fddot * seconds
    moved[:, PHASE] += np.pi / 3 * fddot * seconds**3
    period = np.where(parameters[:, OUTER_DELAY] != 0, parameters[:, OUTER_PERIOD], np.inf)
    moved[:, OUTER_PHASE] += 2 * np.pi * seconds / period
    moved[:, OUTER_DELAY] *= parameters[:, FREQUENCY] / moved[:, FREQUENCY]
    moved[:, OUTER_PHASE] = wrap(moved[:, OUTER_PHASE])
    return moved
