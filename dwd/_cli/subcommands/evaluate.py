"""`dwd evaluate`."""

import argparse
from pathlib import Path

from dwd._cli.subcommands.options import Commands, add_settings

_CONVENTIONS = ("MLDC", "LDC", "LDC-plus", "Mojito", "GWSpace")


def _run(options: argparse.Namespace) -> None:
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


def add_command(commands: Commands) -> None:
    evaluate = commands.add_parser("evaluate", help="compare a catalogue with a key")
    evaluate.add_argument("catalog", type=Path, help="a results folder, its catalog.nc, or any code's table of sources")
    evaluate.add_argument("key", type=Path, help="the injected sources")
    evaluate.add_argument("--out", type=Path, metavar="FOLDER", help="also write matches.csv and counts.csv there")
    evaluate.add_argument("--data", type=Path, help="for another code's table: the data file, or a results folder")
    evaluate.add_argument("--convention", choices=_CONVENTIONS, help="of that table (default: that of the data)")
    add_settings(evaluate)
    evaluate.set_defaults(action=_run)
