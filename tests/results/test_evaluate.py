import numpy as np
import pytest

from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.conventions import to_internal
from dwd._physics.instrument import Instrument
from dwd._physics.noise import nominal_psd
from dwd._physics.parameters import to_sources
from dwd._physics.span import Span
from dwd._physics.waveform import optimal_snr
from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from dwd._results.summary import describe_counts
from tests.support import catalog_of, make_band, random_parameters, shared


def counts_with_noise(loudness):
    rng = np.random.default_rng(0)
    key = random_parameters(rng, np.linspace(2.005e-3, 2.095e-3, 25), np.repeat([300, 15, 6], [2, 18, 5]))
    data = make_band(20, key, rng, envelope=lambda times: loudness)
    return evaluate(listed(catalog_of(data)), [key])[1]


def test_a_bad_run_cannot_lower_the_nominal_yardstick():
    good, bad = counts_with_noise(1), counts_with_noise(10)
    columns = ["InjectedLoud", "MatchedLoud", "InjectedNominal", "MatchedNominal"]
    assert good[columns].values.tolist() == [[20, 20, 20, 20]]
    assert bad[columns].values.tolist() == [[2, 2, 20, 2]]
    assert len(describe_counts(good)) == 1
    assert "2 of its 20 sources above SNR 10 against the nominal noise" in describe_counts(bad)[0]
    assert describe_counts(bad)[1].startswith("Warning: the run ended with far more noise than nominal")


def test_the_nominal_noise_gives_the_sangria_stand_ins_own_count():
    key = np.load(shared("data/sangria/key.npz"))
    span = Span(Instrument(2.5e9 / LIGHT_SPEED, noise="Sangria"), 0.0, float(key["duration"]))
    sources = to_sources(to_internal(key["sources"], "LDC"), span.epoch_to_middle)
    snr = optimal_snr(span, sources, nominal_psd(sources[:, 0], span.instrument, span.duration))
    assert np.sum(snr > 10) == pytest.approx(np.sum(key["snr"] > 10), rel=0.05)
