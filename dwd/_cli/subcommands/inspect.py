"""`dwd inspect`."""

import argparse
from pathlib import Path

from dwd._cli.subcommands.options import Commands, add_settings


def _run(options: argparse.Namespace) -> None:
    from dwd._cli.arguments import typed_settings
    from dwd._cli.describe import describe, describe_detectors

    settings = typed_settings(options.configfile, options.config, options.file)
    for name, value in describe(options.file, settings) if options.file else describe_detectors(settings):
        print(f"{name + ':':12}{value}")


def add_command(commands: Commands) -> None:
    inspect = commands.add_parser("inspect", help="print what dwd understands of a data file or key")
    inspect.add_argument("file", type=Path, nargs="?", help="(default: the input of each detector in the settings)")
    add_settings(inspect)
    inspect.set_defaults(action=_run)
