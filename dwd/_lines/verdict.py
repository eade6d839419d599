"""Two tests, either of which shows that a peak is no binary: it is too loud in T, or too plain in A and E."""

import numpy as np

from dwd._base.arrays import Complexes
from dwd._lines.directions import direction_from_t, direction_from_waves
from dwd._lines.fit import Blend
from dwd._lines.peaks import CLEAR, FAINT, least_excess
from dwd._lines.plain_tone import is_plain_tone
from dwd._lines.stretch import Stretch, power

#: With w = 2πfL, a wave's power in T over that in A + E is below this × (w⁴ + w⁶), by a factor of four or more.
_WAVE_IN_T = 0.01
#: A peak must last: its squared power averages less than this many times its mean power squared. Noise has 2.
_BURSTS = 3.0
_FEWEST_SAMPLES = 32
#: A tone on a link has at most so many times the SNR² in A + E that it has in T. One on a test mass has far more.
_LIKE_A_LINK = 6.0


def _shows_in_t(stretch: Stretch) -> bool:
    core = power(stretch.spectrum[2, stretch.core])
    excess = stretch.setting.excess(core, stretch.levels[2])[0]
    return bool(excess > stretch.levels[2] * least_excess(len(core), stretch.setting.live, FAINT))


def _is_too_loud_in_t(stretch: Stretch) -> bool:
    setting, levels = stretch.setting, stretch.levels
    in_t = setting.excess(power(stretch.spectrum[2, stretch.core]), levels[2])[0]
    in_waves, doubt = setting.excess(power(stretch.spectrum[:2, stretch.surroundings]), levels[:2].mean())
    phase = setting.arm_phase(stretch.peak.centre)
    return in_t > (_WAVE_IN_T * (phase**4 + phase**6) + setting.leak) * (max(in_waves, 0) + doubt)


def _lasts_in_t(stretch: Stretch) -> bool:
    """A few glitches make fringes in the spectrum, which would pass for peaks."""
    bins = stretch.around(max(3 * stretch.peak.half, _FEWEST_SAMPLES // 2))
    over_time = stretch.setting.power_over_time(stretch.spectrum[2, bins])
    return bool(np.mean(over_time**2) < _BURSTS)


def _is_clear(stretch: Stretch, direction: Complexes, is_known: bool) -> bool:
    """A and E may back a faint peak in T, if they are hardly louder and its direction was not fitted to them."""
    if is_known and stretch.levels[2] < _LIKE_A_LINK * power(direction[2]) * stretch.levels[:2].mean():
        blend = Blend.of(stretch, direction)
        whitened = (power(blend.values) / blend.noise)[stretch.core]
    else:
        whitened = power(stretch.spectrum[2, stretch.core]) / stretch.levels[2]
    return bool(np.sum(whitened - 1) > least_excess(len(whitened), stretch.setting.live, CLEAR))


def line_direction(stretch: Stretch) -> Complexes | None:
    """The direction (3,) in A, E, T of a peak that is a line, with unit power in A + E. None for any other."""
    shows_in_t, is_plain = _shows_in_t(stretch), is_plain_tone(stretch)
    if shows_in_t and (is_plain or _is_too_loud_in_t(stretch)) and _lasts_in_t(stretch):
        direction, is_known = direction_from_t(stretch)
        if _is_clear(stretch, direction, is_known):
            return direction
    return direction_from_waves(stretch) if is_plain else None
