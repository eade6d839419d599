"""The measurements from which a source's `Probability` is judged."""

import numpy as np

from dwd._band.groups import source_price
from dwd._band.population import Population
from dwd._base.arrays import Floats
from dwd._fine.fit import Fit, LocalProblem, mirrored, split
from dwd._physics.constants import YEAR
from dwd._physics.parameters import FDOT
from dwd._physics.waveform import unit_signals
from dwd._results.uncertainty import Precision

FEATURES = (
    "log SNR", "log expected mismatch", "evidence", "margin over the mirror image", "margin over a split",
    "surprise", "neighbours' surprise", "strongest coupling", "summed coupling", "neighbours' loudness",
    "pull of fdot", "log crowding", "log years",
)  # fmt: skip
#: A rival this far behind in cost is out of the running.
_FAR_BEHIND = 40.0


def trust_features(
    problem: LocalProblem, couplings: Floats, precision: Precision, population: Population, model_error: float
) -> list[float]:
    """`FEATURES` of the problem's first source. `couplings` are those of the others to it."""
    source, others = problem.entries[0], problem.entries[1:]
    duration = problem.residual.duration
    price = source_price(problem.residual, source.frequency, population, model_error)
    present = problem.fit(problem.start)

    def margin(sources: Floats, extra: float) -> float:
        """How far behind a rival ends, unless the source is still there in it."""
        rival = problem.fit(sources, present.cost - extra + _FAR_BEHIND)
        return (
            _FAR_BEHIND
            if _holds(problem, rival, source.source)
            else min(rival.cost + extra - present.cost, _FAR_BEHIND)
        )

    without = problem.fit(present.sources[1:].copy(), steps=8)
    snrs = np.array([entry.snr for entry in others])
    surprises = np.array([population.surprise(entry.source) for entry in others])
    return [
        np.log(precision.snr),
        np.log(max(precision.mismatch, 1e-4)),
        np.arcsinh((without.cost - present.cost - price) / 4),  # half the log of the Bayes factor, compressed
        margin(mirrored(present.sources, 0), 0),
        margin(split(present.sources, 0.4 / duration), price),
        population.surprise(source.source),
        np.arcsinh(couplings @ surprises),
        couplings.max(initial=0),
        couplings.sum(),
        np.log1p(couplings @ snrs**2 / precision.snr**2),
        np.arcsinh(abs(precision.fdot - source.source[FDOT]) / precision.fdot_error),
        np.log(population.faint_per_bin),
        np.log(duration / YEAR),
    ]


def _holds(problem: LocalProblem, fit: Fit, source: Floats) -> bool:
    signals = unit_signals(
        problem.window.grid, np.vstack([source, problem.strain_sources(fit)]), problem.window.heterodyne
    )
    return bool((signals[1:] * signals[0].conj()).real.sum(axis=(1, 2)).max() > 0.95)
