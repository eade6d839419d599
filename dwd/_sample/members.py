"""Between a band's sources and a window's chain.

A *member* is a state whose frequency is in Hz and whose ḟ is in Hz/s, so that it belongs to no one window. A window's
*core* is the interval in which its sources may change.
"""

from collections.abc import Sequence

import numpy as np

from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual, Subtracted, Window
from dwd._base.arrays import Floats
from dwd._fine.fit import LocalProblem
from dwd._physics.parameters import AMPLITUDES, FDOT, FREQUENCY, LATITUDE, LONGITUDE, usual_sky
from dwd._prepare.layout import Interval, fdot_range
from dwd._sample.states import LOUDNESS, inclination_gain

#: A window holds a source of this 2F at either end of its core.
_FAINT_TWO_F = 36
#: Sources below this SNR come and go. The search's fits above it are anchors.
FAINT_SNR = 8.0
#: A window allows a drift of at least this share of the heaviest pair's, which few binaries exceed,
_USUAL_CHIRP = 0.5
#: and of at least so many bins, which is a faint source's error.
_LEAST_DRIFT = 6
#: It also leaves its own sources room to move: a factor on their drift, and bins.
_DRIFT_FACTOR = 1.02
_DRIFT_MARGIN = 4
#: A fit's weaker circular amplitude is mostly noise beyond this handedness.
_MOST_HANDEDNESS = 3
#: The chain must start where the prior is not zero: this much above the least SNR, and within this latitude.
_JUST_ABOVE = 1.01
_OFF_THE_POLE = 1.5707


def as_member(entry: Subtracted, least_snr: float) -> Floats:
    """Of a fit of the search."""
    plus, cross = entry.source[AMPLITUDES].copy().view(complex)
    handedness = np.log(abs(plus - 1j * cross) / abs(plus + 1j * cross)) / 2
    handedness = np.clip(handedness, -_MOST_HANDEDNESS, _MOST_HANDEDNESS)
    snr = max(entry.snr, _JUST_ABOVE * least_snr)
    loudness = np.log(snr**2 / inclination_gain(np.tanh(handedness / 2))) / 2
    latitude, longitude = usual_sky(entry.source[LATITUDE], entry.source[LONGITUDE])
    latitude = np.clip(latitude, -_OFF_THE_POLE, _OFF_THE_POLE)
    return np.array([entry.frequency, entry.source[FDOT], latitude, longitude, loudness, handedness])


def as_states(members: Floats, window: Window) -> Floats:
    states = members.copy()
    states[:, FREQUENCY] = (members[:, FREQUENCY] - window.heterodyne) * window.grid.duration
    states[:, FDOT] *= window.grid.duration**2
    return states


def as_members(states: Floats, window: Window) -> Floats:
    members = states.copy()
    members[:, FREQUENCY] = states[:, FREQUENCY] / window.grid.duration + window.heterodyne
    members[:, FDOT] /= window.grid.duration**2
    return members


def within(members: Floats, core: Interval) -> Floats:
    """Of members by rising frequency."""
    first, end = np.searchsorted(members[:, FREQUENCY], core)
    return members[first:end]


def as_anchors(members: Floats, snrs: Sequence[float]) -> Floats:
    """Those of some fits that are not faint, each with its SNR in the place of the loudness."""
    anchors = members.copy()
    anchors[:, LOUDNESS] = snrs
    return anchors[anchors[:, LOUDNESS] > FAINT_SNR]


def usual_fdot(frequency: float, duration: float) -> float:
    """The largest |ḟ| that any window allows, Hz/s."""
    return max(_USUAL_CHIRP * fdot_range(frequency, "physical")[1], _LEAST_DRIFT / duration**2)


def core_problem(
    residual: Residual, core: Interval, entries: Sequence[Subtracted], fdots: Floats
) -> tuple[LocalProblem, float]:
    """The window for a `core` (Hz) with its `entries` put back, and the largest |ḟ| in it, which allows the `fdots`."""
    needed = _DRIFT_FACTOR * np.abs(fdots).max(initial=0) + _DRIFT_MARGIN / residual.duration**2
    fastest = max(usual_fdot(core[1], residual.duration), needed)
    ends = [np.array([end, fastest, 0, 0, _FAINT_TWO_F]) for end in core]
    return LocalProblem(residual, FLAT_PRIOR, entries, ends), fastest
