"""The binaries by which two detectors are compared. They are found in one, the *anchor*, and sought in the other."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from dwd._band.penalty import FLAT_PRIOR
from dwd._base.arrays import Complexes, Floats
from dwd._check.detector import Detector, Setup, View
from dwd._check.joint_fit import JointFit, fit_jointly, signal_in
from dwd._check.loud_lines import Line
from dwd._check.starts import scan_starts
from dwd._fine.levenberg import minimise
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, TRACK
from dwd._physics.response import pack

#: So many binaries are wanted, and so many lines are tried for them, of at least this SNR.
_WANTED, _MOST_TRIED, _LEAST_SNR = 12, 30, 20.0
#: A band's next line is worth this much less, as it adds little to the spread of frequencies.
_SAME_BAND = 0.3
#: A line counts if one binary leaves less than this share of it.
_MOST_LEFT = 0.25
#: A line is scanned with up to so many random banks, until one's fit leaves less than this share. Each fit's steps.
_BANKS, _WELL_FITTED, _STEPS = 3, 0.05, 30
#: Another position stays a rival while it is worse by less than this χ², and this share of the SNR².
_RIVAL, _RIVAL_SHARE = 25.0, 0.02
#: A polarisation to which the anchor has less than this share of its response predicts nothing.
_UNSEEN = 3e-3
#: What a fit leaves of its line adds up to about this part of itself to each degree of freedom, in a whole Galaxy.
_BLEND_PART = 1 / 30
#: The share of the SNR² that counts as left over in any case, for what the windows' model neglects.
_MODEL_ERROR = 3e-3
#: A binary is a witness if it measures the detectors' difference in phase to 1/6 rad.
_LEAST_WEIGHT = 36.0
#: A fit that gains more χ² than this has found a signal, whatever the settings predict.
_SEEN = 100.0
#: A setup that is right explains well over this share of the signal.
_SEEN_SHARE = 0.6


class Binary(NamedTuple):
    """As the anchor sees it. `fits` are the best and its rival, if any. `left` is the line's unexplained share."""

    band: int
    view: View
    fits: list[JointFit]
    snr2: float
    left: float


def _power(series: Complexes) -> float:
    return float(np.vdot(series, series).real)


def _snr2(view: View, fit: JointFit) -> float:
    return _power(view.data) - fit.cost


def _is_rival(view: View, fit: JointFit, best: JointFit) -> bool:
    return fit.cost < best.cost + _RIVAL + _RIVAL_SHARE * _snr2(view, best)


def _shrunk(view: View, fit: JointFit) -> JointFit:
    """Without the polarisation that this detector cannot see, whose fitted amplitude is noise of any size."""
    responses = view.responses(fit.track[None])[0]
    gram = responses.conj().T @ responses
    ridge = _UNSEEN * gram.trace() * np.eye(2)
    return fit._replace(amplitudes=np.linalg.solve(gram + ridge, gram @ fit.amplitudes))


def _blind_track(detector: Detector, line: Line) -> Floats:
    """The track (4,) that fits a line best, at the detector's own mid-time."""
    grid = detector.grid(detector.span.instrument, 0.0, line.series.shape[1])
    data = pack(line.series)
    fits = []
    for seed in range(_BANKS):
        for start in scan_starts(line, grid, detector.span.duration, np.eye(2)[None], count=1, seed=seed):
            fits.append(minimise(grid, line.heterodyne, data, start, FLAT_PRIOR, _STEPS, np.inf))
        cost, sources, *_ = min(fits, key=lambda fit: fit[0])
        if data @ data - cost > (1 - _WELL_FITTED) * line.excess:
            break
    return sources[0, TRACK]


def _fit_line(anchor: Detector, band: int, line: Line) -> Binary:
    view = anchor.view(line, anchor.stated, anchor.span.middle)
    track = _blind_track(anchor, line)
    image = track.copy()
    image[LATITUDE] *= -1
    fits = [fit_jointly([view], start, anchor.span.duration) for start in (track, image)]
    best, second = sorted(fits, key=lambda fit: fit.cost)
    snr2 = _snr2(view, best)
    left = max(1 - snr2 / (anchor.duty * line.excess), 0)
    return Binary(band, view, [best, second] if _is_rival(view, second, best) else [best], snr2, left)


def _is_echo(anchor: Detector, line: Line, lines: Sequence[Line]) -> bool:
    """Gaps give a loud binary sidebands that pass for binaries, and one at a band's edge is found twice."""
    louder = (other for other in lines if other.excess > line.excess)
    return any(anchor.leak(other, line) > _MOST_LEFT * line.excess for other in louder)


def loud_binaries(anchor: Detector, bands: Sequence[int]) -> list[Binary]:
    """The loudest lines of these bands that one binary explains."""
    ranked = [
        (line.worth * _SAME_BAND**place, band, line)
        for band in bands
        for place, line in enumerate(islice(anchor.stretch(band).lines(_LEAST_SNR), _WANTED))
        if line.excess > 0
    ]
    ranked.sort(key=lambda entry: -entry[0])
    lines = [line for *_, line in ranked]
    distinct = ((band, line) for _, band, line in ranked if not _is_echo(anchor, line, lines))
    binaries = (_fit_line(anchor, band, line) for band, line in islice(distinct, _MOST_TRIED))
    return list(islice((binary for binary in binaries if binary.left < _MOST_LEFT), _WANTED))


class Witness:
    """A binary of the anchor, with the other detector's data at its frequency.

    If those are g times what the anchor predicts, a joint fit is worse than two separate ones by a χ² of
    `weight` × |g − 1|², where 1 / weight = 1 / SNR₁² + 1 / SNR₂².

    Attributes
    ----------
    frequency : at the other's mid-time, Hz.
    tracks : those from which a joint fit starts.
    snr2_alone : of the other detector's own fit, or zero if that may be noise.
    snr2 : that, or what the anchor predicts there, whichever is more.
    scale : what that χ² is divided by, to allow for the binary's neighbours.
    """

    def __init__(self, binary: Binary, anchor: Detector, other: Detector) -> None:
        self.binary = binary
        self._anchor = anchor
        self._other = other
        best, duration = binary.fits[0], anchor.span.duration
        self.frequency = best.track[FREQUENCY] + best.track[FDOT] * (other.span.middle - anchor.span.middle)
        self._line = other.stretch(binary.band, doubts_scale=True).line_at(self.frequency)
        view = self.view(other.stated)
        # The other detector may know a position that the anchor cannot tell from its own.
        found = self._others_track()
        seen = max(_snr2(view, fit_jointly([view], track, duration)) for track in (best.track, found))
        self.snr2_alone = seen if seen > _SEEN else 0.0
        suggested = fit_jointly([binary.view], found, duration)
        rivals = [*binary.fits, suggested] if _is_rival(binary.view, suggested, best) else binary.fits
        self.tracks = [fit.track for fit in rivals]
        self._prediction = self._likeliest([_shrunk(binary.view, fit) for fit in rivals], seen)
        self.snr2 = max(self.match(other.stated)[1], self.snr2_alone)
        self.weight = binary.snr2 * self.snr2 / (binary.snr2 + self.snr2)
        self.scale = 1 + 2 * self.weight * (binary.left + _MODEL_ERROR) * _BLEND_PART

    def view(self, setup: Setup) -> View:
        """Outside the anchor's time its fit could be off by whole cycles, so that is left out."""
        return self._other.view(self._line, setup, self._anchor.span.middle, self._anchor.observed)

    def match(self, setup: Setup) -> tuple[complex, float]:
        """⟨s, d⟩ and ⟨s, s⟩ of the other's data d and the signal s that the anchor predicts in them."""
        view = self.view(setup)
        signal = signal_in(view, self._prediction)
        return complex(np.vdot(signal, view.data)), _power(signal)

    def fit(self, setup: Setup, tracks: Sequence[Floats]) -> JointFit:
        """The best joint fit from any of these tracks."""
        views = [self.binary.view, self.view(setup)]
        fits = [fit_jointly(views, track, self._anchor.span.duration) for track in tracks]
        return min(fits, key=lambda fit: fit.cost)

    def cost_apart(self, setup: Setup, joint: JointFit) -> float:
        """The χ² of two separate fits."""
        return self.binary.fits[0].cost + fit_jointly([self.view(setup)], joint.track, self._anchor.span.duration).cost

    def is_seen(self, setup: Setup, joint: JointFit) -> bool:
        """Whether the other's data hold what this setup predicts. One that predicts little would fit any data."""
        view = self.view(setup)
        left = joint.residual[-len(view.data) :]
        explained = _power(view.data) - _power(left)
        return explained > _SEEN_SHARE * max(_power(view.data - left), self.snr2_alone, _LEAST_WEIGHT)

    def _likeliest(self, fits: Sequence[JointFit], seen: float) -> JointFit:
        """The anchor's first, unless another has the shape of what the other sees, which no clock or gain changes."""
        view = self.view(self._other.stated)
        signals = [signal_in(view, fit) for fit in fits]
        snr2 = [abs(np.vdot(signal, view.data)) ** 2 / (_power(signal) or np.inf) for signal in signals]
        return fits[int(np.argmax(snr2))] if max(snr2) > _SEEN_SHARE * seen else fits[0]

    def _others_track(self) -> Floats:
        """What the other detector finds by itself, at the anchor's mid-time."""
        track = _blind_track(self._other, self._line)
        track[FREQUENCY] -= track[FDOT] * (self._other.span.middle - self._anchor.span.middle)
        return track


def find_witnesses(binaries: Sequence[Binary], anchor: Detector, other: Detector) -> list[Witness]:
    """Those of the anchor's binaries that the other detector should see."""
    witnesses = [Witness(binary, anchor, other) for binary in binaries if binary.band in other.bands]
    bands = {witness.binary.band for witness in witnesses}
    # Noise alone says nothing of a clock. Another sky's binaries do count against it.
    is_empty = not any(next(other.stretch(band, doubts_scale=True).lines(_LEAST_SNR), None) for band in bands)
    return [witness for witness in witnesses if witness.weight > _LEAST_WEIGHT and (witness.snr2_alone or not is_empty)]
