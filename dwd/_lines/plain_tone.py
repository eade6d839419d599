"""A line in A and E alone: it keeps its direction and its strength."""

import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes
from dwd._lines.directions import along_and_across, known_directions
from dwd._lines.stretch import Setting, Stretch, noise_level, power
from dwd._physics.constants import YEAR

#: Around a line, A and E have at least so many times more power along its direction than across it.
_LEAST_LEAD = 1.5
#: A wave swings through A and E with up to so many cycles a year.
_HARMONICS = 5
#: A line has less than this share of its power across its direction. The wave with least, about 1%, is from an edge-on
#: binary near an ecliptic pole, which has no Doppler shift either.
_SWING = 0.005
#: The variance of a line's power over time, over its mean squared, is below this. A piece of a fast chirp has more.
_FLICKER = 0.4


def _swing(along: Complexes, across: Complexes, setting: Setting) -> tuple[float, float]:
    """The most power `across` (n,) a direction that follows the phase `along` it, and the noise in one bin there.

    A wave's two parts differ by a factor that changes only with the year. So their product lacks the Doppler shift and
    the chirp, and falls into a few bins, while noise and other binaries spread over all.
    """
    product = power(scipy.fft.fft(scipy.fft.ifft(across) * scipy.fft.ifft(along).conj()))
    product *= len(along) ** 2 / power(along).sum()
    lags = np.abs(scipy.fft.fftfreq(len(along), 1 / len(along)))
    is_yearly = lags <= _HARMONICS * setting.span.duration / YEAR + 1
    level = float(noise_level(product[~is_yearly]))
    excess, doubt = setting.excess(product[is_yearly], level)
    return excess + doubt, level


def is_plain_tone(stretch: Stretch) -> bool:
    """Whether A and E hold one tone of constant strength, in the direction of a link or a test mass."""
    setting = stretch.setting
    if not setting.is_long:
        return False
    waves = stretch.spectrum[:2, stretch.surroundings]
    known = known_directions(setting.arm_phase(stretch.peak.centre))
    along, across = along_and_across(waves, known[power(known[:, :2].conj() @ waves).sum(axis=1).argmax()])
    total = power(along).sum()
    if total < _LEAST_LEAD * power(across).sum():
        return False
    swing, level = _swing(along, across, setting)
    purity = 1 - level * len(along) / total
    if purity <= 0 or swing > _SWING * purity**2 * total:
        return False
    # Gaussian noise adds nothing to this difference of moments, which a constant tone makes −(its share)².
    flicker = 1 + (np.mean(setting.power_over_time(along) ** 2) - 2) / purity**2
    return bool(flicker < _FLICKER)
