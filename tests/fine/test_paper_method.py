import numpy as np
import pytest

from dwd._band.penalty import FLAT_PRIOR
from dwd._base.settings import SwarmSettings
from dwd._coarse.cluster import cluster
from dwd._fine.fit import LocalProblem, as_source
from dwd._fine.swarm import swarm_search
from dwd._physics.match import fitting_factors, is_duplicate, is_matched
from dwd._physics.parameters import to_sources
from tests.support import (
    DURATION,
    SPAN,
    make_band,
    matched,
    model_residual,
    overlap,
    plain_xyz,
    random_parameters,
    search_band,
)


def test_clusters_form_around_the_loudest():
    candidates = np.array(
        [[3e-3 * (1 + shift), 0, 0, 0, two_f] for shift, two_f in [(0, 40), (2e-4, 90), (4e-4, 50), (6e-4, 60)]]
    )
    assert [list(members[:, 4]) for members in cluster(candidates)] == [[90, 50, 40], [60]]


def test_the_swarm_finds_a_source_from_all_over_the_sky():
    rng = np.random.default_rng(5)
    parameters = random_parameters(rng, 1.55e-3, snr=30)
    residual = model_residual(make_band(15, parameters))
    wrong_seed = np.array([[1.55e-3, 0, 0, parameters[0, 3] + 2, 0]])
    settings = SwarmSettings(particles=300, steps=60, start="sky")
    best = swarm_search(
        residual.window(1.55e-3, 128), wrong_seed, (1.5497e-3, 1.5503e-3), (-1e-17, 1e-16), settings, rng
    )
    assert best[4] == pytest.approx(30**2 * residual.streams[0].duty, rel=0.02)


def test_the_polish_reaches_the_injection():
    parameters = random_parameters(np.random.default_rng(6), 5.05e-3, snr=200, fdot=1e-15)
    truth = to_sources(parameters, DURATION / 2)
    start = np.append(truth[0, :4] + np.array([0.2 / DURATION, 1e-16, 0.01, -0.01]), 4e4)
    problem = LocalProblem(model_residual(make_band(50, parameters)), FLAT_PRIOR, [], [start])
    assert fitting_factors(SPAN, problem.strain_sources(problem.fit(as_source(start))), truth) > 0.99999


@pytest.mark.parametrize("channels", ["AE", "XYZ"])
def test_subtracts_what_passes_and_nothing_else(channels):
    rng = np.random.default_rng(7)
    parameters = random_parameters(
        rng, 3.0e-3 + np.array([1, 1.05, 3, 5, 7, 9]) * 1e-5, snr=np.array([300, 40, 60, 20, 10, 8])
    )
    state, _ = search_band(make_band(30, parameters, rng), method="paper", coarse={"channels": channels})
    assert len(state.sources) == matched(state.sources, parameters[:4]).sum() == 4
    assert state.has_converged


def test_the_snr_in_x_is_a_threshold_of_its_own():
    rng = np.random.default_rng(8)
    data = make_band(30, random_parameters(rng, 3.05e-3, snr=25), rng)
    assert [len(search_band(data, method="paper", fine={"min_snr_x": least})[0].sources) for least in (7, 25)] == [1, 0]


def test_running_out_of_rounds_is_recorded():
    rng = np.random.default_rng(9)
    data = make_band(30, random_parameters(rng, [3.05e-3, 3.0501e-3], snr=np.array([200, 50])), rng)
    assert not search_band(data, method="paper", iterations=1, fine={"rounds": 1})[0].has_converged


def test_fitting_factor_equals_the_plain_overlap():
    first = random_parameters(np.random.default_rng(10), 4e-3)
    second = first + np.array([0.1 / DURATION, 0, 0.02, 0.01, 0, 0.1, 0, -0.2])
    times = np.linspace(0, DURATION, 4000)
    a, b = (
        np.array([z - x, (x - 2 * y + z) / np.sqrt(3)]) for x, y, z in (plain_xyz(p[0], times) for p in (first, second))
    )
    factor = fitting_factors(SPAN, to_sources(first, DURATION / 2), to_sources(second, DURATION / 2))
    assert factor == pytest.approx(overlap(a, b).real, abs=1e-3)


def test_duplicate_rule_keeps_the_louder():
    parameters = np.repeat(random_parameters(np.random.default_rng(11), 4e-3), 4, axis=0)
    parameters[:, 0] += np.array([0, 0.01, 0.5, 0]) / DURATION
    flags = is_duplicate(SPAN, to_sources(parameters, DURATION / 2), np.array([300.0, 400, 500, 300]), 0.99)
    assert list(flags) == [True, False, False, True]


def test_an_injection_is_matched_once():
    assert list(is_matched(np.array([0.95, 0.99, 0.85, 0.0]), np.array([7, 7, 8, -1]))) == [False, True, False, False]
