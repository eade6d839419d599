"""Data of any length give their binary."""

from dataclasses import replace

import numpy as np
import pytest

from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from tests.support import SPAN, catalog_of, make_band, random_parameters


@pytest.mark.parametrize("days", [730.5, 871])
def test_a_span_between_two_and_three_years_gives_its_source(days):
    rng, span = np.random.default_rng(0), replace(SPAN, duration=days * 86400)
    source = random_parameters(rng, 2.025e-3, 90, span=span)
    catalog = listed(catalog_of(make_band(20, source, rng, span)))
    assert evaluate(catalog, [source])[0].Matched.tolist() == [True]
