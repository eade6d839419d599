"""The `dwd` command."""

import argparse
import os
import sys

from dwd import __version__
from dwd._base.errors import InputError
from dwd._base.garbage import collect_seldom
from dwd._base.terminal import spell_out_missing_signs
from dwd._cli.subcommands import evaluate, export, inspect, show, simulate
from dwd._runner.client import ignore_file_locks


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="dwd", description="Find Galactic double white dwarfs in TDI data.")
    parser.add_argument("--version", action="version", version=f"dwd {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands.add_parser(
        "run",
        help="search data files, or the built-in demo",
        usage="dwd run [FILE ...] [TARGET ...] [--cores N] [--config NAME=VALUE ...] [--configfile FILE] ...",
        description="Run the workflow here. Other arguments go to Snakemake. Without a data FILE, the demo runs.",
    )
    for subcommand in (simulate, inspect, evaluate, export, show):
        subcommand.add_command(commands)
    return parser


def main() -> None:
    arguments = sys.argv[1:]
    collect_seldom()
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
