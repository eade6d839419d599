import numpy as np
import pytest
from scipy import stats

from dwd._coarse.fstat import TemplateSet, direct_two_f
from dwd._coarse.peaks import TWO_F, best_candidate, leading_candidates
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.parameters import to_sources
from dwd._physics.response import sample_signals
from dwd._physics.waveform import AE, michelson_alone, span_grid
from tests.support import DURATION, SPAN, make_band, model_residual, plain_xyz, random_parameters


def two_f_at(residual, sources):
    windows = (residual.window(source[0], 128) for source in sources)
    return np.array(
        [
            direct_two_f(w.grid, w.heterodyne, w.packed, source[None])[0]
            for w, source in zip(windows, sources, strict=True)
        ]
    )


@pytest.mark.parametrize(("channels", "channel"), [(AE, "A"), (michelson_alone("Y"), "Y")])
def test_two_f_is_chi_squared_with_four_degrees_in_noise(channels, channel):
    rng, values = np.random.default_rng(2), []
    for _ in range(8):
        sources = to_sources(random_parameters(rng, np.linspace(3e-3, 3.1e-3, 400)), 0)
        values += list(two_f_at(model_residual(make_band(30, rng=rng), channels, channel), sources))
    assert stats.kstest(values, stats.chi2(4).cdf).pvalue > 0.01
    assert np.mean(values) == pytest.approx(4, abs=0.15)


def test_two_f_has_mean_four_plus_snr_squared():
    rng, snr = np.random.default_rng(3), 5.0
    parameters = random_parameters(rng, np.linspace(3e-3, 3.1e-3, 25))
    times = np.linspace(0, DURATION, 2000)
    residual = model_residual(make_band(30))
    weights = np.interp(times, np.arange(4096) * DURATION / 4096, residual.streams[0].weights(4096))
    for row in parameters:  # ρ² = (2 / S) ∫ h² dt, straight from the definition
        power = np.mean(np.abs(XYZ_TO_AET[:2] @ plain_xyz(row, times) * weights) ** 2 / 2, axis=1).sum()
        row[4] *= snr / np.sqrt(2 * power * DURATION / np.interp(row[0], residual.data.frequencies, residual.noise.psd))
    signal, values = make_band(30, parameters).spectrum, []
    for _ in range(80):
        data = make_band(30, rng=rng)
        data.spectrum[:] += signal
        values += list(two_f_at(model_residual(data), to_sources(parameters, DURATION / 2)))
    assert np.mean(values) == pytest.approx(4 + snr**2, abs=0.7)
    assert stats.kstest(values, stats.ncx2(4, snr**2).cdf).pvalue > 0.01


@pytest.mark.parametrize("segments", [1, 4, 16])
def test_fft_scan_equals_the_direct_sum(segments):
    rng, samples, frequency = np.random.default_rng(4), 256, 3e-3
    series = rng.normal(size=(2, 2, 2 * samples)).view(complex)
    parameters = random_parameters(rng, [frequency] * 3, fdot=3e-16)
    templates = TemplateSet(span_grid(SPAN, samples), frequency, np.ascontiguousarray(parameters[:, 1:4]), segments)
    best, winner = templates.scan(series)
    time = SPAN.times(samples)
    expected = np.zeros((3, *best.shape))
    for index, row in enumerate(parameters):
        # An edge-on binary at two polarisation angles spans both polarisations.
        start = [frequency - row[1] * DURATION / 2, *row[1:4], 1, np.pi / 2]
        pair = np.array([XYZ_TO_AET[:2] @ plain_xyz([*start, psi, 0], time + DURATION / 2) for psi in (0, np.pi / 4)])
        for node, offset in enumerate(templates.offsets()):
            shifted = pair * np.exp(2j * np.pi * (offset / DURATION - frequency) * time)
            for piece in np.split(np.arange(samples), segments):
                basis = np.linalg.qr(shifted[:, :, piece].reshape(2, -1).T)[0]
                expected[index, :, node] += np.sum(
                    np.abs(series[:, :, piece].reshape(2, -1) @ basis.conj()) ** 2, axis=1
                )
    assert best == pytest.approx(expected.max(axis=0), rel=3e-3, abs=0.01)
    assert np.mean(winner == expected.argmax(axis=0)) > 0.99


@pytest.mark.parametrize("samples", [64, 128, 192, 384, 768, 1024])
@pytest.mark.parametrize(("count", "keep"), [(1, False), (8, True), (77, False), (21, True)])
def test_the_best_template_with_its_bonus_wins_each_node_of_any_grid(samples, count, keep):
    rng, frequency, grid = np.random.default_rng([samples, count]), 3e-3, span_grid(SPAN, samples)
    series, bonus = rng.normal(size=(3, 2, 2 * samples)).view(complex), rng.normal(size=count)
    rows = np.ascontiguousarray(random_parameters(rng, [frequency] * count, fdot=3e-16)[:, 1:4])
    templates, bins = TemplateSet(grid, frequency, rows, keep=keep), np.sort(rng.uniform(-0.5, 0.5, 2)) * samples
    best, winner = templates.scan(series, bonus, bins)
    scores = []
    for row, added in zip(rows, bonus, strict=True):
        sources = np.array([[frequency, *row, *amplitudes] for amplitudes in np.eye(4)[::2]])
        pair = sample_signals(grid, sources, np.full(2, frequency), 1.0)
        basis = np.linalg.qr(pair.reshape(2, -1).T)[0].T.reshape(2, 2, -1)
        spectra = np.fft.fft(np.einsum("bct,nct->nbt", basis.conj(), series), 2 * samples)
        scores.append(np.sum(np.abs(spectra) ** 2, axis=1)[:, np.rint(2 * templates.offsets(bins)).astype(int)] + added)
    assert best == pytest.approx(np.max(scores, axis=0), rel=1e-3, abs=1e-3)
    assert np.mean(winner == np.argmax(scores, axis=0)) > 0.99


@pytest.mark.parametrize(("count", "segments"), [(3, 1), (9, 2), (32, 4)])
def test_the_leading_candidates_are_the_best_of_each_template_scanned_alone(count, segments):
    rng, frequency, grid, bins = np.random.default_rng(count), 3e-3, span_grid(SPAN, 128), (-12, 12)
    series = rng.normal(size=(2, 256)).view(complex)
    rows = np.ascontiguousarray(random_parameters(rng, [frequency] * count, fdot=3e-16)[:, 1:4])
    rows[-1] = rows[0]  # each of two equal templates counts
    singles = (TemplateSet(grid, frequency, row[None], segments) for row in rows)
    alone = np.array([best_candidate(one, np.zeros(1), series, frequency, bins) for one in singles])
    leading = leading_candidates(TemplateSet(grid, frequency, rows, segments), 5, series, frequency, bins)
    np.testing.assert_allclose(leading, alone[np.argsort(-alone[:, TWO_F])[:5]], rtol=1e-5)
