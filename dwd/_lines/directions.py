"""How a line is shared among A, E and T. That is fixed, while a wave's shares swing through the year."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from dwd._base.arrays import Complexes, Floats
from dwd._lines.stretch import Stretch, power
from dwd._physics.instrument import XYZ_TO_AET

#: The binaries beside a line count as noise, whose power is averaged over so many bins.
_LOCAL_BINS = 9
#: Only bins in which T has so many times its noise count, as the noise of unequal links has a direction too.
_STANDS_OUT = 2.0
#: A measured direction is a known one if it misses that by less than this, in units of its variance.
_SAME_DIRECTION = 15.0
#: A and E show a line themselves if its ratio to T is this far from zero, in the same units.
_SEEN = 30.0
_OWN, _OTHER = XYZ_TO_AET.T[np.array(list(permutations(range(3), 2))).T]


class Witnessed(NamedTuple):
    """The `direction` (3,) of a peak in T, whether it is that of a link, and whether A and E show it themselves."""

    direction: Complexes
    is_link: bool
    is_seen: bool


def local_power(values: Complexes) -> Floats:
    return uniform_filter1d(power(values), _LOCAL_BINS)


def known_directions(arm_phase: float) -> Complexes:
    """A, E, T (12, 3) for a tone on each link and on each test mass, scaled to unit power in A + E.

    A link enters the Michelson channel of its own spacecraft, and that of the other after one delay. A test mass is
    in both links of its arm. The other delays of the TDI are common to all three channels.
    """
    directions = np.vstack([_OWN - np.exp(-1j * arm_phase) * _OTHER, np.cos(arm_phase) * _OWN - _OTHER])
    return directions / np.linalg.norm(directions[:, :2], axis=1, keepdims=True)


def direction_from_t(stretch: Stretch) -> Witnessed:
    """From the ratio of A and E to T. A known direction that fits is taken instead: it owes nothing to the binaries."""
    spectrum, levels = stretch.spectrum[:, stretch.surroundings], stretch.levels
    waves, witness = spectrum[:2], spectrum[2]
    floor = _STANDS_OUT * levels[2]
    share = np.maximum(1 - floor / np.maximum(local_power(witness), floor), np.finfo(float).eps)
    noise = np.broadcast_to(levels[:2].mean(), len(witness))
    for _ in range(2):  # the second pass heeds the bins of loud binaries less
        weights = share / noise
        signal = max(weights @ (power(witness) - levels[2]), weights.max() * levels[2])
        ratio = waves @ (weights * witness.conj()) / signal
        noise = np.maximum(local_power(waves - ratio[:, None] * witness).mean(axis=0), levels[:2].mean())
    variance = np.sum(weights**2 * power(witness) * noise) / signal**2 / stretch.setting.live
    known = known_directions(stretch.setting.arm_phase(stretch.peak.centre))
    misses = power(known[:, :2] / known[:, 2:] - ratio).sum(axis=1)
    best, is_seen = int(misses.argmin()), bool(power(ratio).sum() > _SEEN * variance)
    if misses[best] < _SAME_DIRECTION * variance:
        return Witnessed(known[best], best < len(_OWN), is_seen)
    return Witnessed(np.append(ratio, 1) / np.linalg.norm(ratio), False, is_seen)


def direction_from_waves(stretch: Stretch) -> Complexes:
    """The direction (3,) of a line that only A and E show: the one that holds most of the core."""
    core = stretch.spectrum[:2, stretch.core]
    return np.append(np.linalg.svd(core, full_matrices=False)[0][:, 0], 0)


def along_and_across(waves: Complexes, direction: Complexes) -> tuple[Complexes, Complexes]:
    """The parts (n,) of A and E (2, n) in a line's direction, and at right angles to it."""
    return direction[:2].conj() @ waves, direction[0] * waves[1] - direction[1] * waves[0]
