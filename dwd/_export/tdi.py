"""Write each detector's input less the binaries, and its noise."""

import glob
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from dwd._base.arrays import Floats
from dwd._base.detectors import naming
from dwd._base.errors import InputError
from dwd._base.netcdf import write_netcdf
from dwd._export.draws import JointDraws
from dwd._export.files import Destination, Hdf5File
from dwd._export.levels import noise_levels
from dwd._export.subtraction import UNIT_NAMES, Subtraction, parameters_of
from dwd._formats.exported import describe
from dwd._physics.bends import to_full_parameters
from dwd._results.catalog import listed
from dwd._results.network import detector_index, detector_names

_SUBTRACTED, _NOISE = "subtracted.h5", "noise.nc"
_FILES = (_SUBTRACTED, _NOISE, *(f"draw_{'[0-9]' * digits}.h5" for digits in range(1, 5)))


def write_tdi(
    results: Path,
    catalog: xr.Dataset,
    destination: Destination,
    draws: int,
    detector: str | None,
    given: Sequence[Path],
) -> list[str]:
    """For all detectors or for one, whose input may be `given`. `catalog` has its unlisted rows too.

    Returns the lines to print.
    """
    count = len(detector_names(catalog))
    indices = range(count) if detector is None else [detector_index(catalog, detector)]
    if given and len(indices) > 1:
        raise InputError("in a network, --input needs --detector NAME; export each detector by a command of its own")
    detectors = [Subtraction(results, catalog, index, given) for index in indices]
    folders = ["", "detectors/*"] if detector is None else [glob.escape(detectors[0].folder)]
    patterns = [str(Path(folder, name)) for folder in folders for name in _FILES]
    earlier = destination.earlier(patterns)
    for own in detectors:
        with naming(own.name):
            _spare_input(own, earlier)

    span = detectors[0].span
    rows = parameters_of(listed(catalog), span)
    drawn, notes = _draws(results, catalog, draws)
    levels = noise_levels(results, catalog, drawn)
    draw_files = {f"draw_{number}.h5": to_full_parameters(draw, span) for number, draw in enumerate(drawn, 1)}
    with destination.replacing(patterns) as scratch:
        for own in detectors:
            with naming(own.name):
                write_netcdf(own.noise(levels), scratch / own.folder / _NOISE, "noise")
                for name, parameters in ({_SUBTRACTED: rows} | draw_files).items():
                    _write_series(own, parameters, scratch / own.folder / name)
    return [_written(own, destination, len(rows), list(draw_files)) for own in detectors] + notes


def _spare_input(own: Subtraction, earlier: Sequence[Path]) -> None:
    for path in own.recording.files:
        if any(map(path.samefile, filter(Path.exists, earlier))):
            raise InputError(f"{path}: it is the run's input, and the export would replace it; choose another folder")


def _draws(results: Path, catalog: xr.Dataset, wanted: int) -> tuple[list[Floats], list[str]]:
    """Each draw's sources, and a note if there are fewer than `wanted`."""
    if wanted == 0:
        return [], []
    joint = JointDraws(results, catalog)
    drawn = joint.first(wanted)
    outcome = f"the draws end with draw_{len(drawn)}.h5" if drawn else "no draw is written"
    return drawn, [f"Note: {outcome}, as {joint.shortage}."] if len(drawn) < wanted else []


def _write_series(own: Subtraction, parameters: Floats, path: Path) -> None:
    span, offset = own.span, own.time_offset
    searched = replace(
        own.recording.shifted(offset), instrument=span.instrument, epoch=span.epoch, convention=span.convention
    )
    with Hdf5File(path) as file:
        describe(file, searched.shifted(-offset), own.form, offset)
        file.attrs["subtracted_sources"] = len(parameters)
        columns = [file.create_dataset(name, (searched.samples,), float) for name in "t" + own.form.channels]
        for column in columns:
            column.attrs["units"] = "s" if column is columns[0] else UNIT_NAMES[own.form.unit]
        done = 0
        for times, values in own.chunks(parameters):
            for column, piece in zip(columns, [times, *values], strict=True):
                column[done : done + len(times)] = piece
            done += len(times)
            file.check()


def _written(own: Subtraction, destination: Destination, sources: int, draws: list[str]) -> str:
    path = destination.folder / own.folder / _SUBTRACTED
    held = f"{', '.join(own.form.channels)} in {UNIT_NAMES[own.form.unit]}"
    beside = ", ".join([_NOISE, *draws])
    named = "" if own.name is None else f" of {own.name}"
    return f"Wrote {path}: the input{named} ({held}) less {sources:,} sources. Beside it: {beside}."
