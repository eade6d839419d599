import pytest
import yaml

from dwd._base.bands import bands_between, predecessors, turn
from dwd._base.errors import InputError
from dwd._base.settings import DEMO_BANDS, Settings
from dwd._base.settings_loader import load_settings
from tests.support import ROOT
from tools.write_defaults import PATH, defaults_text


def test_text_from_yaml_and_the_command_line_becomes_typed():
    settings = load_settings(
        {"fmin": "1e-4", "outdir": 2026, "prior": {"sky": "false"}, "bank": {"max_templates": "null"}}
    )
    assert (settings.fmin, settings.outdir, settings.prior.sky, settings.bank.max_templates) == (
        1e-4,
        "2026",
        False,
        None,
    )


def test_the_method_picks_defaults_and_the_user_wins():
    settings = load_settings({"method": "paper", "fine": {"threshold": 102}})
    assert (settings.fine.threshold, settings.coarse.threshold, settings.noise.source) == (102, 30, "model")
    assert load_settings({"method": "paper"}).fine.threshold == 204


def test_only_the_demo_is_limited_to_a_few_bands():
    assert load_settings({}).searched_bands() == DEMO_BANDS
    assert load_settings({"input": "x"}).searched_bands() == list(range(1, 400))
    assert load_settings({"input": "x", "method": "paper"}).searched_bands() == list(range(1, 150))
    assert load_settings({"fmin": 0.0025, "fmax": 0.0026}).searched_bands() == [25]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"fmim": 1e-3}, "unknown setting fmim; the nearest is fmin"),
        ({"bank": {"mismach": 0.2}}, "unknown setting bank.mismach; the nearest is bank.mismatch"),
        ({"min_snr": 7}, "the nearest is .*min_snr"),
        ({"bank": 3}, "bank is a section"),
        ({"bank": {"mismatch": "wide"}}, "bank.mismatch = 'wide'"),
        ({"method": "best"}, "method = 'best'.*'global' or 'paper'"),
        ({"fmin": 0.003, "fmax": 0.002}, "fmin = 0.003 must be below fmax"),
        ({"fmax": 15}, "15 mHz is 0.015"),
        ({"fmax": "nan"}, "fmax = 'nan'"),
        ({"bands": [400]}, "none lies between"),
    ],
)
def test_bad_settings_are_named(config, message):
    with pytest.raises(InputError, match=message):
        load_settings(config)


def test_band_edges_survive_rounding():
    assert all(bands_between(float(f"{band}e-4"), float(f"{band + 1}e-4")) == [band] for band in range(1, 300))


def test_a_band_starts_from_the_latest_earlier_turns():
    assert predecessors(4, 1, [3, 4, 5]) == []
    assert predecessors(5, 1, [4, 5, 6]) == [(4, 1), (6, 1)]
    assert predecessors(4, 2, [4, 5]) == [(4, 1), (5, 1)]
    assert all(turn(*step) < turn(band, 3) for band in (4, 5) for step in predecessors(band, 3, [3, 4, 5, 6]))


def test_the_defaults_file_is_current_and_holds_the_defaults():
    assert PATH.read_text(encoding="utf-8") == defaults_text(), "run make defaults"
    assert load_settings(yaml.safe_load(defaults_text())) == Settings()


@pytest.mark.parametrize("name", ["paper", "quick", "rough"])
def test_presets_load(name):
    assert load_settings(yaml.safe_load((ROOT / f"config/{name}.yaml").read_text())) != load_settings({})
