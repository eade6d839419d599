"""`dwd inspect`."""

import argparse
from pathlib import Path

from dwd._cli.subcommands.options import Commands, add_settings


def _run(options: argparse.Namespace) -> None:
    from dwd._cli.arguments import typed_settings
    from dwd._cli.describe import describe, describe_detectors

    settings = typed_settings(options.configfile, options.config, next(iter(options.files), None))
    for name, value in describe(options.files, settings) if options.files else describe_detectors(settings):
        print(f"{name + ':':12}{value}")


def add_command(commands: Commands) -> None:
    inspect = commands.add_parser("inspect", help="print what dwd understands of data files or a key")
    inspect.add_argument(
        "files",
        type=Path,
        nargs="*",
        metavar="FILE",
        help="one detector's files (default: each detector's input in the settings)",
    )
    add_settings(inspect)
    inspect.set_defaults(action=_run)
