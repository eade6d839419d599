"""One sky for several simulated detectors."""

import numpy as np
import pandas as pd
import pytest
import yaml

from dwd._base.errors import InputError
from dwd._base.settings_loader import load_settings
from dwd._cli.simulation import write_simulation
from dwd._runner.plan import Plan

SKY = {"size": 2e-3, "cadence": 200, "duration": 6e6}


def simulated(folder, detectors, **simulation):
    lines = write_simulation(load_settings({"detectors": detectors, "simulation": SKY | simulation}), folder, False)
    return lines[-1]


def test_each_detectors_noise_is_its_own_and_stays_as_others_come_and_go(tmp_path):
    simulated(tmp_path / "plain", {}, size=0)
    simulated(tmp_path / "two", {"A": {}, "C": {}}, size=0)
    simulated(tmp_path / "three", {"A": {}, "B": {}, "C": {}}, size=0)
    a, b, c = (np.fromfile(tmp_path / "three" / own / "data.bin") for own in ("", "detectors/B", "detectors/C"))
    assert np.array_equal(a, np.fromfile(tmp_path / "plain/data.bin"))
    assert np.array_equal(c, np.fromfile(tmp_path / "two/detectors/C/data.bin"))
    assert np.abs(np.corrcoef([a[1::4], b[1::4], c[1::4]]) - np.eye(3)).max() < 0.1


def test_the_mergers_are_the_same_and_the_glitches_are_not(tmp_path):
    simulated(tmp_path, {"A": {"simulation": {"duration": 6e6}}, "B": {}}, duration=1.2e7, mergers=4, glitches=0.1)
    a, b = (pd.read_csv(tmp_path / own / "injected_transients.csv") for own in ("", "detectors/B"))
    in_both = set(a.Time) & set(b.Time)
    assert in_both == set(a.Time[a.Kind == "merger"]) == set(b.Time[(b.Kind == "merger") & (b.Time < 6e6)])
    assert 0 < len(in_both) < min(4, len(a))


def test_the_key_lists_what_any_detector_sees_and_the_files_can_be_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulated(tmp_path / "alone", {"TianQin": {}}, size=0.01)
    advice = simulated(tmp_path / "both", {"TianQin": {}, "LISA": {}}, size=0.01)
    alone, both = (set((tmp_path / name / "key.txt").read_text().splitlines()) for name in ("alone", "both"))
    assert alone < both
    plan = Plan(yaml.safe_load((tmp_path / advice.rpartition(" ")[2]).read_text()))
    assert ([own.name for own in plan.detectors], plan.is_simulated, plan.has_key) == (["TianQin", "LISA"], False, True)
    with pytest.raises(InputError, match="exists"):
        simulated(tmp_path / "both", {"TianQin": {}, "LISA": {}})
