"""The band's posterior, against an outside sampler on the plain likelihood of all eight parameters."""

import emcee
import numpy as np
import pytest

from dwd._band.state import BandState
from dwd._base.settings_loader import load_settings
from dwd._physics.parameters import parameter_differences, to_parameters, to_sources
from dwd._physics.response import sample_signals
from dwd._results.posterior import drawn_sources
from dwd._sample.cycles import sample_band
from tests.support import DURATION, make_band, model_residual, scaled

FREQUENCY, WALKERS = 4.05e-3, 64
#: Runs are pooled, as in a blend the draws stay alike for twenty sweeps.
RUNS = 25
#: At mid-time. The second lies 0.7 bins and a few degrees from the first.
PAIR = np.array([
    [FREQUENCY, 2e-16, 0.6, 4.4, 1e-22, 1.3, 0.5, 2.0],
    [FREQUENCY + 0.7 / DURATION, 4e-16, 0.65, 4.45, 1e-22, 1.9, 0.9, 4.0],
])  # fmt: skip
#: About a tenth of the posterior's widths.
STEPS = np.array([1e-11, 1e-18, 1e-3, 1e-3, 1e-25, 1e-3, 1e-3, 1e-3])


def emcee_draws(residual, truth, rng):
    """(draw, source, 8). The prior is isotropic in position and orientation, and flat in f, ḟ, ln 𝒜 and the phases."""
    window = residual.window(FREQUENCY, 192)

    def log_posterior(points):
        parameters = (truth + points.reshape(len(points), -1, 8) * STEPS).reshape(-1, 8)
        signals = sample_signals(
            window.grid, to_sources(parameters, 0), np.full(len(parameters), window.heterodyne), window.scale
        )
        left = (window.series.astype(complex) - signals.reshape(len(points), len(truth), 2, -1).sum(axis=1)).view(float)
        prior = np.log(np.abs(np.cos(parameters[:, 2]) * np.sin(parameters[:, 5]) / parameters[:, 4]))
        return prior.reshape(len(points), -1).sum(axis=1) - np.einsum("wct,wct->w", left, left) / 2

    sampler = emcee.EnsembleSampler(WALKERS, truth.size, log_posterior, moves=emcee.moves.DEMove(), vectorize=True)
    sampler.run_mcmc(
        emcee.State(rng.normal(size=(WALKERS, truth.size)), random_state=np.random.RandomState(0).get_state()), 5000
    )
    return truth + sampler.get_chain(discard=1000, thin=10, flat=True).reshape(-1, len(truth), 8) * STEPS


def own_draws(data, state, seed):
    """(source, draw, 8) from the chain as a run has it. Only settings differ, which make its prior emcee's."""
    flat = {"sky": False, "fdot": False, "amplitude": False}
    sample = {"draws": 1000, "least_snr": 8}  # emcee has no faint companions, which would widen a blend's posterior
    settings = load_settings({"prior": flat, "noise": {"source": "model"}, "sample": sample, "seed": seed})
    sampled = sample_band(data, [state], settings)
    return drawn_sources(sampled, data.span)[sampled.probability.values > 0.9]


@pytest.mark.parametrize("count", [1, 2])
def test_the_draws_agree(count):
    rng = np.random.default_rng(count)
    sources = to_sources(scaled(PAIR[:count], 40), 0)
    residual = model_residual(data := make_band(40, to_parameters(sources, DURATION / 2), rng))
    none = np.empty((0, 2))
    state = BandState(40, 1, DURATION, sources, np.full(count, 40.0), np.zeros((count, 4)), residual.noise, none, none)
    truth = to_parameters(sources, 0)
    own = np.hstack([own_draws(data, state, seed) for seed in range(RUNS)])
    assert len(own) == count
    ours = parameter_differences(to_parameters(own.reshape(-1, 8), 0).reshape(own.shape).swapaxes(0, 1), truth)
    theirs = emcee_draws(residual, truth, rng) - truth
    levels = [0.05, 0.5, 0.95]
    gaps = (np.quantile(ours, levels, axis=0) - np.quantile(theirs, levels, axis=0)) / theirs.std(axis=0)
    assert np.abs(gaps).max() < 0.35
    assert ours.std(axis=0) / theirs.std(axis=0) == pytest.approx(1, abs=0.12)
    correlations = [np.corrcoef(draws.reshape(len(draws), -1).T) for draws in (ours, theirs)]
    assert correlations[0] == pytest.approx(correlations[1], abs=0.15)
    if count == 2:
        assert np.abs(correlations[1][:8, 8:]).max() > 0.4, "the pair must be a blend"
