import numpy as np

from dwd._results.catalog import build_catalog, listed
from dwd._results.evaluate import evaluate
from dwd._results.measure import measure
from dwd._results.summary import describe_counts
from tests.support import make_band, random_parameters, search_band


def counts_with_noise(loudness):
    rng = np.random.default_rng(0)
    key = random_parameters(rng, np.linspace(2.005e-3, 2.095e-3, 25), np.repeat([300, 15, 6], [2, 18, 5]))
    data = make_band(20, key, rng, envelope=lambda times: loudness)
    state, settings = search_band(data, input="test")
    return evaluate(listed(build_catalog([measure(data, [state], settings)], settings)), [key])[1]


def test_a_bad_run_cannot_lower_the_nominal_yardstick():
    good, bad = counts_with_noise(1), counts_with_noise(10)
    columns = ["InjectedLoud", "MatchedLoud", "InjectedNominal", "MatchedNominal"]
    assert good[columns].values.tolist() == [[20, 20, 20, 20]]
    assert bad[columns].values.tolist() == [[2, 2, 20, 2]]
    assert len(describe_counts(good)) == 1
    assert "2 of its 20 sources above SNR 10 against the nominal noise" in describe_counts(bad)[0]
    assert describe_counts(bad)[1].startswith("Warning: the search ended with far more noise than nominal")
