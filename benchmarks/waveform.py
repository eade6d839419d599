"""A and E spectra per second, beside the peers."""

import numpy as np

from benchmarks.peers import LISA, Generator, installed_peers
from benchmarks.timing import heading, row, seconds
from dwd._base.arrays import Floats
from dwd._physics.conventions import to_internal
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.parameters import to_sources
from dwd._physics.waveform import span_grid, spectra
from tests.support import DURATION, overlap, plain_xyz, random_parameters

_EXACT_SAMPLES = 16384


def _own(samples: int) -> Generator:
    grid = span_grid(LISA, samples)
    return lambda parameters: spectra(grid, DURATION, to_sources(to_internal(parameters, "LDC"), DURATION / 2))


def _mismatch(generate: Generator, parameters: Floats) -> float:
    """Mean 1 − overlap with a finely sampled, link-by-link model, on the generator's own bins."""
    times, misses = np.arange(_EXACT_SAMPLES) * DURATION / _EXACT_SAMPLES, []
    for binary, first, spectrum in zip(to_internal(parameters, "LDC"), *generate(parameters), strict=True):
        series = (
            XYZ_TO_AET[:2] @ plain_xyz(binary, times, LISA.instrument) * np.exp(-2j * np.pi * first * times / DURATION)
        )
        misses.append(1 - overlap(spectrum, np.fft.fft(series)[:, : spectrum.shape[1]]).real)
    return float(np.mean(misses))


def _microseconds(generate: Generator, parameters: Floats) -> float:
    """At the batch size that suits the generator best."""
    return min(seconds(lambda size=size: generate(parameters[:size])) / size for size in (16, 64, 256, 1024)) * 1e6


def run() -> None:
    heading("Waveform", "Frequency", "Bins", "Code", "µs per source", "Mismatch", "Slower than dwd")
    for frequency, samples in ((3e-3, 128), (1e-2, 512)):
        rng = np.random.default_rng(0)
        parameters = random_parameters(rng, frequency * rng.uniform(0.99, 1.01, 1024), fdot=1e-16)
        generators = {"dwd": _own(samples)} | installed_peers(samples)
        costs = {name: _microseconds(generate, parameters) for name, generate in generators.items()}
        for name, generate in generators.items():
            mismatch = _mismatch(generate, parameters[:20])
            row(
                f"{frequency * 1e3:g} mHz",
                samples,
                name,
                f"{costs[name]:.1f}",
                f"{mismatch:.1e}",
                f"{costs[name] / costs['dwd']:.0f}×",
            )
