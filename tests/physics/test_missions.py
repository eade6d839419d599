"""TianQin's and Taiji's orbits and responses, and the steadying of a triangle that spins."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.conventions import from_internal, to_internal
from dwd._physics.curvature import curvature_mismatch
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.missions import MISSIONS
from dwd._physics.orbits import OrbitTable
from dwd._physics.parameters import to_sources
from dwd._physics.response import sample_signals
from dwd._physics.span import Span
from dwd._physics.waveform import AE, span_grid, spectra, steady_grid
from tests.support import overlap, plain_xyz, random_parameters, reference

TIANQIN = MISSIONS["TianQin"]


def tabulated(archive, **changes):
    table = OrbitTable(archive["pos_t"], archive["pos"].transpose(1, 2, 0) / LIGHT_SPEED)
    return replace(TIANQIN, arm_length=table.mean_arm_length, orbits=table, **changes)


def test_the_geocentric_orbit_is_the_references():
    archive = reference("tianqin")
    positions = TIANQIN.positions(archive["pos_t"]).transpose(2, 0, 1) * LIGHT_SPEED
    assert positions == pytest.approx(archive["pos"], abs=1e4)
    assert tabulated(archive).spin == pytest.approx(TIANQIN.spin, rel=1e-6)
    assert tabulated(reference("taiji")).spin == 0


@pytest.mark.parametrize(("name", "is_tabulated"), [("tianqin", False), ("tianqin", True), ("taiji", True)])
def test_the_response_overlaps_the_references(name, is_tabulated):
    archive = reference(name)
    instrument = tabulated(archive, generation=int(archive["generation"])) if is_tabulated else TIANQIN
    span = Span(instrument, 0.0, float(archive["T"]))
    sources = to_sources(to_internal(archive["params"], "LDC"), span.middle)
    for first, spectrum, start, xyz in zip(
        *spectra(span_grid(span, 16384), span.duration, sources), archive["kmin"], archive["xyz"], strict=True
    ):
        assert overlap(spectrum[:, start - first : start - first + xyz.shape[1]], AE @ xyz).real > 0.9999


@given(st.integers(0, 2**32), st.floats(5e-4, 0.03), st.sampled_from([1, 2]))
def test_steadied_a_binary_is_the_narrow_templates_signal(seed, frequency, generation):
    span = Span(replace(TIANQIN, generation=generation, initial_rotation=seed), 0.0, YEAR)
    parameters, times = random_parameters(np.random.default_rng(seed), frequency), span.times(2048) + span.middle
    xyz = np.einsum("xyt,yt->xt", span.instrument.steadying(times), plain_xyz(parameters[0], times, span.instrument))
    plain = XYZ_TO_AET[:2] @ xyz * np.exp(-2j * np.pi * frequency * (times - span.middle))
    grid = steady_grid(span, AE[:, :, None] * np.ones(2048), is_narrow=True)
    narrow = sample_signals(grid, to_sources(parameters, span.middle), np.array([frequency]), 1e28)[0] / 1e28
    size = 2 * np.pi * frequency * TIANQIN.arm_length
    assert overlap(narrow, plain).real > 1 - 1e-5 - size**2
    power = (np.abs(np.fft.fft(narrow.astype(complex) * np.hanning(2048))) ** 2).sum(axis=0)
    reach = int(1e-4 * frequency * YEAR) + 20
    assert power[reach:-reach].sum() < 1e-4 * power.sum()


def test_gwspace_differs_from_the_ldc_in_its_phase_alone():
    ldc = random_parameters(np.random.default_rng(0), [1e-3] * 5)
    gwspace = np.column_stack([ldc[:, :7], np.pi - ldc[:, 7]])
    assert from_internal(to_internal(gwspace, "GWSpace"), "LDC") == pytest.approx(
        from_internal(to_internal(ldc, "LDC"), "LDC")
    )


def test_the_curvature_mismatch_is_what_a_parabola_leaves_of_the_phase():
    frequency, fdot, times = 0.025, 3e-13, np.linspace(-1, 1, 2001)
    phase = np.pi / 3 * (11 / 3 * fdot**2 / frequency) * (times * YEAR) ** 3
    left = phase - np.polyval(np.polyfit(times, phase, 2), times)
    assert curvature_mismatch(frequency, fdot, 2 * YEAR) == pytest.approx(left.var(), rel=0.01)
