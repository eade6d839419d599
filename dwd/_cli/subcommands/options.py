"""What the subcommands' options share."""

import argparse
from typing import TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_settings(command: argparse.ArgumentParser) -> None:
    for option, word in (("--config", "NAME=VALUE"), ("--configfile", "FILE")):
        command.add_argument(option, nargs="+", action="extend", default=[], metavar=word, help="as for dwd run")
