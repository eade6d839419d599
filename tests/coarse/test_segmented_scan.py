import numpy as np

from dwd._base.settings import BankSettings
from dwd._coarse import scan
from dwd._coarse.bank import build_bank
from dwd._physics.parameters import to_sources
from dwd._prepare.layout import fdot_range
from tests.support import DURATION, make_band, model_residual, random_parameters


def test_runners_up_recover_faint_sources_whose_peak_the_noise_has_moved(monkeypatch):
    bank, rng = build_bank(85, DURATION, BankSettings()), np.random.default_rng(0)
    assert bank.segments > 1
    found = {scan._CLEAR: 0, 0: 0}
    for _ in range(4):
        fdot = rng.uniform(*fdot_range(8.5e-3, "physical"), 24)
        parameters = random_parameters(rng, np.linspace(8.503e-3, 8.597e-3, 24) - fdot * DURATION / 2, 11, fdot)
        scanner = scan.Scanner(model_residual(make_band(85, parameters, rng)), bank)
        for clear in found:
            monkeypatch.setattr(scan, "_CLEAR", clear)
            offsets = scanner.scan([(8.5e-3, 8.6e-3)], 50)[:, :1] - to_sources(parameters, DURATION / 2)[:, 0]
            found[clear] += (np.abs(offsets) * DURATION < 3).any(axis=0).sum()
    with_runners_up, without = found.values()
    assert with_runners_up >= 86
    assert with_runners_up > without


def test_paths_find_what_a_bank_in_short_segments_finds():
    banks = [build_bank(130, DURATION, BankSettings(), may_take_paths) for may_take_paths in (False, True)]
    assert [len(bank.points) > 0 for bank in banks] == [True, False]
    rng = np.random.default_rng(1)
    fdot = rng.uniform(*fdot_range(13e-3, "physical"), 12)
    parameters = random_parameters(rng, np.linspace(13.01e-3, 13.09e-3, 12) - fdot * DURATION / 2, 13, fdot)
    residual, middles = model_residual(make_band(130, parameters, rng)), to_sources(parameters, DURATION / 2)[:, 0]
    by_segments, by_paths = (
        (np.abs(scan.Scanner(residual, bank).scan([(13e-3, 13.1e-3)], 60)[:, :1] - middles) * DURATION < 3)
        .any(axis=0)
        .sum()
        for bank in banks
    )
    assert by_paths >= max(by_segments, 11)
