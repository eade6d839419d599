"""Two tests, either of which shows that a peak is no binary: it is too loud in T, or too plain in A and E."""

import numpy as np

from dwd._base.arrays import Complexes
from dwd._lines.directions import Witnessed, direction_from_t, direction_from_waves
from dwd._lines.fit import Blend
from dwd._lines.peaks import CLEAR, FAINT, least_excess
from dwd._lines.plain_tone import is_plain_tone
from dwd._lines.stretch import Stretch, power

#: With w = 2πfL, a wave's power in T over that in A + E is below this × (w⁴ + w⁶), by a factor of four or more.
_WAVE_IN_T = 0.01
#: That holds up to this w, where the bound passes a link's own share.
_HIGHEST_PHASE = 2.0
#: A peak must last: its squared power averages less than this many times its mean power squared. Noise has 2.
_BURSTS = 3.0
_FEWEST_SAMPLES = 32
#: The share of A + E that a link's tone must account for, where its power in T alone could be a leak.
_MOST = 0.5


def _shows_in_t(stretch: Stretch) -> bool:
    core = power(stretch.spectrum[2, stretch.core])
    excess = stretch.setting.excess(core, stretch.levels[2])[0]
    return bool(excess > stretch.levels[2] * least_excess(len(core), stretch.setting.live, FAINT))


def _is_too_loud_in_t(stretch: Stretch, leak: float) -> bool:
    """For any wave, even if unequal arms `leak` this share of its power into T."""
    setting, levels = stretch.setting, stretch.levels
    in_t = setting.excess(power(stretch.spectrum[2, stretch.core]), levels[2])[0]
    in_waves, doubt = setting.excess(power(stretch.spectrum[:2, stretch.surroundings]), levels[:2].mean())
    phase = setting.arm_phase(stretch.peak.centre)
    delay = setting.span.instrument.generation * phase
    leak *= max((delay / np.tan(delay)) ** 2, 1)  # unequal arms put each channel's null at its own frequency
    return phase < _HIGHEST_PHASE and in_t > (_WAVE_IN_T * (phase**4 + phase**6) + leak) * (max(in_waves, 0) + doubt)


def _lasts_in_t(stretch: Stretch) -> bool:
    """A few glitches make fringes in the spectrum, which would pass for peaks."""
    bins = stretch.around(max(3 * stretch.peak.half, _FEWEST_SAMPLES // 2))
    over_time = stretch.setting.power_over_time(stretch.spectrum[2, bins])
    return bool(np.mean(over_time**2) < _BURSTS)


def _is_clear(stretch: Stretch, witnessed: Witnessed) -> bool:
    """A and E may back a faint peak in T, if its direction is a link's, and so was not fitted to them."""
    if witnessed.is_link:
        blend = Blend.of(stretch, witnessed.direction)
        whitened = (power(blend.values) / blend.noise)[stretch.core]
    else:
        whitened = power(stretch.spectrum[2, stretch.core]) / stretch.levels[2]
    return bool(np.sum(whitened - 1) > least_excess(len(whitened), stretch.setting.live, CLEAR))


def _is_no_leak(stretch: Stretch, witnessed: Witnessed) -> bool:
    """At low frequency unequal arms leak as much into T as a link does. A line there must make up most of A and E."""
    leak = stretch.setting.leak
    if witnessed.is_link and witnessed.is_seen:
        leak = min(leak, _MOST * float(power(witnessed.direction[2])))
    return _is_too_loud_in_t(stretch, leak)


def line_direction(stretch: Stretch) -> Complexes | None:
    """The direction (3,) in A, E, T of a peak that is a line, with unit power in A + E. None for any other."""
    is_plain = is_plain_tone(stretch)
    if _shows_in_t(stretch) and (is_plain or _is_too_loud_in_t(stretch, leak=0.0)) and _lasts_in_t(stretch):
        witnessed = direction_from_t(stretch)
        is_line = witnessed.is_link if is_plain else _is_no_leak(stretch, witnessed)
        if is_line and _is_clear(stretch, witnessed):
            return witnessed.direction
    return direction_from_waves(stretch) if is_plain else None
