"""Effective samples per second: the chain, beside emcee over the fastest outside waveform that runs."""

import time

import emcee
import numpy as np

from benchmarks.peers import LISA, Generator, fastest_peer
from benchmarks.timing import heading, row
from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual
from dwd._band.state import BandState
from dwd._base.arrays import Floats
from dwd._base.settings_loader import load_settings
from dwd._fine.fit import LocalProblem
from dwd._physics.bends import BEND_SIZE
from dwd._physics.conventions import from_internal
from dwd._physics.parameters import AMPLITUDE, FDOT, FREQUENCY, TRACK, parameter_differences, to_parameters, to_sources
from dwd._sample.course import CALM_SWEEPS, cooling_course
from dwd._sample.draws import DRAW_NUMBER, DRAW_SNR
from dwd._sample.sampler import Sampler
from tests.support import DURATION, make_band, model_residual, scaled

_BAND, _SNR, _SAMPLES, _SWEEPS = 30, 40.0, 128, 20_000
#: At mid-time. They lie a bin and a few degrees apart.
_BLEND = np.array([
    [3.05e-3, 1e-16, 0.6, 4.4, 1e-22, 1.3, 0.5, 2.0],
    [3.05e-3 + 1 / DURATION, 2e-16, 0.65, 4.5, 1e-22, 1.9, 0.9, 4.0],
    [3.05e-3 + 2 / DURATION, 5e-17, 0.5, 4.45, 1e-22, 1.2, 0.2, 1.0],
])  # fmt: skip
_MOVES = {"its default move": emcee.moves.StretchMove(), "differential evolution": emcee.moves.DEMove()}
#: About a tenth of the posterior's widths.
_STEPS = np.array([1e-11, 1e-18, 1e-3, 1e-3, 1e-25, 1e-3, 1e-3, 1e-3])


def _effective(offsets: Floats) -> float:
    """Of the slowest parameter, from (step, walker, parameter)."""
    return offsets[:, :, 0].size / emcee.autocorr.integrated_time(offsets, tol=0).max()


def _by_chain(residual: Residual, sources: Floats) -> tuple[float, float]:
    """Effective samples and CPU seconds. The number of sources is free, as in a run."""
    none, count = np.empty((0, 2)), len(sources)
    problem = LocalProblem(residual, FLAT_PRIOR, [], [np.append(source[TRACK], _SNR**2) for source in sources])
    sources = problem.strain_sources(problem.fit(sources))  # as the search would leave them
    bends = np.zeros((count, BEND_SIZE))
    state = BandState(_BAND, 1, DURATION, sources, np.full(count, _SNR), bends, residual.noise, none, none)
    flat = {"sky": False, "fdot": False, "amplitude": False}
    sampler = Sampler(residual.data, [state], load_settings({"prior": flat, "noise": {"source": "model"}}))
    began = time.process_time()
    course = cooling_course(1, CALM_SWEEPS, _SWEEPS, 1)  # as once the cycles agree
    draws = sampler.run_round(lambda *_: course, _SWEEPS)
    cost, draws = time.process_time() - began, draws[draws[:, DRAW_SNR] > _SNR / 2]
    draws = draws[np.bincount(draws[:, DRAW_NUMBER].astype(int))[draws[:, DRAW_NUMBER].astype(int)] == count]
    draws = draws[np.lexsort((draws[:, FREQUENCY], draws[:, DRAW_NUMBER])), :DRAW_SNR]
    offsets = parameter_differences(to_parameters(draws, 0).reshape(-1, count, 8), to_parameters(sources, 0))
    return _effective((offsets / _STEPS).reshape(len(offsets), 1, -1)), cost


def _by_emcee(residual: Residual, truth: Floats, generate: Generator, move: emcee.moves.Move) -> tuple[float, float]:
    """After its burn-in. `truth` is at t = 0."""
    scale = np.sqrt(4 / (np.median(residual.noise.psd) * DURATION))
    first = round(truth[0, FREQUENCY] * DURATION) - _SAMPLES
    data = scale * residual.streams[0].spectrum[:, first - residual.data.first_bin :][:, : 2 * _SAMPLES]

    def log_posterior(points: Floats) -> Floats:
        parameters = (truth + points.reshape(len(points), -1, 8) * _STEPS).reshape(-1, 8)
        left = np.tile(data, (len(points), 1, 1))
        for index, (start, spectrum) in enumerate(zip(*generate(from_internal(parameters, "LDC")), strict=True)):
            left[index // len(truth), :, start - first : start - first + _SAMPLES] -= scale * spectrum
        prior = np.log(np.abs(np.cos(parameters[:, 2]) * np.sin(parameters[:, 5]) / parameters[:, AMPLITUDE]))
        return prior.reshape(len(points), -1).sum(axis=1) - (left.view(float) ** 2).sum(axis=(1, 2)) / 2

    walkers, steps = 16 + 2 * truth.size, 3000 * len(truth)
    sampler = emcee.EnsembleSampler(walkers, truth.size, log_posterior, moves=move, vectorize=True)
    start = emcee.State(np.random.default_rng(0).normal(size=(walkers, truth.size)))
    start.random_state = np.random.RandomState(0).get_state()
    state, began = sampler.run_mcmc(start, steps // 3, store=False), time.process_time()
    sampler.run_mcmc(state, steps)
    cost, offsets = time.process_time() - began, sampler.get_chain().reshape(steps, walkers, -1, 8)
    offsets[..., FREQUENCY] += offsets[..., FDOT] * _STEPS[FDOT] / _STEPS[FREQUENCY] * DURATION / 2
    return _effective(offsets.reshape(steps, walkers, -1)), cost


def run() -> None:
    peer = fastest_peer(_SAMPLES)
    heading(f"Sampling at SNR {_SNR:g}", "Sources", "Sampler", "Effective samples per CPU s", "Slower than dwd")
    for count in (1, 3):
        sources = to_sources(scaled(_BLEND[:count], _SNR, LISA), 0)
        truth = to_parameters(sources, DURATION / 2)
        residual = model_residual(make_band(_BAND, truth, np.random.default_rng(count), LISA))
        own = np.divide(*_by_chain(residual, sources))
        row(count, "dwd", f"{own:.0f}", "1×")
        for name, move in _MOVES.items() if peer else ():
            theirs = np.divide(*_by_emcee(residual, truth, peer[1], move))
            row(count, f"emcee over {peer[0]}, {name}", f"{theirs:.1f}", f"{own / theirs:.0f}×")
