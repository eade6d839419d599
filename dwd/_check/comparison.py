"""Whether two detectors see the same binaries, and if not, which one mistake explains it.

A witness's *misfit* is the χ² by which its joint fit is worse than two separate ones, over its `scale`. If the
detectors agree, that has eight degrees of freedom. No test rests on the witness that speaks most for it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from dwd._base.arrays import Floats
from dwd._check.detector import Detector, Setup
from dwd._check.joint_fit import JointFit, signal_in
from dwd._check.mistakes import CLOCK_STEP, Mistake, wrong_clock, wrong_geometries, wrong_scales
from dwd._check.witnesses import Witness
from dwd._fine.unknowns import SOURCE_SIZE

#: Misfits beyond this count only by their logarithm, as they may be a blend's.
_OUTLIER = 30.0
#: Between explanations, the worst misfit counts up to this, so that a blend cannot choose the cycle.
_ONE_VOICE = 20.0
#: The chance that noise alone makes detectors disagree.
_FALSE_ALARM = 1e-6
#: A mismatch of so many radians, or of this share of the amplitude, costs two equal detectors 2% of their SNR².
_HARMFUL = 0.3
#: Differences of χ² within which explanations are rivals, and beyond which a clock is wrong.
_RIVAL, _WRONG = 9.0, 25.0
#: A free number costs this much χ². An offset costs 2 ln(1 + offset / this many seconds) more, for its many cycles.
_FREE_NUMBER, _USUAL_OFFSET = 6.0, 100.0
#: Clocks are scanned at so many offsets to a cycle of the highest frequency.
_PER_CYCLE = 24
#: So many of a scan's minima are refined, if they are this share as deep as a perfect match, in so many steps at most.
_MINIMA, _PROMISING, _STEPS = 3, 0.3, 5
#: The minima are also ranked as if a witness had only this weight, as the anchor's fits may be most of a radian off.
_WARY_VOTE = 3.0
#: A refinement ends at a step of this share of the value's error, or before one of so many nudges, which is astray.
_SETTLED, _LONGEST_STEP = 0.3, 1000
#: A mistake also counts as found if it leaves this share of the mismatch, as a second, small one may remain.
_MENDED = 0.15


class Explanation(NamedTuple):
    """A mistake at its best value. `joint` and `apart` (witness,) are the χ² of the joint and the separate fits.

    It `is_seen` if most witnesses then show in the data as they are predicted.
    """

    mistake: Mistake
    value: float
    error: float
    joint: Floats
    apart: Floats
    is_seen: bool


class Finding(NamedTuple):
    """What the witnesses say of a detector.

    Attributes
    ----------
    mismatch : root mean square of |g − 1|, where the data are g times the prediction. For a phase, it is in rad.
    lost : the share of the witnesses' joint SNR² that this costs.
    is_harmful : whether that is too much for a joint fit, of these binaries or of others.
    explanations : those that fit, the best first. If the detectors agree, they are the clocks that cannot be ruled out.
    """

    witnesses: int
    agrees: bool
    mismatch: float
    lost: float
    is_harmful: bool
    explanations: list[Explanation]


def _tempered(misfits: Floats) -> Floats:
    return _OUTLIER * np.log1p(misfits / _OUTLIER)


def _but_the_largest(values: Floats) -> Floats:
    return np.sort(values)[:-1]


def _penalty(mistake: Mistake, values: Floats | float) -> Floats:
    """χ² for having been chosen among many."""
    distance = np.abs(np.subtract.outer(values, mistake.usual)).min(axis=-1) if mistake.is_clock else 0 * values
    return (_FREE_NUMBER * mistake.settings if mistake.nudge else 0) + 2 * np.log1p(distance / _USUAL_OFFSET)


class Comparison:
    """Of a detector with an anchor, by at least two witnesses."""

    def __init__(self, witnesses: Sequence[Witness], anchor: Detector, other: Detector) -> None:
        self._witnesses = witnesses
        self._anchor = anchor
        self._other = other
        self._weights = np.array([witness.weight for witness in witnesses])
        self._scales = np.array([witness.scale for witness in witnesses])
        fits = [witness.fit(other.stated, witness.tracks) for witness in witnesses]
        self._tracks = [fit.track for fit in fits]
        self._joint, self._apart = self._costs(other.stated, fits)

    def finding(self) -> Finding:
        count = len(self._witnesses)
        mismatch = self._mismatch(self._joint, self._apart)
        snr2 = np.array([witness.binary.snr2 + witness.snr2_alone for witness in self._witnesses])
        lost = float(np.mean(np.clip((self._joint - self._apart) / snr2, 0, 1)))
        clock = wrong_clock(self._other, self._anchor)
        mistakes = wrong_geometries(self._other) + wrong_scales(self._other, self._rough_gain())
        # Clocks are always scanned, as an offset of whole cycles for most witnesses shows in the others alone.
        nearest = self._refine(clock, clock.stated)
        clocks = [nearest, *self._explanations(clock)]
        slight = [self._refine(mistake, mistake.stated) for mistake in mistakes if mistake.nudge]
        if not self._is_significant(self._joint, self._apart) and not any(map(self._is_needed, clocks + slight)):
            others = [found for found in self._fitting(clocks) if not self._is_same(found, nearest)]
            return Finding(count, True, mismatch, lost, False, [nearest, *others])
        mistakes.append(wrong_clock(self._other, self._anchor, with_orbit=True))
        gross = [found for mistake in mistakes for found in self._explanations(mistake)]
        explanations = self._fitting(clocks + slight + gross)
        is_harmful = mismatch > _HARMFUL or (bool(explanations) and self._clock_phase(explanations[0]) > _HARMFUL)
        return Finding(count, False, mismatch, lost, is_harmful, explanations)

    def _clock_phase(self, found: Explanation) -> float:
        """In rad, with the whole cycles, which are whole for the witnesses alone."""
        frequency = np.median([witness.frequency for witness in self._witnesses])
        return float(2 * np.pi * frequency * abs(found.mistake.setup(found.value).clock))

    def _costs(self, setup: Setup, fits: Sequence[JointFit]) -> tuple[Floats, Floats]:
        apart = [witness.cost_apart(setup, fit) for witness, fit in zip(self._witnesses, fits, strict=True)]
        return np.array([fit.cost for fit in fits]), np.array(apart)

    def _misfits(self, joint: Floats, apart: Floats) -> Floats:
        return np.maximum(joint - apart, 0) / self._scales

    def _is_significant(self, joint: Floats, apart: Floats) -> bool:
        misfits = _but_the_largest(_tempered(self._misfits(joint, apart)))
        return bool(misfits.sum() > chdtri(SOURCE_SIZE * len(misfits), _FALSE_ALARM))

    def _mismatch(self, joint: Floats, apart: Floats) -> float:
        squares = _but_the_largest((joint - apart - SOURCE_SIZE) / self._weights)
        return float(np.sqrt(max(squares.mean(), 0)))

    def _is_needed(self, found: Explanation) -> bool:
        """Whether it fits significantly better than the stated settings."""
        apart = np.minimum(self._apart, found.apart)
        gains = _tempered(self._misfits(self._joint, apart)) - _tempered(self._misfits(found.joint, apart))
        return bool(_but_the_largest(gains).sum() > _WRONG + _penalty(found.mistake, found.value))

    def _rough_gain(self) -> float:
        matches = [witness.match(self._other.stated) for witness in self._witnesses]
        return float(np.median([overlap.real / power for overlap, power in matches]))

    def _scan(self, mistake: Mistake) -> Floats:
        """The most promising values, by the χ² of the anchor's own fits, in which no witness outweighs the median."""
        if len(mistake.trials) == 1:
            return mistake.trials
        votes = self._weights / self._scales
        votes = np.minimum(votes, np.median(votes))
        weights = votes / [witness.snr2 for witness in self._witnesses]
        frequencies = np.array([witness.frequency for witness in self._witnesses])
        offsets = np.zeros(1)
        if mistake.is_clock:
            offsets = np.arange(-CLOCK_STEP / 2, CLOCK_STEP / 2, 1 / (_PER_CYCLE * frequencies.max()))
        matches = np.array(
            [[witness.match(mistake.setup(trial)) for witness in self._witnesses] for trial in mistake.trials]
        )
        overlaps, powers = (matches * weights[:, None]).transpose(2, 0, 1)
        turned = overlaps @ np.exp(-2j * np.pi * np.outer(frequencies, offsets))
        values = np.add.outer(mistake.trials, offsets).ravel()
        costs = (powers.real.sum(axis=1)[:, None] - 2 * turned.real).ravel()
        is_minimum = (costs <= np.roll(costs, 1)) & (costs < np.roll(costs, -1)) & (costs < -_PROMISING * votes.sum())
        # Between the nodes, a loud cycle is deeper by more than it differs from the next.
        before, here, after = (np.roll(costs, shift)[is_minimum] for shift in (1, 0, -1))
        depths = here - (after - before) ** 2 / (8 * (before + after - 2 * here))
        values = values[is_minimum]
        penalties = _penalty(mistake, values)
        deepest = np.argsort(depths + penalties)[:_MINIMA]
        likeliest = np.argsort(depths * _WARY_VOTE / votes.max() + penalties)[:_MINIMA]
        return values[np.union1d(deepest, likeliest)]

    def _step(self, mistake: Mistake, value: float, fits: Sequence[JointFit]) -> tuple[float, float]:
        """Newton's step of the value and its error, with all that each binary's own numbers can make up for."""
        pulls = []
        for witness, fit in zip(self._witnesses, fits, strict=True):
            here, there = (signal_in(witness.view(mistake.setup(at)), fit) for at in (value, value + mistake.nudge))
            pulls.append(fit.pull(np.append(np.zeros_like(witness.binary.view.data), there - here) / mistake.nudge))
        misfits = self._misfits(*self._costs(mistake.setup(value), fits))
        descent, curvature = (1 / (self._scales * (1 + misfits / _OUTLIER))) @ np.array(pulls)
        if not curvature > 0:  # nothing is left of the signals
            return 0.0, np.inf
        return descent / curvature, curvature**-0.5

    def _refine(self, mistake: Mistake, value: float) -> Explanation:
        setup = mistake.setup(value)
        fits = [
            witness.fit(setup, [*witness.tracks, track])
            for witness, track in zip(self._witnesses, self._tracks, strict=True)
        ]
        error = 0.0
        for _ in range(_STEPS if mistake.nudge else 0):
            step, error = self._step(mistake, value, fits)
            if abs(step) > _LONGEST_STEP * mistake.nudge:
                break
            value += step
            setup = mistake.setup(value)
            fits = [witness.fit(setup, [fit.track]) for witness, fit in zip(self._witnesses, fits, strict=True)]
            if abs(step) < _SETTLED * error:
                break
        seen = [witness.is_seen(setup, fit) for witness, fit in zip(self._witnesses, fits, strict=True)]
        return Explanation(mistake, value, error, *self._costs(setup, fits), is_seen=2 * sum(seen) > len(seen))

    def _explanations(self, mistake: Mistake) -> list[Explanation]:
        return [self._refine(mistake, value) for value in self._scan(mistake)]

    def _fits(self, found: Explanation) -> bool:
        is_mended = self._mismatch(found.joint, found.apart) < _MENDED * self._mismatch(self._joint, self._apart)
        return found.is_seen and (is_mended or not self._is_significant(found.joint, found.apart))

    @staticmethod
    def _is_same(one: Explanation, other: Explanation) -> bool:
        is_alike = one.mistake is other.mistake or (one.mistake.is_clock and other.mistake.is_clock)
        return is_alike and abs(one.value - other.value) <= one.error + other.error

    def _fitting(self, candidates: Sequence[Explanation]) -> list[Explanation]:
        """Those after which the detectors agree about as well as after the best, which comes first."""
        fitting = [found for found in candidates if self._fits(found)]
        apart = np.min([self._apart, *(found.apart for found in fitting)], axis=0)

        def cost(found: Explanation) -> float:
            *rest, worst = np.sort(_tempered(self._misfits(found.joint, apart)))
            return float(sum(rest) + min(worst, _ONE_VOICE) + _penalty(found.mistake, found.value))

        rivals: list[Explanation] = []
        for found in sorted(fitting, key=cost):
            if cost(found) < min(map(cost, fitting)) + _RIVAL and not any(
                self._is_same(found, kept) for kept in rivals
            ):
                rivals.append(found)
        return rivals
