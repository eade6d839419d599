"""How many of the maxima that the paper's swarm finds are found by smaller ones.

python -m benchmarks.swarm_size
"""

import time

import numpy as np

from benchmarks.timing import heading, row
from dwd._physics.match import best_partners
from tests.support import SPAN, make_band, random_parameters, search_band

_SWARMS = (
    (2000, 220, "sky"),
    (64, 40, "candidates"),
    (16, 12, "candidates"),
    (8, 6, "candidates"),
    (4, 1, "candidates"),
)


def run() -> None:
    """Forty sources at the density of the most crowded band."""
    rng = np.random.default_rng(0)
    data = make_band(25, random_parameters(rng, rng.uniform(2.54e-3, 2.554e-3, 40), rng.uniform(16, 50, 40)), rng)
    heading("Swarm size", "Swarm", "Start", "Sources", "The same as the largest swarm's", "CPU s")
    largest = None
    for particles, steps, start in _SWARMS:
        began = time.process_time()
        swarm = {"particles": particles, "steps": steps, "start": start}
        found = search_band(data, method="paper", fine={"swarm": swarm})[0].sources
        largest = found if largest is None else largest
        same = np.sum(best_partners(SPAN, found, largest)[0] > 0.99)
        row(f"{particles} × {steps}", start, len(found), same, f"{time.process_time() - began:.1f}")


if __name__ == "__main__":
    run()
