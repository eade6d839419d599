"""`dwd simulate`."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from dwd._cli.subcommands.options import Commands, add_settings

_SIMULATION_OPTIONS = {
    "size": "number of binaries, as a share of the Milky Way's (default: 1)",
    "fmin": "lowest frequency that is populated, Hz (default: 1e-3)",
    "sources": "a source list or a population, to inject in place of the Galaxy",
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


def _run(options: argparse.Namespace) -> None:
    from dwd._cli.arguments import typed_settings
    from dwd._cli.simulation import write_simulation

    given = _given(options, ["seed"])
    given["instrument"] = _given(options, ["mission", "generation"])
    given["simulation"] = _given(options, [*_SIMULATION_OPTIONS, "noise"])
    settings = typed_settings(options.configfile, options.config, None, given)
    print(*write_simulation(settings, options.folder, options.force), sep="\n")


def add_command(commands: Commands) -> None:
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
    add_settings(simulate)
    simulate.add_argument("--force", action="store_true", help="overwrite an earlier simulation")
    simulate.set_defaults(action=_run)
