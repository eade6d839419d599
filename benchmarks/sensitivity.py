"""The share of faint, isotropic, fast-chirping injections that the segmented search lists."""

import numpy as np

from benchmarks.timing import heading, row
from dwd._prepare.layout import fdot_range
from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from tests.support import DURATION, catalog_of, make_band, random_parameters

_BANDS, _PER_BAND, _SNR = np.linspace(80, 149, 25).round().astype(int).tolist(), 8, 12


def run() -> None:
    rng, reported, matched = np.random.default_rng(0), 0, 0
    for band in _BANDS:
        middle = (band + (np.arange(_PER_BAND) + rng.uniform(0.35, 0.65, _PER_BAND)) / _PER_BAND) * 1e-4
        fdot = rng.uniform(*fdot_range(band * 1e-4, "physical"), _PER_BAND)
        injections = random_parameters(rng, middle - fdot * DURATION / 2, _SNR, fdot)
        counts = evaluate(listed(catalog_of(make_band(band, injections, rng))), [injections])[1]
        reported, matched = reported + counts.Reported.sum(), matched + counts.Matched.sum()
    heading(f"Sensitivity at SNR {_SNR}, 8–15 mHz", "Injected", "Listed", "Matched")
    row(len(_BANDS) * _PER_BAND, reported, matched)
