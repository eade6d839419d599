"""The `dwd` command. Each subcommand imports what it needs, so that --help is instant."""

import argparse
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from dwd import __version__
from dwd._base.errors import InputError
from dwd._base.terminal import spell_out_missing_signs
from dwd._runner.client import ignore_file_locks

_CONVENTIONS = ("MLDC", "LDC", "LDC-plus", "Mojito", "GWSpace")
_SIMULATION_OPTIONS = {
    "size": "number of binaries, as a share of the Milky Way's (default: 1)",
    "fmin": "lowest frequency that is populated, Hz (default: 1e-3)",
    "sources": "a source list to inject in place of the Galaxy",
    "convention": "of that list: MLDC, LDC, LDC-plus or GWSpace (default: as it says, or else MLDC)",
    "duration": "length of the observation, s (default: 62914560)",
    "cadence": "time between samples, s (default: 15)",
    "mergers": "number of black-hole mergers (default: 0)",
    "merger_snr": "SNR of the loudest possible merger (default: 3000)",
    "glitches": "glitches a day (default: 0)",
    "gaps": "share of the time that is lost in gaps of seven hours (default: 0)",
    "schedule": "continuous; mission: LISA's expected gaps; or alternating: three months on and three off "
    "(default: that for TianQin only)",
    "unequal_links": "noise amplitude of the worst link over that of the best (default: 1)",
    "drift": "share by which each link's noise wanders in two months, and jumps twice a year (default: 0)",
    "lines": "frequencies of steady instrumental lines, Hz",
    "wandering_lines": "frequencies of instrumental lines that wander in phase, Hz",
    "line_snr": "SNR of the loudest possible line (default: 500)",
    "line_wander": "how far a wandering line's phase walks in a year, rad (default: 6)",
}


def _given(options: argparse.Namespace, names: Iterable[str]) -> dict[str, object]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _simulate(options: argparse.Namespace) -> None:
    from dwd._cli.arguments import typed_settings
    from dwd._cli.simulation import write_simulation

    given = _given(options, ["seed"])
    given["instrument"] = _given(options, ["mission", "generation"])
    given["simulation"] = _given(options, [*_SIMULATION_OPTIONS, "noise"])
    settings = typed_settings(options.configfile, options.config, None, given)
    print(*write_simulation(settings, options.folder, options.force), sep="\n")


def _inspect(options: argparse.Namespace) -> None:
    from dwd._cli.arguments import typed_settings
    from dwd._cli.describe import describe, describe_detectors

    settings = typed_settings(options.configfile, options.config, options.file)
    for name, value in describe(options.file, settings) if options.file else describe_detectors(settings):
        print(f"{name + ':':12}{value}")


def _evaluate(options: argparse.Namespace) -> None:
    from dwd._base.netcdf import read_netcdf
    from dwd._cli.arguments import typed_settings
    from dwd._cli.table_catalog import catalog_to_score
    from dwd._results.evaluate import truth_ranks
    from dwd._results.posterior import belongs_to
    from dwd._results.summary import describe_counts, describe_coverage, describe_trust
    from dwd._stages.evaluate import evaluate_against

    settings = typed_settings(options.configfile, options.config, options.data)
    catalog, notes = catalog_to_score(options.catalog.expanduser(), options.convention, settings)
    paths = [options.out / f"{name}.csv" for name in ("matches", "counts")] if options.out else []
    matches, counts, key_notes = evaluate_against(catalog, options.key, paths)
    print(*describe_counts(counts, "BandNoise" in catalog), *describe_trust(catalog, matches), sep="\n")
    drawn = (options.catalog if options.catalog.is_dir() else options.catalog.parent) / "posterior.nc"
    if "Origin" in catalog and drawn.exists() and belongs_to(posterior := read_netcdf(drawn, "posterior"), catalog):
        notes = describe_coverage(truth_ranks(catalog, posterior, matches)) + notes
    print(*notes, *key_notes, sep="\n", end="\n" * bool(notes or key_notes))


def _export(options: argparse.Namespace) -> None:
    from dwd._api import open_catalog, open_posterior
    from dwd._results.export import write_lisacattools
    from dwd._results.posterior import belongs_to

    results = options.results.expanduser()
    catalog, posterior = open_catalog(results), open_posterior(results if results.is_dir() else results.parent)
    if not belongs_to(posterior, catalog):
        raise InputError(f"{results}: its posterior.nc was made for another catalogue; let the run finish")
    written = write_lisacattools(catalog, posterior, options.folder.expanduser(), options.force)
    print(f"Wrote {catalog.sizes['source']:,} sources to {written}, and their draws beside it.")


def _add_settings(command: argparse.ArgumentParser) -> None:
    for option, word in (("--config", "NAME=VALUE"), ("--configfile", "FILE")):
        command.add_argument(option, nargs="+", action="extend", default=[], metavar=word, help="as for dwd run")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="dwd", description="Find Galactic double white dwarfs in TDI data.")
    parser.add_argument("--version", action="version", version=f"dwd {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands.add_parser(
        "run",
        help="search a data file, or the built-in demo",
        usage="dwd run [FILE] [TARGET ...] [--cores N] [--config NAME=VALUE ...] [--configfile FILE] ...",
        description="Run the workflow here. Other arguments go to Snakemake. Without a data FILE, the demo runs.",
    )
    simulate = commands.add_parser("simulate", help="write a simulated Galaxy and its key")
    simulate.add_argument(
        "folder", type=Path, help="gets data.xml and key.xml, with their streams, and lists of transients and lines"
    )
    simulate.add_argument("--seed", help="of the Galaxy and the noise (default: 0)")
    simulate.add_argument("--mission", help="LISA, Taiji or TianQin (default: the MLDC's LISA, with 5 million km arms)")
    simulate.add_argument("--generation", help="of TDI: 1 or 2 (default: 1)")
    for name, text in _SIMULATION_OPTIONS.items():
        simulate.add_argument(f"--{name.replace('_', '-')}", nargs="+" if name.endswith("lines") else None, help=text)
    simulate.add_argument(
        "--no-noise", dest="noise", action="store_const", const=False, help="leave the instrument noise out"
    )
    _add_settings(simulate)
    simulate.add_argument("--force", action="store_true", help="overwrite an earlier simulation")
    simulate.set_defaults(action=_simulate)
    inspect = commands.add_parser("inspect", help="print what dwd understands of a data file or key")
    inspect.add_argument("file", type=Path, nargs="?", help="(default: the input of each detector in the settings)")
    _add_settings(inspect)
    inspect.set_defaults(action=_inspect)
    evaluate = commands.add_parser("evaluate", help="compare a catalogue with a key")
    evaluate.add_argument("catalog", type=Path, help="a results folder, its catalog.nc, or any code's table of sources")
    evaluate.add_argument("key", type=Path, help="the injected sources")
    evaluate.add_argument("--out", type=Path, metavar="FOLDER", help="also write matches.csv and counts.csv there")
    evaluate.add_argument("--data", type=Path, help="for another code's table: the data file, or a results folder")
    evaluate.add_argument("--convention", choices=_CONVENTIONS, help="of that table (default: that of the data)")
    _add_settings(evaluate)
    evaluate.set_defaults(action=_evaluate)
    export = commands.add_parser("export", help="write the catalogue and its draws for another program")
    export.add_argument("results", type=Path, help="a results folder")
    export.add_argument("folder", type=Path, help="gets the files")
    export.add_argument("--format", choices=["lisacattools"], default="lisacattools", help="(default: %(default)s)")
    export.add_argument("--force", action="store_true", help="overwrite an earlier export")
    export.set_defaults(action=_export)
    return parser


def main() -> None:
    arguments = sys.argv[1:]
    ignore_file_locks()
    spell_out_missing_signs()
    try:
        if arguments[:1] == ["run"] and arguments[1:] not in (["-h"], ["--help"]):
            from dwd._cli.launch import launch

            launch(arguments[1:])
        options = _parser().parse_args(arguments)
        options.action(options)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        sys.exit(f"dwd: error: {error}")
