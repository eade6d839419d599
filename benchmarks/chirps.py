"""How many fast chirps are listed once and matched, in empty bands and among a Galaxy's binaries."""

import numpy as np

from benchmarks.timing import heading, row
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument
from dwd._physics.span import Span
from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from dwd._simulate.galaxy import draw_galaxy
from tests.support import DURATION, catalog_of, make_band, mojito_fdots, random_parameters

_SPAN = Span(Instrument(2.5e9 / LIGHT_SPEED, 2, noise="SciRD"), 0.0, DURATION)
_BANDS, _PER_BAND = range(40, 100, 4), 5
#: SNR, and the share of Mojito's lower bound that the injections go down to.
_CASES = ((25, 1.0), (12, 0.1))


def _counts(band: int, snr: float, share: float, galaxy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The injections that are matched, and the listed rows that match nothing."""
    frequency = (band + rng.uniform(0, 1, _PER_BAND)) * 1e-4
    low, high = mojito_fdots(frequency)
    injections = random_parameters(rng, frequency, snr, rng.uniform(share * low, high), _SPAN)
    key = np.vstack([injections, galaxy[np.abs(galaxy[:, 0] - (band + 0.5) * 1e-4) < 0.6e-4]])
    matches = evaluate(listed(catalog_of(make_band(band, key, rng, _SPAN))), [key])[0]
    return np.array([(matches.Matched & (matches.KeyRow < _PER_BAND)).sum(), (~matches.Matched).sum()])


def run() -> None:
    heading("Fast chirps, 4–10 mHz", "Bands", "SNR", "Of the lower bound", "Injected", "Matched", "False rows")
    whole = np.vstack(list(draw_galaxy(1, 3.9e-3, 0)))
    for name, galaxy in (("Empty", whole[:0]), ("A Galaxy's", whole)):
        for snr, share in _CASES:
            rng = np.random.default_rng(snr)
            counts = sum(_counts(band, snr, share, galaxy, rng) for band in _BANDS)
            row(name, snr, share, len(_BANDS) * _PER_BAND, *counts)
