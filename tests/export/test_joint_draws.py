"""The storage of joint draws, and their joining at an edge."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from dwd._base.netcdf import read_netcdf
from dwd._base.parts import Part
from dwd._base.settings_loader import load_settings
from dwd._physics.bends import to_bent_sources
from dwd._prepare.layout import EVERYWHERE
from dwd._sample.cycles import sample_band
from dwd._sample.joining import join_parts
from dwd._sample.joint_draws import join_draws, joint_variables, stored_draws
from tests.sample.test_cycles import state_of
from tests.support import DURATION, SPAN, make_band, random_parameters

EDGE = 3e-3


@settings(max_examples=20)
@given(st.integers(0, 1000), st.integers(1, 12))
def test_sources_that_two_chains_hold_on_either_side_of_their_edge_are_taken_once(seed, count):
    rng = np.random.default_rng(seed)
    bins = np.append(rng.uniform(-30, 30, count), 0)
    truth = to_bent_sources(random_parameters(rng, EDGE + bins / DURATION, 10), SPAN)
    below, above = truth.copy(), truth.copy()
    for draw in (below, above):
        draw[:, 0] += rng.normal(0, 0.1, len(truth)) / DURATION
    joined = join_draws(SPAN, [below, above], [EDGE], EVERYWHERE)
    assert sorted(joined[:, 2]) == sorted(truth[:, 2])


def test_draws_of_any_size_come_back_from_storage():
    binaries = random_parameters(np.random.default_rng(0), np.linspace(3e-3, 3.1e-3, 5), fdot=1e-17)
    table = to_bent_sources(np.column_stack([binaries, np.tile([1e-27, 3e7, 20, 1], (5, 1))]), SPAN)
    draws = [table[:0], table[:2], table[:0], table[2:], table[:0]]
    for stored, draw in zip(stored_draws(xr.Dataset(joint_variables(draws))), draws, strict=True):
        assert np.array_equal(stored[:, 0], draw[:, 0])
        assert stored == pytest.approx(draw, rel=1e-7, abs=0)


def test_the_last_cycle_is_the_last_draw_and_all_that_an_earlier_release_has(results):
    sampled = read_netcdf(results / "sample/0031.nc", "draws")
    first, _, last = stored_draws(sampled)
    (old,) = stored_draws(sampled.drop_vars("joint_counts"))
    assert last == pytest.approx(old[old[:, 0] >= last[0, 0]], rel=1e-7, abs=0)
    assert not np.array_equal(first, last)


def test_each_cycle_of_a_band_in_parts_holds_the_source_on_their_edge_once():
    rng = np.random.default_rng(0)
    parameters = random_parameters(rng, [3.02e-3, 3.05e-3, 3.08e-3], 40)
    data, config = make_band(30, parameters, rng), {"sample": {"cycles": 4, "draws": 12, "effort": 0.2}}
    states = [state_of(data, parameters, 40)]
    parts = [sample_band(data, states, load_settings(config), Part(number, 2)) for number in (1, 2)]
    draws = stored_draws(join_parts(data, parts))
    assert len(draws) == 4
    for draw in draws:
        is_loud = np.linalg.norm(draw[:, 4:8], axis=1) > parameters[:, 4].min() / 2
        assert draw[is_loud, 0] == pytest.approx(parameters[:, 0], abs=0.3 / DURATION)
