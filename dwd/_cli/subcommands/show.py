"""`dwd show`."""

import argparse
import re
import warnings
from pathlib import Path

from dwd._base.atomic import atomic
from dwd._base.errors import InputError
from dwd._cli.subcommands.options import Commands

_SUFFIXES = (".png", ".pdf", ".svg")
#: A file's name may have 255 bytes, and a letter takes up to four.
_MOST_LETTERS = 50


def file_name(source: str) -> Path:
    """Whatever the source's name, this lies in the current folder, and no shell sees a command or an option in it."""
    stem = re.sub(r"[^\w+.-]+", "_", source).strip("+.-_")[:_MOST_LETTERS]
    return Path(f"{stem or 'source'}.png")


def _run(options: argparse.Namespace) -> None:
    if options.out and options.out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{options.out}: the name of the figure must end in {' or '.join(_SUFFIXES)}")

    from dwd._api import waveform
    from dwd._report.source import aligned, read_source
    from dwd._report.source_figure import draw_source

    results = options.results.expanduser()
    source = read_source(results.parent if results.is_file() else results, options.name, waveform)
    out = options.out.expanduser() if options.out else file_name(source.name)
    with atomic(out) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box, and printed below
        draw_source(source).savefig(scratch, format=out.suffix[1:].lower(), dpi="figure")
    print(source.name, *source.notes, *aligned(source.facts), f"The figure is {out}.", sep="\n")


def add_command(commands: Commands) -> None:
    show = commands.add_parser("show", help="draw one source's posterior, sky region, spectrum and history")
    show.add_argument("results", type=Path, help="a results folder")
    show.add_argument("name", help="a name from the catalogue, or a known binary's")
    show.add_argument("--out", type=Path, metavar="FILE", help="a .png, .pdf or .svg file (default: NAME.png)")
    show.set_defaults(action=_run)
