"""Search the consortium's reference binaries, written full-length in each challenge's layout.

The quick cases search four bands. `make test-full` searches every band below 5 mHz and all twelve binaries.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dwd._physics.parameters import COLUMNS, parameter_differences
from tests import layouts
from tests.support import DURATION, reference, snakemake

SAMPLES, SNR = 2**22, 40
MOJITO_EPOCH = 97729089.327664


def noise_psds(f, generation):
    """A (and E), then T, from the LISA science requirements."""
    c = 299792458.0
    w = 2 * np.pi * f * 2.5e9 / c
    mass = (3e-15 / (2 * np.pi * f * c)) ** 2 * (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    path = (15e-12 * 2 * np.pi * f / c) ** 2 * (1 + (2e-3 / f) ** 4)
    xx, xy = (
        16 * np.sin(w) ** 2 * (2 * (1 + np.cos(w) ** 2) * mass + path),
        -4 * np.sin(2 * w) * np.sin(w) * (4 * mass + path),
    )
    return np.array([xx - xy, np.abs(xx + 2 * xy)]) * (4 * np.sin(2 * w) ** 2 if generation == 2 else 1)


def reference_series(archive, generation, start, rng):
    """X, Y, Z with every binary at SNR 40, from `start` s after their epoch, and their parameters."""
    f = np.arange(1, SAMPLES // 2 + 1) / DURATION
    to_aet = np.array([[-1, 0, 1], [1, -2, 1], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
    psd = noise_psds(f, generation)[[0, 0, 1]]
    aet = np.sqrt(psd * DURATION / 4) * rng.normal(size=(3, 2 * len(f))).view(complex)
    parameters = archive["params"].copy()
    for row, first, xyz in zip(parameters, archive["kmin"], archive["xyz"], strict=True):
        bins, signal = slice(first - 1, first + 1023), to_aet @ xyz
        factor = SNR / np.sqrt(4 / DURATION * np.sum(np.abs(signal[:2]) ** 2 / psd[:2, bins]))
        aet[:, bins] += factor * signal
        row[4] *= factor
    return np.fft.irfft(np.pad(to_aet.T @ aet * np.exp(2j * np.pi * f * start), ((0, 0), (1, 0)))) / 15, parameters


def write_case(folder, layout, has_gaps):
    generation = 2 if layout in ("mojito", "spritz") else 1
    archive, rng = reference("tdi2_keplerian" if generation == 2 else "ldc_tdi1"), np.random.default_rng(1)
    start = {"radler": 15.0, "mojito": 850.5}.get(layout, 0.0)
    xyz, parameters = reference_series(archive, generation, start, rng)
    times, path = start + 15.0 * np.arange(SAMPLES), folder / "data.h5"
    is_gap = layouts.gap_mask(times, rng) & has_gaps
    xyz[:, is_gap] = np.nan
    if layout == "radler":  # its gaps are missing rows
        layouts.write_radler(path, times[~is_gap], xyz[:, ~is_gap], parameters)
        return path, parameters
    if layout == "spritz":
        layouts.write_spritz(path, times, xyz, parameters)
        return path, parameters
    if layout == "sangria":
        layouts.write_sangria(path, times, xyz)
        pd.DataFrame(parameters, columns=COLUMNS).to_csv(folder / "key.csv", index=False)
        return folder / "key.csv", parameters
    layouts.write_mojito(path, times + MOJITO_EPOCH, xyz, archive["pos_t"] + MOJITO_EPOCH, archive["pos_icrs"])
    layouts.write_mojito_key(folder / "key.h5", parameters, archive["ra_dec_psi_icrs"], MOJITO_EPOCH)
    return folder / "key.h5", parameters


QUICK = [("sangria", False), ("mojito", True)]
FULL = [(layout, has_gaps) for layout in ("radler", "sangria", "mojito") for has_gaps in (False, True)] + [
    ("spritz", True)
]


@pytest.mark.parametrize(
    ("layout", "has_gaps", "is_full"),
    [(*case, False) for case in QUICK] + [pytest.param(*case, True, marks=pytest.mark.full) for case in FULL],
)
def test_each_binary_is_found_once_in_its_formats_convention(tmp_path, tmp_path_factory, layout, has_gaps, is_full):
    key, parameters = write_case(tmp_path, layout, has_gaps)
    own_bands = (parameters[:, 0] / 1e-4).astype(int)
    rows = list(range(12)) if is_full else [0, 3, 6]
    bands = sorted({*own_bands[rows].tolist(), *(range(1, 50) if is_full else ())})
    banks = f"bank={{dir: {tmp_path_factory.getbasetemp() / 'banks'}}}"
    output = snakemake(
        tmp_path,
        "results/summary.txt",
        "--config",
        "input=data.h5",
        f"key={key.name}",
        "fmax=0.025",
        f"bands={bands}",
        banks,
    )
    catalog, matches = (
        pd.read_csv(tmp_path / "results/catalog.csv"),
        pd.read_csv(tmp_path / "results/evaluation/matches.csv"),
    )
    assert list(matches.KeyRow[matches.Matched]) == rows
    false = catalog.Frequency[~matches.Matched].to_numpy()
    print(
        f"{layout}, gaps {has_gaps}: {len(rows)} found, {np.sum(false < 5e-3)} false below 5 mHz, {len(false)} in all"
    )
    assert np.sum(false < 5e-3) <= 3
    assert not np.any(np.abs(false[:, None] / parameters[:, 0] - 1) < 3e-4)
    assert "Warning" not in output
    assert ("outside the searched range" in (tmp_path / "results/summary.txt").read_text()) == (not is_full)
    # Compared as numbers, without the project's own reading of the key.
    found = catalog[matches.Matched]
    errors = found[[f"{name}Error" for name in COLUMNS]].to_numpy()
    assert np.abs(parameter_differences(found[list(COLUMNS)].to_numpy(), parameters[rows]) / errors).max() < 5
    assert found.SNR.to_numpy() == pytest.approx(SNR, abs=6)
    with xr.open_dataset(tmp_path / "results/catalog.nc") as stored:
        assert (stored.convention, stored.epoch) == (("Mojito", MOJITO_EPOCH) if layout == "mojito" else ("LDC", 0))
    if layout == "mojito":
        expected = reference("tdi2_keplerian")["ra_dec_psi_icrs"][rows]
        assert np.median(np.abs(found[["RightAscension", "Declination"]].to_numpy() - expected[:, :2])) < 0.03
