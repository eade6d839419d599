"""`Probability` from a few cycles, where the true chance of each row is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dwd._sample.probability import probabilities


@pytest.mark.parametrize("cycles", [3, 10, 25])
def test_rows_hold_as_often_as_it_says_although_their_shares_flatter_them(cycles):
    rng = np.random.default_rng(cycles)
    snrs = rng.choice([6.0, 15.0], 20_000)
    chances = rng.beta(np.where(snrs > 10, 6, 2), 2)
    by_cycle = 1.0 * (rng.random((len(snrs), cycles)) < chances[:, None])
    found, shares = probabilities(by_cycle, snrs), by_cycle.mean(axis=1)
    assert np.mean((shares - chances)[shares > 0.8]) > 0.02
    assert np.all(found <= shares)
    for is_chosen in (found > 0.8, (found > 0.55) & (snrs < 10)):
        assert np.mean((found - chances)[is_chosen]) == pytest.approx(0, abs=0.01)


@given(st.integers(0, 2**32), st.integers(0, 40), st.integers(2, 12))
def test_a_loud_row_that_all_cycles_hold_stays_sure_among_doubtful_ones(seed, count, cycles):
    rng = np.random.default_rng(seed)
    by_cycle = np.vstack([np.ones(cycles), rng.random((count, cycles))])
    found = probabilities(by_cycle, np.append(40, rng.uniform(0, 12, count)))
    assert found[0] == pytest.approx(1)
    assert np.all((found >= 0) & (found <= 1))
