"""The six links: how what they pick up reaches X, Y and Z, and their noise where it is unequal or drifts."""

import itertools
from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._physics.constants import YEAR
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.noise import link_noises
from dwd._physics.span import Span
from dwd._prepare.long_arrays import blocks, real_transform

#: The spacecraft that receives, and the one that sends.
Link = tuple[int, int]
LINKS: list[Link] = list(itertools.permutations(range(3), 2))
LOWEST_NOISE = 1e-5  # Hz; the curves diverge towards zero
_DRIFT_TIME, _BETWEEN_JUMPS = YEAR / 6, YEAR / 2
#: A level is held for this long, s, so its steps are a thousandth of its drift.
_HELD = 3600.0


class NoiseFaults(NamedTuple):
    """As the settings of these names."""

    unequal_links: float = 1.0
    drift: float = 0.0


NO_FAULTS = NoiseFaults()


def through_tdi(
    spectrum: Complexes, frequency: Floats, instrument: Instrument, link: Link, is_test_mass: bool
) -> Complexes:
    """X, Y, Z (3, n) of a `spectrum` (n,) in one link's readout, for equal arms.

    The motion of the link's test mass shows at the arm's other end too, one delay later.
    """
    here, there = link
    delay = np.exp(-2j * np.pi * frequency * instrument.arm_length)
    back = delay * spectrum if is_test_mass else 0.0
    sign = 1 if there == (here + 1) % 3 else -1
    xyz = np.zeros((3, len(frequency)), complex)
    xyz[here] = sign * (spectrum + delay * back)
    xyz[there] = -sign * (back + delay * spectrum)
    xyz *= (1 - delay**2) * (1 - delay**4 if instrument.generation == 2 else 1)
    return xyz


def add_link_noise(aet: Complexes, span: Span, samples: int, faults: NoiseFaults, seed: int) -> None:
    """Add the noise of six test masses and six optical paths to the whole spectra `aet` (3, samples // 2 + 1), 1/Hz.

    The power of each kind is nominal, on average over links and time. One series is held at a time.
    """
    noise, order, drifts = (np.random.default_rng([seed, stream]) for stream in (2, 6, 7))
    levels = np.geomspace(1, faults.unequal_links, len(LINKS))
    levels /= np.sqrt(np.mean(levels**2))
    cadence, white = span.duration / samples, np.empty(aet.shape[1], complex)
    for is_test_mass in (True, False):
        for link, level in zip(LINKS, order.permutation(levels), strict=True):
            held = level * _drifting_level(span.duration, faults.drift, drifts)
            real_transform(_white_noise(samples, cadence, held, noise), white)
            for bins in blocks(len(white)):
                frequency = np.maximum(np.arange(bins.start, bins.stop) / span.duration, LOWEST_NOISE)
                test_mass, path = link_noises(frequency, span.instrument.noise)
                psd = np.where(frequency > LOWEST_NOISE, test_mass if is_test_mass else path, 0)
                spectrum = white[bins] * np.sqrt(psd * cadence / 2)
                aet[:, bins] += XYZ_TO_AET @ through_tdi(spectrum, frequency, span.instrument, link, is_test_mass)


def _drifting_level(duration: float, drift: float, rng: np.random.Generator) -> Floats:
    """A factor on the noise's amplitude for each hour, whose mean square is 1."""
    times = np.arange(0, duration + _HELD, _HELD)
    knots = np.arange(-rng.uniform(0, _DRIFT_TIME), times[-1] + _DRIFT_TIME, _DRIFT_TIME)
    wander = np.interp(times, knots, rng.normal(size=len(knots)))
    jumps_so_far = np.cumsum(rng.random(len(times)) < _HELD / _BETWEEN_JUMPS)
    plateaus = rng.normal(size=jumps_so_far[-1] + 1)[jumps_so_far]
    level = np.exp(drift * (wander + plateaus) / np.sqrt(2))  # a change is the difference of two draws
    return level / np.sqrt(np.mean(level**2))


def _white_noise(samples: int, cadence: float, held: Floats, rng: np.random.Generator) -> Floats:
    series = rng.normal(size=samples)
    for block in blocks(samples):
        series[block] *= held[(np.arange(block.start, block.stop) * (cadence / _HELD)).astype(int)]
    return series
