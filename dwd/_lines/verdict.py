"""Two tests, either of which shows that a peak is no binary: it is too loud in T, or too steady in A and E."""

import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes, Floats
from dwd._lines.directions import along_and_across, direction_from_t, direction_from_waves, known_directions
from dwd._lines.fit import Blend
from dwd._lines.peaks import CLEAR, FAINT, least_excess
from dwd._lines.stretch import Setting, Stretch, power
from dwd._physics.constants import YEAR

#: With w = 2πfL, a wave's power in T over that in A + E is below this × (w⁴ + w⁶), by a factor of four or more.
_WAVE_IN_T = 0.01
#: A peak must last: its squared power averages less than this many times its mean power squared. Noise has 2.
_BURSTS = 3.0
_FEWEST_SAMPLES = 32
#: The swing of a wave through A and E shows only in this much time, s, outside the gaps.
SHORTEST_WITHOUT_T = 0.45 * YEAR
#: Over that of a line, the power across its direction is below the first, and noise could hide less than the second.
_ACROSS, _HIDDEN = 0.02, 0.15
#: The variance of a line's power over time, over its mean squared, is below this.
_FLICKER = 0.2
#: A tone on a link has at most so many times the SNR² in A + E that it has in T. One on a test mass has far more.
_LIKE_A_LINK = 6.0
#: Sums of noise stay within so many standard deviations.
_SIGMAS = 3.0


def _excess(values: Complexes, level: float, setting: Setting) -> tuple[float, float]:
    """The summed power beyond the noise, and how far noise may move that."""
    return float(power(values).sum() - level * values.size), _SIGMAS * level * (values.size / setting.live) ** 0.5


def _power_over_time(values: Complexes, setting: Setting) -> Floats:
    """Of some bins, over its mean, at the times that have at least half the full weight."""
    weights = setting.weights(len(values))
    is_open = weights > weights.max() / 2
    over_time = power(scipy.fft.ifft(values)[is_open] / weights[is_open])
    return over_time / over_time.mean()


def _shows_in_t(stretch: Stretch) -> bool:
    core = stretch.spectrum[2, stretch.core]
    excess = _excess(core, stretch.levels[2], stretch.setting)[0]
    return bool(excess > stretch.levels[2] * least_excess(len(core), stretch.setting.live, FAINT))


def _is_too_loud_in_t(stretch: Stretch) -> bool:
    setting, levels = stretch.setting, stretch.levels
    in_t = _excess(stretch.spectrum[2, stretch.core], levels[2], setting)[0]
    in_waves, doubt = _excess(stretch.spectrum[:2, stretch.surroundings], levels[:2].mean(), setting)
    phase = setting.arm_phase(stretch.peak.centre)
    return in_t > (_WAVE_IN_T * (phase**4 + phase**6) + setting.leak) * (max(in_waves, 0) + doubt)


def _lasts_in_t(stretch: Stretch) -> bool:
    """A few glitches make fringes in the spectrum, which would pass for peaks."""
    bins = stretch.around(max(3 * stretch.peak.half, _FEWEST_SAMPLES // 2))
    over_time = _power_over_time(stretch.spectrum[2, bins], stretch.setting)
    return bool(np.mean(over_time**2) < _BURSTS)


def _is_clear(stretch: Stretch, direction: Complexes, is_known: bool) -> bool:
    """A and E may back a faint peak in T, if they are hardly louder and its direction was not fitted to them."""
    if is_known and stretch.levels[2] < _LIKE_A_LINK * power(direction[2]) * stretch.levels[:2].mean():
        blend = Blend.of(stretch, direction)
        whitened = (power(blend.values) / blend.noise)[stretch.core]
    else:
        whitened = power(stretch.spectrum[2, stretch.core]) / stretch.levels[2]
    return bool(np.sum(whitened - 1) > least_excess(len(whitened), stretch.setting.live, CLEAR))


def _is_steady_in_waves(stretch: Stretch) -> bool:
    """Whether A and E hold one tone of constant strength, in the direction of a link or a test mass."""
    setting, level = stretch.setting, stretch.levels[:2].mean()
    if setting.live * setting.span.duration < SHORTEST_WITHOUT_T:
        return False
    waves = stretch.spectrum[:2, stretch.surroundings]
    known = known_directions(setting.arm_phase(stretch.peak.centre))
    along, across = along_and_across(waves, known[power(known[:, :2].conj() @ waves).sum(axis=1).argmax()])
    tone = _excess(along, level, setting)[0]
    stray, doubt = _excess(across, level, setting)
    if doubt > _HIDDEN * tone or stray > _ACROSS * tone + 2 / _SIGMAS * doubt:
        return False
    over_time = _power_over_time(along, setting)
    # Gaussian noise adds nothing to this difference of moments, which a constant tone makes −(its power)².
    flicker = 1 + (np.mean(over_time**2) - 2) / (tone / power(along).sum()) ** 2
    return bool(flicker < _FLICKER)


def line_direction(stretch: Stretch) -> Complexes | None:
    """The direction (3,) in A, E, T of a peak that is a line, with unit power in A + E. None for any other."""
    shows_in_t, is_steady = _shows_in_t(stretch), _is_steady_in_waves(stretch)
    if shows_in_t and (is_steady or _is_too_loud_in_t(stretch)) and _lasts_in_t(stretch):
        direction, is_known = direction_from_t(stretch)
        if _is_clear(stretch, direction, is_known):
            return direction
    return direction_from_waves(stretch) if is_steady else None
