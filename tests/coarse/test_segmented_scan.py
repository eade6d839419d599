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
