"""`dwd evaluate`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from dwd._cli.subcommands.options import Commands, add_settings

if TYPE_CHECKING:
    import pandas as pd

_CONVENTIONS = ("MLDC", "LDC", "LDC-plus", "Mojito", "GWSpace")


def _run(options: argparse.Namespace) -> None:
    from dwd._base.atomic import all_or_none
    from dwd._base.netcdf import read_netcdf
    from dwd._cli.arguments import typed_settings
    from dwd._cli.table_catalog import catalog_file, catalog_to_score, is_table
    from dwd._formats.detect import read_stated
    from dwd._results.evaluate import truth_ranks
    from dwd._results.posterior import belongs_to
    from dwd._results.summary import describe_counts, describe_coverage, describe_trust
    from dwd._stages.evaluate import evaluate_against, other_convention, other_key_convention, write_table

    settings = typed_settings(options.configfile, options.config, options.data)
    path, key = catalog_file(options.catalog.expanduser()), options.key.expanduser()
    catalog, notes = catalog_to_score(path, options.convention, settings)
    matches, counts, key_notes = evaluate_against(catalog, key, options.key_convention)
    if options.out:
        with all_or_none(options.out.expanduser()) as scratch:
            write_table(matches, scratch / "matches.csv")
            write_table(counts, scratch / "counts.csv")
    print(*describe_counts(counts, "BandNoise" in catalog), *describe_trust(catalog, matches), sep="\n")
    drawn = path.with_name("posterior.nc")
    if "Origin" in catalog and drawn.exists() and belongs_to(posterior := read_netcdf(drawn, "posterior"), catalog):
        notes = describe_coverage(truth_ranks(catalog, posterior, matches)) + notes

    def rematched(convention: str, rows: slice) -> "pd.DataFrame":
        reread = catalog_to_score(path, convention, settings)[0].isel(source=rows)
        return evaluate_against(reread, key, options.key_convention)[0]

    # The doubt falls on the key if the catalogue states its convention.
    if is_table(path) and (options.convention or not read_stated(path).convention):
        notes = other_convention(matches, rematched, "the table", "add --convention {}") + notes
    else:
        notes = other_key_convention(catalog, key, matches) + notes
    print(*notes, *key_notes, sep="\n", end="\n" * bool(notes or key_notes))


def add_command(commands: Commands) -> None:
    evaluate = commands.add_parser("evaluate", help="compare a catalogue with a key")
    evaluate.add_argument("catalog", type=Path, help="a results folder, its catalog.nc, an export, or any code's table")
    evaluate.add_argument("key", type=Path, help="the injected sources")
    evaluate.add_argument("--out", type=Path, metavar="FOLDER", help="also write matches.csv and counts.csv there")
    evaluate.add_argument("--data", type=Path, help="for another code's table: the data file, or a results folder")
    evaluate.add_argument("--convention", choices=_CONVENTIONS, help="of that table (default: that of the data)")
    evaluate.add_argument(
        "--key-convention", choices=_CONVENTIONS, help="of the key (default: as it says, or the data's)"
    )
    add_settings(evaluate)
    evaluate.set_defaults(action=_run)
