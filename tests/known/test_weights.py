"""The pieces of the Bayes factor, each against a plain calculation."""

import numpy as np
import pytest
from scipy.special import i0e, logsumexp
from scipy.stats import halfcauchy, multivariate_normal, norm

from dwd._formats.known import KnownBinary
from dwd._known.amplitudes import Tilt, log_weights, propose_circular
from dwd._known.bridge import bridge
from dwd._known.field import Field, Products
from dwd._known.mixture import Mixture
from dwd._known.prior import sought_bands, track_prior
from dwd._physics.constants import YEAR


def complex_noise(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0]


def evidence_on_a_grid(norms, data, tilt):
    """Over 𝒜, ι and ψ. The integral over the phase is a Bessel function."""
    sizes, angles, turns = np.meshgrid(
        (np.arange(120) + 0.5) / 8, (np.arange(120) + 0.5) * np.pi / 120, np.arange(48) * np.pi / 96, sparse=True
    )
    left = (1 - np.cos(angles)) ** 2 * np.exp(-2j * turns)
    right = (1 + np.cos(angles)) ** 2 * np.exp(2j * turns)
    power = (norms[0, 0] * abs(left) ** 2 + norms[1, 1] * abs(right) ** 2 + 2 * left.conj() * norms[0, 1] * right).real
    overlap = sizes * abs(left.conj() * data[0] + right.conj() * data[1])
    prior = np.sin(angles)
    if tilt.mean is not None:
        centres = tilt.mean, -tilt.mean, np.pi + tilt.mean, np.pi - tilt.mean
        prior = sum(norm.pdf(angles, centre, tilt.width) for centre in centres)
    prior = prior / prior.sum() / 48 * halfcauchy.pdf(sizes, scale=10 / np.sqrt(6.4)) / 8
    return logsumexp(overlap - sizes**2 * power / 2, b=i0e(overlap) * prior)


@pytest.mark.parametrize(
    ("amplitudes", "tilt", "cross_term"),
    [
        ((0, 0), Tilt(), 0.3j),
        ((0, 9), Tilt(), 0.2),
        ((5, 6j), Tilt(), -0.4),
        ((5, 6j), Tilt(1.5, 0.05), 0.1),
        ((7, 0.3), Tilt(0.2, 0.35), 0.1),
        ((2, 3), Tilt(), 1.0),
    ],
    ids=["absent", "face-on", "edge-on", "eclipsing", "stated from the other side", "one polarisation is unseen"],
)
def test_the_mean_weight_of_the_amplitudes_is_their_evidence(amplitudes, tilt, cross_term):
    rng = np.random.default_rng(0)
    norms = np.array([[1, cross_term], [np.conj(cross_term), 1]])
    data = norms @ (np.array(amplitudes) + complex_noise(rng, 2))
    products = Products(norms[None] + 0j, data[None])
    weights = log_weights(products, tilt, propose_circular(products, tilt, 30_000, rng))
    assert logsumexp(weights, b=1 / weights.size) == pytest.approx(evidence_on_a_grid(norms, data, tilt), abs=0.06)


def test_neighbours_act_as_noise_of_their_own_covariance():
    rng = np.random.default_rng(1)
    data, neighbours, further = complex_noise(rng, 20), complex_noise(rng, 3, 2, 20), complex_noise(rng, 4, 2, 20)
    precisions = rng.uniform(0.1, 3, (3, 2))
    basis = neighbours.reshape(6, 20).T
    inverse = np.linalg.inv(np.eye(20) + basis / precisions.ravel() @ basis.conj().T)
    products = Field(data, neighbours, precisions).products(further)
    assert products.norms == pytest.approx(further.conj() @ inverse @ further.mT)
    assert products.data == pytest.approx(further.conj() @ inverse @ data)


def test_a_narrowed_mixture_is_the_product_and_draws_from_its_density():
    rng = np.random.default_rng(2)
    covariances = np.array([[[1, 0.8], [0.8, 1]], [[4, 0], [0, 0.2]]])
    prior = Mixture(np.array([0.3, 0.7]), np.array([[0.0, 0], [2, 1]]), covariances)
    window = multivariate_normal([1, 0], [[1, -0.2], [-0.2, 0.5]])
    narrowed = prior.narrowed(window.mean[None], window.cov[None], np.ones(1))
    points = narrowed.draw(20_000, rng)
    plain = sum(
        share * multivariate_normal(mean, covariance).pdf(points)
        for share, mean, covariance in zip(prior.shares, prior.means, covariances, strict=True)
    )
    assert np.ptp(narrowed.log_density(points) - np.log(plain) - window.logpdf(points)) < 1e-9
    grid = np.mgrid[-6:8:0.05, -5:5:0.05].reshape(2, -1).T
    masses = np.exp(narrowed.log_density(grid)) * 0.05**2
    assert masses.sum() == pytest.approx(1)
    assert np.cov(points.T) == pytest.approx(np.cov(grid.T, aweights=masses), abs=0.02)


@pytest.mark.parametrize(("absent", "held"), [(4000, 0), (0, 4000), (3900, 100), (500, 500)])
def test_the_bridge_needs_no_particular_share_of_trials_under_each_hypothesis(absent, held):
    """If ln r is N(ln B − s²/2, s²) without the binary, it is N(ln B + s²/2, s²) with it."""
    was_held = np.arange(absent + held) < held
    log_ratios = np.random.default_rng(3).normal(30 + np.where(was_held, 0.5, -0.5))
    assert bridge(log_ratios, was_held, np.ones(len(was_held)))[0] == pytest.approx(30, abs=0.1)


def test_a_dated_period_is_carried_to_the_data_by_its_derivative():
    binary = KnownBinary("HM Cnc", 1, 0, 0, 6.2202e-3, 1e-11, epoch=53000.0, fdot=7e-16, fdot_error=1e-17)
    start, duration = 1e8, 2 * YEAR
    prior = track_prior(binary, 64328.0, start, duration, epoch=start)
    rng = np.random.default_rng(4)
    fdots = rng.normal(7e-16, 1e-17, 20_000)
    frequencies = rng.normal(6.2202e-3, 1e-11, 20_000) + fdots * ((64328 - 53000) * 86400 + start + YEAR)
    plain = np.array([frequencies * duration, fdots * duration**2])
    assert prior.means[0] == pytest.approx(plain.mean(axis=1), abs=0.02)
    assert prior.covariances[0] == pytest.approx(np.cov(plain), rel=0.03)


def test_a_period_without_a_date_may_be_fresh_or_decades_old():
    binary = KnownBinary("near an edge", 1, 0, 0, 6.2999e-3, 1e-11, epoch=53000.0, fdot=7e-16, fdot_error=1e-17)
    prior = track_prior(binary, None, 0.0, 2 * YEAR, epoch=0.0)
    tracks = np.array([[(6.2999e-3 + 7e-16 * age * YEAR) * 2 * YEAR, 7e-16 * (2 * YEAR) ** 2] for age in (1, 30, 90)])
    fresh, old, ancient = prior.log_density(tracks)
    assert fresh > old > fresh - 12 > ancient
    assert sought_bands(prior, 2 * YEAR) == [62, 63]
