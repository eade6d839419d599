"""One source, blind, in a narrow window: scan and fit, beside differential evolution over a peer's waveform."""

import time

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.peers import LISA, Generator, fastest_peer
from benchmarks.timing import heading, row
from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual
from dwd._base.arrays import Floats
from dwd._base.settings import BankSettings
from dwd._coarse.bank import Bank, build_bank
from dwd._coarse.fstat import direct_two_f
from dwd._coarse.scan import Scanner
from dwd._fine.fit import LocalProblem, as_source
from dwd._physics.parameters import to_sources
from tests.support import DURATION, make_band, model_residual, random_parameters

_BAND, _CENTRE, _HALF_WIDTH, _SAMPLES, _SNR = 30, 3.05e-3, 16 / DURATION, 128, 20


def _by_scan(residual: Residual, bank: Bank) -> Floats:
    best = Scanner(residual, bank).scan([(_CENTRE - _HALF_WIDTH, _CENTRE + _HALF_WIDTH)], 20)[0]
    return LocalProblem(residual, FLAT_PRIOR, [], [best]).fit_either_side(as_source(best)).sources[0, :4]


def _by_evolution(residual: Residual, bank: Bank, generate: Generator) -> Floats:
    data = residual.streams[0].spectrum * np.sqrt(4 / (residual.noise.psd * DURATION))

    def minus_two_f(points: Floats) -> Floats:
        frequency, fdot, sine, longitude = points.reshape(4, -1)
        edge_on = np.column_stack(
            [frequency, fdot, np.arcsin(sine), longitude, *np.outer([1, np.pi / 2, 0, 0], 1 + 0 * sine)]
        )
        first, spectra = generate(np.vstack([edge_on, edge_on + np.pi / 4 * np.eye(8)[6]]))
        basis = spectra.reshape(2, len(sine), -1).transpose(1, 0, 2)
        cut = data[:, first[: len(sine), None] - residual.data.first_bin + np.arange(_SAMPLES)].transpose(1, 0, 2)
        products = basis.conj() @ cut.reshape(len(sine), -1, 1)
        gram = basis.conj() @ basis.transpose(0, 2, 1)
        return -(products.conj() * np.linalg.solve(gram, products)).real.sum(axis=(1, 2))

    bounds = [(_CENTRE - _HALF_WIDTH, _CENTRE + _HALF_WIDTH), bank.fdot_range, (-1, 1), (0, 2 * np.pi)]
    frequency, fdot, sine, longitude = differential_evolution(
        minus_two_f, bounds, vectorized=True, updating="deferred", polish=False, rng=0
    ).x
    return np.array([frequency + fdot * DURATION / 2, fdot, np.arcsin(sine), longitude])


def run() -> None:
    rng, peer = np.random.default_rng(0), fastest_peer(_SAMPLES)
    bank = build_bank(_BAND, DURATION, BankSettings())
    injections = random_parameters(
        rng, _CENTRE + _HALF_WIDTH * rng.uniform(-0.8, 0.8, 20), _SNR, rng.uniform(*bank.fdot_range, 20), LISA
    )
    residuals = [model_residual(make_band(_BAND, [binary], rng, LISA)) for binary in injections]
    methods = {"dwd": lambda residual: _by_scan(residual, bank)}
    if peer:
        methods[f"differential evolution over {peer[0]}"] = lambda residual: _by_evolution(residual, bank, peer[1])
    heading(f"One source at SNR {_SNR}", "Method", "ms per source", "Found, of 20", "Slower than dwd")
    own = 0.0
    for name, method in methods.items():
        began = time.process_time()
        found = list(map(method, residuals))
        cost, successes = (time.process_time() - began) / len(found), 0
        own = own or cost
        for residual, point, truth in zip(residuals, found, to_sources(injections, DURATION / 2), strict=True):
            window = residual.window(_CENTRE, 256)
            at_point, at_truth = direct_two_f(
                window.grid, window.heterodyne, window.packed, np.array([point, truth[:4]])
            )
            successes += at_point >= 0.98 * at_truth
        row(name, f"{1e3 * cost:.1f}", successes, f"{cost / own:.0f}×")
