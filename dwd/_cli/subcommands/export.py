"""`dwd export`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from dwd._base.errors import InputError
from dwd._cli.subcommands.options import Commands

if TYPE_CHECKING:
    import xarray as xr

    from dwd._export.files import Destination

#: The options that only one format takes.
_FORMAT_OF = {"draws": "tdi", "input": "tdi", "detector": "tdi", "label": "l3", "contact": "l3"}
_USUAL_LABEL = "run_v0"


def _rows_and_draws(results: Path, folder: Path) -> tuple["xr.Dataset", "xr.Dataset"]:
    from dwd._api import open_catalog, open_posterior
    from dwd._results.posterior import belongs_to

    catalog, posterior = open_catalog(results), open_posterior(folder)
    if not belongs_to(posterior, catalog):
        raise InputError(f"{results}: its posterior.nc was made for another catalogue; let the run finish")
    return catalog, posterior


def _write(options: argparse.Namespace, destination: "Destination") -> list[str]:
    """Each format imports only what it needs, as some libraries and kernels take seconds to load."""
    from dwd._api import open_catalog

    results = options.results.expanduser()
    folder = results if results.is_dir() else results.parent
    if options.format == "tdi":
        from dwd._export.tdi import write_tdi

        catalog = open_catalog(results, unlisted=True)
        draws = 1 if options.draws is None else options.draws
        return write_tdi(folder, catalog, destination, draws, options.detector, options.input or ())
    if options.format == "l3":
        from dwd._export.l3 import write_l3

        label, contact = options.label or _USUAL_LABEL, options.contact or ""
        return write_l3(folder, *_rows_and_draws(results, folder), destination, label, contact)
    if options.format == "lisacattools":
        from dwd._export.lisacattools import write_lisacattools

        return write_lisacattools(*_rows_and_draws(results, folder), destination)
    from dwd._export.tables import write_table

    return write_table(open_catalog(results), destination, options.format)


def _run(options: argparse.Namespace) -> None:
    from dwd._export.files import Destination

    for name, own_format in _FORMAT_OF.items():
        if getattr(options, name) is not None and options.format != own_format:
            raise InputError(f"--{name} needs --format {own_format}")
    if options.draws is not None and options.draws < 0:
        raise InputError(f"--draws {options.draws}: it must be 0 or more")
    print(*_write(options, Destination(options.folder.expanduser(), options.force)), sep="\n")


def add_command(commands: Commands) -> None:
    export = commands.add_parser("export", help="write the catalogue, or the data less it, for another program")
    export.add_argument("results", type=Path, help="a results folder")
    export.add_argument("folder", type=Path, help="gets the files")
    export.add_argument(
        "--format",
        type=str.lower,
        choices=["lisacattools", "tdi", "l3", "fits", "votable"],
        default="lisacattools",
        help="tdi is the input less the binaries, and the others hold the catalogue (default: %(default)s)",
    )
    export.add_argument("--force", action="store_true", help="overwrite an earlier export")
    tdi = export.add_argument_group("for --format tdi")
    tdi.add_argument("--draws", type=int, metavar="N", help="files that each lack one joint draw (default: 1)")
    tdi.add_argument("--input", type=Path, nargs="+", metavar="FILE", help="where the run's input is, if it has moved")
    tdi.add_argument("--detector", metavar="NAME", help="only this one of a network (default: all)")
    l3 = export.add_argument_group("for --format l3")
    l3.add_argument("--label", metavar="TYPE_ID", help=f"names the submission and its files (default: {_USUAL_LABEL})")
    l3.add_argument("--contact", metavar="TEXT", help="whom to ask about it")
    export.set_defaults(action=_run)
