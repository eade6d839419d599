"""How many binaries with a third body become one row with the right orbit, among a Galaxy's other binaries."""

from dataclasses import replace

import numpy as np

from benchmarks.timing import heading, row
from dwd._physics.bends import ALL_COLUMNS, OUTER_PERIOD, with_extras
from dwd._physics.constants import YEAR
from dwd._physics.missions import MISSIONS
from dwd._physics.parameters import FDOT, FREQUENCY, radiation_fdot
from dwd._physics.span import Span
from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from dwd._simulate.galaxy import draw_galaxy
from tests.support import catalog_of, make_band, random_parameters

_YEARS, _BANDS, _PER_BAND = (1.0, 2.0, 4.5), (65, 80, 100, 130), 3
#: Each is drawn evenly in its logarithm between these: the period in s, the depth 2πf × delay in rad, and the SNR.
_PERIODS, _DEPTHS, _SNRS = (YEAR / 6, 5 * YEAR), (0.3, 30), (40, 300)
#: An orbit shows if it leaves this much χ² beside the best steady chirp at any position.
_SHOWING = 100


def draw_triples(band: int, span: Span, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Parameters (n, 12), and the χ² that each orbit leaves, at most SNR²."""
    frequency = (band + (np.arange(_PER_BAND) + rng.uniform(0.3, 0.7, _PER_BAND)) / _PER_BAND) * 1e-4
    period, depth, snr = (np.exp(rng.uniform(*np.log(ends), _PER_BAND)) for ends in (_PERIODS, _DEPTHS, _SNRS))
    fdot = radiation_fdot(frequency, rng.uniform(0.2, 0.5, _PER_BAND))
    phase = rng.uniform(0, 2 * np.pi, _PER_BAND)
    extras = 11 / 3 * fdot**2 / frequency, period, depth / (2 * np.pi * frequency), phase
    times = np.linspace(0, 1, 1000)[:, None]
    pulls = depth * np.sin(2 * np.pi * times * span.duration / period + phase)
    year = 2 * np.pi * times * span.duration / YEAR
    steady = np.hstack([times ** np.arange(3), np.sin(year), np.cos(year)])
    left = np.linalg.lstsq(steady, pulls)[1] / len(times)
    return np.column_stack([random_parameters(rng, frequency, snr, fdot, span), *extras]), snr**2 * np.minimum(left, 1)


def _counts(band: int, span: Span, galaxy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    triples, shown = draw_triples(band, span, rng)
    others = galaxy[np.abs(galaxy[:, FREQUENCY] - (band + 0.5) * 1e-4) < 0.55e-4]
    key = np.vstack([triples, with_extras(others)])
    rows = listed(catalog_of(make_band(band, key, rng, span)))
    matches = evaluate(rows, [key])[0]
    has_orbit = np.isfinite(rows.OuterPeriod.values)
    partners = matches.KeyRow.to_numpy()
    is_own = matches.Matched.to_numpy() & (partners < _PER_BAND)
    is_found = is_own & has_orbit
    within = [
        np.abs(rows[ALL_COLUMNS[column]].values - key[partners, column])
        < 3 * rows[f"{ALL_COLUMNS[column]}Error"].values
        for column in (OUTER_PERIOD, FDOT)
    ]
    is_showing = shown > _SHOWING
    found = np.sum(is_showing[partners[is_found]]), is_found.sum(), *(np.sum(is_found & each) for each in within)
    return np.array([is_own.sum(), is_showing.sum(), *found, np.sum(has_orbit & ~is_own), np.sum(~matches.Matched)])


def run() -> None:
    names = "Matched", "Showing", "Of those found", "All found", "Period right", "ḟ right", "False orbits", "False rows"
    heading("Third bodies, 6.5–13 mHz", "Years", "Injected", *names)
    galaxy = np.vstack(list(draw_galaxy(1, 6e-3, 0)))
    for years in _YEARS:
        span = Span(replace(MISSIONS["LISA"], generation=2), 0.0, years * YEAR)
        counts = sum(_counts(band, span, galaxy, np.random.default_rng([band, round(years)])) for band in _BANDS)
        row(years, len(_BANDS) * _PER_BAND, *counts)
