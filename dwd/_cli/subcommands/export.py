"""`dwd export`."""

import argparse
from pathlib import Path

from dwd._base.errors import InputError
from dwd._cli.subcommands.options import Commands


def _run(options: argparse.Namespace) -> None:
    from dwd._api import open_catalog, open_posterior
    from dwd._results.export import write_lisacattools
    from dwd._results.posterior import belongs_to

    results = options.results.expanduser()
    catalog, posterior = open_catalog(results), open_posterior(results if results.is_dir() else results.parent)
    if not belongs_to(posterior, catalog):
        raise InputError(f"{results}: its posterior.nc was made for another catalogue; let the run finish")
    written = write_lisacattools(catalog, posterior, options.folder.expanduser(), options.force)
    print(f"Wrote {catalog.sizes['source']:,} sources to {written}, and their draws beside it.")


def add_command(commands: Commands) -> None:
    export = commands.add_parser("export", help="write the catalogue and its draws for another program")
    export.add_argument("results", type=Path, help="a results folder")
    export.add_argument("folder", type=Path, help="gets the files")
    export.add_argument("--format", choices=["lisacattools"], default="lisacattools", help="(default: %(default)s)")
    export.add_argument("--force", action="store_true", help="overwrite an earlier export")
    export.set_defaults(action=_run)
