"""Estimate a band's noise from its residual: a smooth spectrum, and its changes in time."""

import numpy as np
import scipy.fft

from dwd._band.foreground import fit_foreground
from dwd._band.noise import COARSE_STEP, Noise, yearly_harmonics
from dwd._band.residual import Residual
from dwd._band.spectrum import channel_balance, fit_spectrum, is_at_a_null
from dwd._band.stream import Stream
from dwd._base.arrays import Complexes, Floats
from dwd._physics.noise import model_psd
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import Interval

#: However many fits there are, they are taken to have left this share of the noise.
_LEAST_UNSPENT = 0.3
_HARMONICS = 8  # the antenna pattern has four, so its square has eight
#: Of the free curve, s. One band then measures each knot to 6%, and a jump is smeared over no more than this.
_KNOT_SPACING = 2.5e6


def estimate_noise(residual: Residual, interval: Interval, with_modulation: bool, is_fitted: bool = True) -> Noise:
    """Fit the noise within `interval` (Hz). Beyond it the spectrum is held level.

    Sources that are fitted, and not drawn from their posterior, have taken some of the noise out with them.
    """
    spent = _spent_by_fits(residual, interval) if is_fitted else np.zeros(len(residual.streams))
    noises = [
        _own_noise(stream, interval, with_modulation, own) for stream, own in zip(residual.streams, spent, strict=True)
    ]
    if len(noises) == 1:
        return noises[0]
    streams = [stream.with_noise(noise) for stream, noise in zip(residual.streams, noises, strict=True)]
    return Noise.of_network(noises, fit_foreground(streams, interval, residual.noise.foreground))


def _spent_by_fits(residual: Residual, interval: Interval) -> Floats:
    """The χ² of noise that the fits within `interval` (Hz) have taken out of each detector."""
    return residual.shares * spent_freedom(np.array([entry.snr for entry in residual.between(*interval)])).sum()


def _own_noise(stream: Stream, interval: Interval, with_modulation: bool, spent: float) -> Noise:
    """Of one detector, which has lost the χ² `spent`."""
    first, end = np.searchsorted(stream.data.frequencies, interval)
    inside = slice(first, min(end, stream.data.observed_bins))
    balance = channel_balance(stream.spectrum[:, inside])
    psd = fit_spectrum(stream, inside, balance)
    corrected = psd / max(1 - spent / (4 * (inside.stop - inside.start)), _LEAST_UNSPENT)
    if not with_modulation:
        return Noise(corrected)
    white = stream.spectrum[:, inside] * np.sqrt(2 / (psd[inside] * stream.duration * stream.duty))
    quadrature = balance[0, 1].imag / np.sqrt(np.linalg.det(balance.real))
    return Noise(corrected, *_changes(stream, white), float(quadrature))


def paper_noise(data: BandData) -> Noise:
    """The paper's fixed curve, for each detector."""
    return Noise.of_network([Noise(model_psd(own.frequencies, own.span.instrument, "A")) for own in data.detectors])


def model_noise(residual: Residual, interval: Interval) -> Noise:
    """The same, with a floor at a null of the TDI response. The curve falls to zero there, and real data do not."""
    noises = list(paper_noise(residual.data).detectors)
    for index, stream in enumerate(residual.streams):
        if is_at_a_null(stream):
            seen = _own_noise(stream, interval, False, _spent_by_fits(residual, interval)[index])
            noises[index] = Noise(np.maximum(noises[index].psd, seen.psd))
    return Noise.of_network(noises)


def spent_freedom(snrs: Floats) -> Floats:
    """How much χ² of noise the fit of each source has absorbed.

    A source has eight parameters, one mostly fixed by the prior. A marginal one takes more, as it
    was picked for sitting on a peak of the noise.
    """
    return 7 + 10 * np.exp(-((snrs / 6) ** 4))


def _changes(stream: Stream, white: Complexes) -> tuple[Floats, Floats, Floats]:
    """Regress the products of A and E on the year's harmonics and on a free curve, each shrunk by how well it is seen.

    `white` (2, n) is the residual's spectrum at unit variance. Returns the last three fields of a `Noise`.
    """
    samples = scipy.fft.next_fast_len(white.shape[1])
    clipped = white / np.maximum(np.abs(white) / 3, 1)  # an unsubtracted source must not set the pattern
    a, e = scipy.fft.ifft(clipped, samples, norm="ortho")
    products = np.array([np.abs(a) ** 2, np.abs(e) ** 2, np.sqrt(2) * (a * e.conj()).real])
    variance = stream.weights(samples) ** 2
    # Weighted, as a loud source's sidebands gather at the gaps' edges, and would make all other times seem quiet.
    mean = (products[:2] @ variance).mean() / (variance @ variance)
    if mean > 0:
        products /= mean
        products[:2] -= variance
    firsts = np.arange(0, samples, max(int(samples * COARSE_STEP / stream.duration), 1))
    times = np.add.reduceat(stream.data.span.times(samples), firsts) / np.diff(firsts, append=samples)
    knots, spacing = np.linspace(-0.5, 0.5, round(stream.duration / _KNOT_SPACING) + 1, retstep=True)
    tents = np.maximum(1 - np.abs(times / stream.duration - knots[:, None]) / spacing, 0)
    design = np.vstack([np.ones(len(times)), yearly_harmonics(times, _HARMONICS), tents])
    normal = design * np.add.reduceat(variance**2, firsts) @ design.T
    projections = design @ np.add.reduceat(products * variance, firsts, axis=1).T
    yearly = 1 + 2 * _HARMONICS
    group = (np.minimum(np.arange(len(design)), yearly) + 1) // 2  # each harmonic is one, and so are all knots
    spread = np.full(len(design), 0.1)
    for _ in range(6):
        coefficients = np.linalg.solve(normal + np.diag(1 / spread), projections).T
        spread = (np.bincount(group, (coefficients**2).mean(axis=0)) / np.bincount(group))[group] / 2 + 1e-12
    coefficients[:2, 0] += 1
    coefficients[2] /= np.sqrt(2)
    return coefficients[:, :yearly].copy(), knots * stream.duration, coefficients[:, yearly:].copy()
