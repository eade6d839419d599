"""`Misfit` is standard normal where the model holds, and flags the sources that it does not hold for."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dwd._band.estimate import paper_noise
from dwd._band.residual import Residual
from dwd._base.netcdf import read_netcdf
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import to_sources
from dwd._prepare.network import join_detectors
from dwd._report.page import render
from dwd._results.catalog import catalog_table
from dwd._results.misfit import misfits
from tests.support import DURATION, ROOT, SPAN, catalog_of, in_the_bulge, make_band, random_parameters

BAND = 30
TAIJI = replace(SPAN, instrument=Instrument(3e9 / LIGHT_SPEED, 1, np.radians(40), noise="Taiji"), duration=1.2 * YEAR)
#: Factors on a signal, by the share of the observation that has passed.
FAULTS = {
    "halves": lambda passed: np.where(passed < 0.5, 1, 0.5),
    "starts late": lambda passed: passed > 0.3,
    "jumps in phase": lambda passed: np.exp(1.6j * (passed > 0.7)),
}


def spaced(count):
    return (BAND + (np.arange(count) + 0.5) / count) * 1e-4


def with_fault(data, parameters, fault):
    signal = np.fft.ifft(make_band(data.band, parameters).spectrum)
    passed = np.arange(signal.shape[1]) / signal.shape[1]
    return replace(data, spectrum=data.spectrum + np.fft.fft(signal * fault(passed)))


def rows_near(table, frequency, bins=4):
    return table[abs(table.Frequency - frequency) * DURATION < bins]


def with_gaps(times):
    return (times % 2e6 > 4e5) & (abs(times - 2e7) > 5e6)


@pytest.mark.parametrize(
    ("spans", "is_valid"),
    [([SPAN], np.isfinite), ([SPAN], with_gaps), ([SPAN, TAIJI], np.isfinite)],
    ids=["plain", "gaps", "network"],
)
def test_in_noise_alone_it_is_standard_normal(spans, is_valid):
    rng = np.random.default_rng(1)
    data = join_detectors([make_band(BAND, (), rng, span, is_valid=is_valid) for span in spans])
    residual = Residual(data, paper_noise(data))
    sources = to_sources(random_parameters(rng, spaced(300), 10), data.span.epoch_to_middle)
    rows = residual.subtract(sources, np.full(len(sources), 10))
    residual.restore(rows)
    sigmas = misfits(residual, rows, is_fitted=False)
    assert sigmas.mean() == pytest.approx(0, abs=0.25)  # 4% in the noise's variance moves it by 0.16
    assert sigmas.std() == pytest.approx(1, abs=0.12)


def test_what_is_left_of_a_bent_source_counts_by_its_snr():
    fddot = 3e-22  # tens of radians, so that a steady track would miss it
    source = to_sources(random_parameters(np.random.default_rng(2), spaced(1), 20), SPAN.epoch_to_middle)
    data = make_band(BAND)
    residual = Residual(data, paper_noise(data))
    rows = residual.subtract(source, [20], np.array([[fddot, 0, 0, 0]]))
    left = residual.streams[0].spectrum
    snr2 = 4 * np.sum(np.abs(left) ** 2 / residual.noise.psd) / DURATION
    expected = stats.norm.isf(stats.chi2.sf(snr2, 32))
    # The cube root falls a little short so far out in the tail.
    assert misfits(residual, rows, is_fitted=False) == pytest.approx([expected], rel=0.07)


@pytest.fixture(scope="module")
def faulty():
    """A band with each fault at SNR 60 and 200, and with loud binaries that have a true neighbour in the bulge."""
    rng = np.random.default_rng(3)
    places = spaced(18)
    loud = in_the_bulge(rng, places[6:], 80)
    beside = in_the_bulge(rng, places[6:] + np.linspace(-3, 3, 12) / DURATION, 20)
    data = make_band(BAND, np.vstack([loud, beside]), rng)
    for fault, own in zip(FAULTS.values(), places[:6].reshape(-1, 2), strict=True):
        data = with_fault(data, in_the_bulge(rng, own, np.array([60, 200])), fault)
    return catalog_of(data), places[:6], places[6:]


def test_a_faulty_source_is_flagged_in_spite_of_its_ghosts(faulty):
    catalog, places, _ = faulty
    clusters = [rows_near(catalog_table(catalog), place) for place in places]
    assert sum(len(rows) > 1 for rows in clusters) >= 4
    assert min(rows.Misfit[rows.SNR.idxmax()] for rows in clusters) > 5


def test_true_neighbours_are_not_taken_for_ghosts(faulty):
    catalog, _, places = faulty
    rows = pd.concat([rows_near(catalog_table(catalog), place, 6) for place in places])
    assert len(rows) >= 22
    assert abs(rows.Misfit).max() < 4


def test_the_papers_method_is_judged_against_the_noise_in_the_data():
    rng = np.random.default_rng(4)
    places = spaced(41)
    data = make_band(BAND, random_parameters(rng, places[1:], 30), rng, envelope=lambda _: 0.7)
    data = with_fault(data, random_parameters(rng, places[0], 80), FAULTS["halves"])
    table = catalog_table(catalog_of(data, method="paper"))
    assert rows_near(table, places[0]).Misfit.max() > 5
    others = table.Misfit[table.Frequency > places[:2].mean()]
    assert len(others) >= 38
    assert others.mean() == pytest.approx(0, abs=0.45)
    assert others.std() == pytest.approx(1, abs=0.35)


def test_the_report_lists_the_worst_first(faulty):
    catalog = faulty[0].assign_attrs(settings='{"input": "test"}')
    page = render(catalog, [], [], pd.DataFrame())
    table = page.partition('id="worst"')[2].partition("</table>")[0]
    worst = np.sort(catalog_table(catalog).Misfit)[::-1][:20]
    assert list(map(float, re.findall(r"([-\d.]+)</td></tr>", table))) == pytest.approx(worst, abs=0.051)
    assert table.count("flagged") == np.sum(worst > 5)


def test_the_report_of_an_earlier_catalogue_does_without():
    page = render(read_netcdf(ROOT / "tests/data/format1/catalog.nc", "catalog"), [], [], pd.DataFrame())
    assert "Misfit" not in page
