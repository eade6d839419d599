"""Whether a cluster of sources is really one, whose amplitude or phase jumps at some moment.

The search explains such a source by ghosts. They have positions and polarisations of their own and partly cancel, so
none can be told from a true neighbour by itself. So two whole accounts of the data d are compared, each by its least

    cost = |d − h − Σ sₙ gₙ|² + Σ price(gₙ) |sₙ|² + price(h),

where the gₙ are the cluster's signals, each with a free complex share sₙ. In one account h is nothing. In the other
it is a source with one track, and with amplitudes a₊ and a× that are free before and after the jump.

Series are whitened and shaped (channel, time). A *jump* is five numbers: that track, and the moment in samples.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import sici

from dwd._band.residual import Window
from dwd._base.arrays import Complexes, Floats
from dwd._physics.parameters import FREQUENCY, TRACK
from dwd._physics.response import sample_signals

#: A source's price is its Occam factor: the logarithm of its SNR² for each of so many parameters.
_PARAMETERS = 8
#: In χ², what a jump must save. About one true row in a thousand then passes for one.
_MARGIN = 41.0
#: A source whose share falls below this has been replaced by the jump.
_REPLACED = 0.5
#: A ghost's SNR times its distance in bins is below this many times the row's SNR, as a jump's sidebands are.
_SIDEBAND = 1.5
#: A jump is sought in what polynomials of these degrees leave. The higher ones see past a row that is off the track.
_DEGREES = (0, 4, 8)
#: Starts that are within so many samples of each other end in the same fit.
_SAME_MOMENT = 3
#: A jump that gains less χ² than this over a steady source is not followed up, as it could not raise a row's misfit.
_SLIGHT = 25.0
#: A row may lie so many bins from the true frequency. A jump of half a cycle leaves nothing at that frequency.
_SHIFTS = np.linspace(-1.5, 1.5, 13)
#: The longest step of a fit, in bins of frequency and of drift, rad, rad and samples.
_LONGEST_STEP = np.array([0.4, 2.0, 0.3, 0.3, 0.7])
#: The jump itself, and then its finite differences in those units. They balance truncation against single precision.
_NUDGE = 1e-3
_NUDGES = _NUDGE * np.eye(len(_LONGEST_STEP) + 1, len(_LONGEST_STEP), -1)
#: A fit ends after so many steps, or once a step promises less χ² than this. A step that fails is shortened.
_MOST_STEPS = 8
_CONVERGED = 1.0
_SHORTENING = 3
#: The price of an amplitude of SNR 1. It only keeps one finite that nothing is seen of.
_RIDGE = 1e-8
#: Unit a₊ and unit a×, and how many amplitudes there are on both sides of a jump.
_POLARISATIONS = np.array([[1.0, 0, 0, 0], [0, 0, 1.0, 0]])
_AMPLITUDES = 2 * len(_POLARISATIONS)
_MOMENT = TRACK.stop


class _Account(NamedTuple):
    """A fit with a jump.

    Attributes
    ----------
    cost : without the price of h, whose SNR² is `snr2`.
    unsteady : what is left if h keeps to its track, but its amplitudes may not jump.
    """

    cost: float
    jump: Floats
    snr2: float
    shares: Complexes
    unsteady: Complexes


def _power(series: Complexes) -> Floats:
    return np.sum(np.abs(series) ** 2, axis=(-2, -1))


def _price(snr2: Floats | float) -> Floats:
    """In χ². A source whose SNR² is less than noise would give its parameters costs only that."""
    return _PARAMETERS * np.log1p(snr2 / _PARAMETERS)


def _solve(columns: Complexes, data: Complexes, prices: Floats) -> tuple[Complexes, Complexes, Floats]:
    """The weights w (..., k) of `columns` (..., k, channel, time) with the least |data − w·columns|² + prices·|w|².

    Also returns what they leave of the data, and the real terms (..., m) whose squares add up to that least cost.
    """
    flat = columns.reshape(*columns.shape[:-2], data.size)
    adjoint = flat.conj()
    weights = np.linalg.solve(adjoint @ flat.swapaxes(-1, -2) + np.diag(prices), adjoint @ data.reshape(-1, 1))
    left = data.ravel() - (weights.swapaxes(-1, -2) @ flat)[..., 0, :]
    terms = np.concatenate([left, weights[..., 0] * np.sqrt(prices)], axis=-1).view(float)
    return weights[..., 0], left.reshape(*left.shape[:-1], *data.shape), terms


def _jumping_responses(window: Window, jumps: Floats) -> Complexes:
    """(jump, 4, channel, time): the responses to a₊ and a× before each of the `jumps` (n, 5), and those after it."""
    tracks = np.repeat(jumps[:, TRACK], len(_POLARISATIONS), axis=0)
    sources = np.hstack([tracks, np.tile(_POLARISATIONS, (len(jumps), 1))])
    signals = sample_signals(window.grid, sources, np.full(len(sources), window.heterodyne), 1.0)
    responses = signals.reshape(len(jumps), len(_POLARISATIONS), -1, window.samples).astype(complex)
    responses /= np.linalg.norm(responses[0])
    # A window lacks the far sidebands, so a jump rings in it as the sine integral does.
    edges = 0.5 + sici(np.pi * (np.arange(window.samples) - jumps[:, _MOMENT, None]))[0] / np.pi
    after = responses * edges[:, None, None]
    return np.concatenate([responses - after, after], axis=1)


def _fit(window: Window, data: Complexes, others: Complexes, jump: Floats) -> _Account:
    """Gauss-Newton from `jump`, with the amplitudes and the shares of the `others` solved for at each step."""
    units = np.array([1 / window.grid.duration, window.grid.duration**-2, 1, 1, 1])
    prices = np.append(np.full(_AMPLITUDES, _RIDGE), _price(_power(others)))
    columns = np.empty((len(_NUDGES), len(prices), *data.shape), complex)
    columns[:, _AMPLITUDES:] = others
    cost = np.inf
    step = np.zeros(len(jump))
    for _ in range(_MOST_STEPS):
        trial = jump + units * step
        columns[:, :_AMPLITUDES] = _jumping_responses(window, trial + units * _NUDGES)
        weights, left, terms = _solve(columns, data, prices)
        if terms[0] @ terms[0] >= cost:
            step /= _SHORTENING
            continue
        jump = trial
        cost = terms[0] @ terms[0]
        responses = columns[0, :_AMPLITUDES].copy()
        amplitudes, shares = np.split(weights[0], [_AMPLITUDES])
        signal = np.einsum("k,kct->ct", amplitudes, responses)
        alone = signal + left[0]
        slopes = (terms[0] - terms[1:]) / _NUDGE
        pull = slopes @ terms[0]
        step = np.linalg.solve(slopes @ slopes.T + np.diag(_LONGEST_STEP**-2), pull)
        if step @ pull < _CONVERGED:
            break
        step /= max(np.abs(step / _LONGEST_STEP).max(), 1)
    steady = np.add(*np.split(responses, 2))
    _, unsteady, _ = _solve(steady, alone, np.full(len(steady), _RIDGE))
    return _Account(cost, jump, float(_power(signal)), shares, unsteady)


def _starts(window: Window, data: Complexes, source: Floats, signal: Complexes) -> list[Floats]:
    """The likeliest jumps in the `data`, as they appear along a row's `signal`."""
    times = window.grid.clock[0, : window.samples] / window.grid.duration
    along = np.sum(signal.conj() * data, axis=0)
    power = np.sum(np.abs(signal) ** 2, axis=0)
    # The polynomials are made orthonormal under the signal's power, so each takes its own part of a jump away.
    slow = np.linalg.qr(np.sqrt(power)[:, None] * legvander(2 * times, max(_DEGREES)))[0].T
    amounts = slow @ (along / np.sqrt(power + _RIDGE))
    overlaps = np.cumsum(slow * np.sqrt(power), axis=1)
    projections = along.cumsum() - np.cumsum(amounts[:, None] * overlaps, axis=0)
    norms = power.cumsum() - np.cumsum(overlaps**2, axis=0)
    gains = np.abs(projections) ** 2 / (norms + 1)  # a jump with an SNR below 1 is none
    shifted = np.cumsum(along * np.exp(-2j * np.pi * np.outer(_SHIFTS, times)), axis=1)

    starts: list[Floats] = []
    for last in gains[list(_DEGREES)].argmax(axis=1):
        if all(abs(start[_MOMENT] - last) > _SAME_MOMENT for start in starts):
            before = np.abs(shifted[:, last]) ** 2 / (power[: last + 1].sum() + 1)
            after = np.abs(shifted[:, -1] - shifted[:, last]) ** 2 / (power[last + 1 :].sum() + 1)
            starts.append(np.append(source[TRACK], last + 0.5))
            starts[-1][FREQUENCY] += _SHIFTS[np.argmax(before + after)] / window.grid.duration
    return starts


def left_by_a_jump(
    window: Window, source: Floats, signal: Complexes, cluster: Complexes, distances: Floats, density: float
) -> Complexes | None:
    """What a steady source leaves once its ghosts are put back, or None if no jump beats the cluster.

    Parameters
    ----------
    window : of the residual, from which the cluster is subtracted.
    source, signal : a row's eight numbers, and its series.
    cluster, distances : the series (n, channel, time) of the sources around it, and how many bins away they are.
    density : sources per bin. The fewer there are, the less likely is a true neighbour.
    """
    left = window.series.reshape(signal.shape)
    data = left + cluster.sum(axis=0)
    # Ghosts whose shares were free from the start would hold the fit where it is.
    may_be_ghost = _power(cluster) * distances**2 < _SIDEBAND**2 * _power(signal)
    bare = left + cluster[may_be_ghost].sum(axis=0)
    firsts = [_fit(window, bare, cluster[:0], start) for start in _starts(window, bare, source, signal)]
    accounts = [_fit(window, data, cluster, own.jump) for own in firsts if _power(own.unsteady) - own.cost > _SLIGHT]
    if not accounts:
        return None
    best = min(accounts, key=lambda account: account.cost)
    *_, terms = _solve(cluster, data, _price(_power(cluster)))
    saved = terms @ terms - best.cost - _price(best.snr2)
    if np.sum(np.abs(best.shares) < _REPLACED) > 1:  # one of them is the row itself
        saved -= 2 * np.log(density)
    return best.unsteady if saved > _MARGIN else None
