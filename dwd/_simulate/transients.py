"""Add mergers, glitches and gaps to simulated data."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.fft

from dwd._base.arrays import Complexes, Floats
from dwd._base.settings import SimulationSettings
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.noise import instrument_psd, tdi_gain
from dwd._prepare.long_arrays import blocks
from dwd._simulate.gaps import draw_gaps
from dwd._simulate.links import through_tdi
from dwd._simulate.mergers import Merger, merger_spectrum
from dwd._simulate.synthesis import to_series

_DAY = 86400.0
_MASSES, _LEAST_MASS_RATIO = (5e5, 1e7), 0.1
#: Glitches have SNRs from 3 on, with P(> x) ∝ x^−0.8, up to this.
_LOUDEST_GLITCH = 3000.0

Row = tuple[float, str, float, float]


class Sky(NamedTuple):
    """What gives several detectors the same mergers: their seed, and the time from t = 0 over which they fall, s."""

    seed: int
    duration: float


def add_transients(
    xyz: Floats, instrument: Instrument, settings: SimulationSettings, seed: int, sky: Sky | None = None
) -> pd.DataFrame:
    """Change X, Y, Z (3, n), which start at t = 0, in place. Returns what was added, by time.

    Each kind has a random stream of its own. SNRs are in A + E against the instrument's noise.
    """
    glitches = np.random.default_rng([seed, 4])
    cadence, duration = settings.cadence, settings.cadence * xyz.shape[1]
    rows = _add_mergers(xyz, instrument, settings, sky or Sky(seed, duration)) if settings.mergers else []
    for time in glitches.uniform(0, duration, glitches.poisson(settings.glitches * duration / _DAY)):
        rows.append(_add_glitch(xyz, instrument, cadence, time, glitches))
    for start, seconds in draw_gaps(duration, instrument, settings, seed):
        first = round(start / cadence)
        xyz[:, first : max(round((start + seconds) / cadence), first + 1)] = np.nan
        rows.append((start + seconds / 2, "gap", seconds, np.nan))
    return pd.DataFrame(sorted(rows), columns=["Time", "Kind", "Duration", "SNR"])


def _at_snr(aet: Complexes, frequency: Floats, instrument: Instrument, snr: float) -> Complexes:
    """The spectrum (3, n), from zero frequency to Nyquist, faded out towards that and scaled to `snr`, in place."""
    energy = 0.0
    for bins in blocks(len(frequency) - 1):
        f, part = frequency[1:][bins], aet[:, 1:][:, bins]
        part *= np.sin(np.pi / 2 * np.minimum(5 * (1 - f / frequency[-1]), 1)) ** 2
        # At a null of the TDI response the nominal noise is zero, and unequal arms leave a little of any signal.
        is_clear = (tdi_gain(f, instrument) > 1e-3) | (f * instrument.arm_length < 0.1)
        energy += np.sum(np.abs(part[:2, is_clear]) ** 2 / instrument_psd(f[is_clear], instrument, "A"))
    aet *= snr / np.sqrt(4 * frequency[1] * energy)
    return aet


def _add_mergers(xyz: Floats, instrument: Instrument, settings: SimulationSettings, sky: Sky) -> list[Row]:
    rng = np.random.default_rng([sky.seed, 3])
    samples, cadence = xyz.shape[1], settings.cadence
    longer = scipy.fft.next_fast_len(samples * 9 // 8, real=True)
    lead, frequency = (longer - samples) // 2, scipy.fft.rfftfreq(longer, cadence)
    aet, rows = np.zeros((3, len(frequency)), complex), list[Row]()
    for _ in range(settings.mergers):
        merger = Merger(
            rng.uniform(0.03, 0.97) * round(sky.duration / cadence) * cadence, np.exp(rng.uniform(*np.log(_MASSES))),
            rng.uniform(_LEAST_MASS_RATIO, 1), np.arcsin(rng.uniform(-1, 1)), rng.uniform(0, 2 * np.pi),
            np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2),
        )  # fmt: skip
        snr = settings.merger_snr / 30 ** rng.random()
        if merger.time >= samples * cadence:  # this detector has stopped, and the signal would wrap around
            continue
        spectrum = merger_spectrum(merger, instrument, frequency, -lead * cadence, lead * cadence)
        aet += _at_snr(spectrum, frequency, instrument, snr)
        del spectrum  # or two would be held at once
        rows.append((merger.time, "merger", np.nan, snr))
    xyz += to_series(aet, longer, cadence)[:, lead : lead + samples]
    return rows


def _add_glitch(xyz: Floats, instrument: Instrument, cadence: float, time: float, rng: np.random.Generator) -> Row:
    """A push on a test mass, of seconds to an hour, or a burst of a few cycles in one link's readout."""
    is_push, seconds = rng.random() < 0.8, 10 ** (rng.uniform(0, 1.5) if rng.random() < 0.8 else rng.uniform(1.5, 3.5))
    pitch = min(10 ** rng.uniform(-3.5, -2), 0.2 / cadence)
    seconds = seconds if is_push else rng.uniform(0.3, 3) / pitch
    samples = 2 * scipy.fft.next_fast_len(int(20 * seconds / cadence) + 512, real=True)
    first, frequency = round(time / cadence) - samples // 2, scipy.fft.rfftfreq(samples, cadence)
    s = 2j * np.pi * np.maximum(frequency, 1e-12)
    here, there = rng.permutation(3)[:2]
    if is_push:
        shape = 1 / (s * (1 + s * seconds) ** 2)
    else:
        shape = np.exp(-((np.pi * seconds * (frequency - pitch)) ** 2) + 2j * np.pi * rng.random()) * frequency
    michelson = through_tdi(shape, np.maximum(frequency, 1e-12), instrument, (here, there), is_test_mass=is_push)
    snr = 3 * rng.uniform((_LOUDEST_GLITCH / 3) ** -0.8, 1) ** (-1 / 0.8)
    aet = _at_snr(XYZ_TO_AET @ michelson * np.exp(-s * (time - first * cadence)), frequency, instrument, snr)
    series = scipy.fft.irfft(XYZ_TO_AET.T @ aet, samples) / cadence
    low, high = max(first, 0), min(first + samples, xyz.shape[1])
    xyz[:, low:high] += rng.choice([-1, 1]) * series[:, low - first : high - first]
    return time, "glitch", seconds, snr
