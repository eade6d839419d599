"""What `dwd run` hands to Snakemake, read back by Snakemake's own parser."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from snakemake.cli import get_argument_parser, parse_config

from dwd._base.errors import InputError
from dwd._base.settings_idle import idle_settings
from dwd._base.settings_loader import load_settings
from dwd._cli.arguments import typed_settings
from dwd._cli.launch import snakemake_arguments

PARSER = get_argument_parser()


def understood(*words):
    options = PARSER.parse_args(snakemake_arguments(words))
    return load_settings(parse_config(options.config)), list(options.targets)


def test_several_configs_are_merged_and_dotted_names_work():
    typed = "--config input=a.h5 instrument.arm_length=2.5e9 -n --config instrument.generation=2 -C fine.swarm.steps=3"
    settings, _ = understood(*typed.split(), "--config=bank.fdot_range=[-1e-14, 1e-14]")
    assert (settings.input, settings.instrument.arm_length, settings.instrument.generation) == ("a.h5", 2.5e9, 2)
    assert (settings.fine.swarm.steps, settings.bank.fdot_range) == (3, (-1e-14, 1e-14))


def test_detectors_keep_their_names_and_their_order():
    typed = ["detectors={Z: {input: z.h5}}", "detectors.Tài 2.0 {x}.input=t.h5", "detectors.Z.instrument.mission=lisa"]
    detectors = understood("--config", *typed)[0].detectors
    found = [(name, own.input, own.instrument.mission) for name, own in detectors.items()]
    assert found == [("Z", "z.h5", "LISA"), ("Tài 2.0 {x}", "t.h5", None)]


def test_several_config_files_are_all_passed_on():
    words = snakemake_arguments(["--configfile", "a.yaml", "-n", "--configfile=b.yaml"])
    assert list(map(str, PARSER.parse_args(words).configfile)) == ["a.yaml", "b.yaml"]


@pytest.mark.parametrize(
    ("typed", "data", "targets"),
    [
        ("data.h5", "data.h5", []),
        ("--cores 8 ../data.h5 --config fmax=0.004", "../data.h5", []),
        ("b.h5 a,1.h5 method_figures", ["b.h5", "a,1.h5"], ["method_figures"]),
        ("month*", "month*", []),
        ("--config input=[b.h5,a.h5]", ["b.h5", "a.h5"], []),
        ("--config input=[a.h5]", "a.h5", []),
        ("--config fmax=0.004 data.h5", "data.h5", []),
        ("data.h5 results/bands/0030.nc method_figures", "data.h5", ["results/bands/0030.nc", "method_figures"]),
        ("results/cleaned.nc --config outdir=again", "results/cleaned.nc", []),
        ("out/catalog.csv --config outdir=out input=a.h5", "a.h5", ["out/catalog.csv"]),
        ("data.h5 catalog.csv --config outdir=.", "data.h5", ["catalog.csv"]),
        ("banks/0a/0030.nc --config bank.dir=banks", None, ["banks/0a/0030.nc"]),
        ("--forcerun results/fine/0060_1.nc --report a.html", None, []),
    ],
)
def test_a_file_that_the_workflow_does_not_write_is_the_input(typed, data, targets):
    settings, found = understood(*typed.split())
    assert (settings.input, found) == (data, targets)


@given(st.text("ab1 ,:{}[]#'\"$é数\\", min_size=1))
def test_names_stay_as_typed(name):
    settings, _ = understood(f"x{name}.h5", "--config", f"instrument.orbit_file=x{name}.txt")
    assert (settings.input, settings.instrument.orbit_file) == (f"x{name}.h5", f"x{name}.txt")


@pytest.mark.parametrize("name", ["*.csv", "[ab].csv", "{x}", "a,b.csv"])
def test_a_name_or_pattern_is_not_taken_for_yaml(name):
    assert understood("--config", f"input={name}")[0].input == name
    assert typed_settings([], [f"input={name}"], None).input == name
    assert understood("--config", f"detectors.A.input={name}")[0].detectors["A"].input == name


def test_an_empty_list_of_files_does_not_run_the_demo():
    with pytest.raises(InputError, match="one or more files"):
        understood("--config", "input=[]")


def test_data_files_beside_the_setting_are_refused():
    with pytest.raises(InputError, match=r"b\.h5: .* already given as a\.h5"):
        understood("b.h5", "--config", "input=a.h5")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"key": "k.csv"}, "key is compared with a simulated Galaxy"),
        ({"input": "a", "simulation": {"size": 0.1, "mergers": 3}}, "simulation.size, simulation.mergers"),
        ({"simulation": {"sources": "a.csv", "size": 0.1}}, "simulation.size"),
        ({"method": "paper", "prior": {"sky": False}, "fine": {"searches": 1}}, "prior.sky, fine.searches"),
        ({"fine": {"swarm": {"steps": 50}}}, "fine.swarm"),
        ({"transients": {"remove": False, "min_snr": 20}}, "transients.min_snr"),
    ],
)
def test_a_setting_without_effect_is_named(config, message):
    (warning,) = idle_settings(load_settings(config))
    assert message in warning


@pytest.mark.parametrize("config", [{}, {"method": "paper"}, {"input": "a", "key": "k", "simulation": {"size": 1}}])
def test_defaults_are_not(config):
    assert idle_settings(load_settings(config)) == []
