"""A catalogue in the LISA consortium's submission layout. It has each source's draws, and no single value."""

import json
import re
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.keys import KeyPiece, Stated, first_fault
from dwd._formats.mojito import CATALOGUE_EPOCH
from dwd._physics.bends import ALL_COLUMNS, EXTRA_COLUMNS
from dwd._physics.constants import YEAR
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL, to_internal
from dwd._physics.galaxy import direction
from dwd._physics.parameters import AMPLITUDES, FDOT, FREQUENCY, LATITUDE, LONGITUDE, to_sources

DETECTIONS = "sources/detection"
#: The fields of a draw, in the order of dwd's parameters.
_FIELDS = "frequency frequency_dot declination right_ascension amplitude inclination polarization initial_phase"
#: The consortium's clock counts seconds from this.
_CLOCK_ZERO = datetime(2035, 1, 1)


def stated(path: Path, file: h5py.File) -> Stated:
    """Without a word on it, the epoch is that of Mojito's catalogues. The span is in the metadata beside the file."""
    model = json.loads(file.attrs.get("waveform_model_config") or "{}")
    facts = Stated("Mojito", float(model.get("reference_time", CATALOGUE_EPOCH)))
    if not (beside := path.with_name("global_metadata.json")).is_file():
        return facts
    about = json.loads(beside.read_text(encoding="utf-8"))
    try:
        begin, end = (
            (datetime.strptime(about[f"observation_period_{edge}"], "%Y.%m.%d.%H.%M.%S") - _CLOCK_ZERO).total_seconds()
            for edge in ("begin", "end")
        )
    except (KeyError, ValueError):
        return facts
    return facts._replace(start=begin, duration=end - begin)


def read_key(path: Path, file: h5py.File, notes: list[str]) -> KeyPiece:
    facts, detections = stated(path, file), file[DETECTIONS][()]
    to_middle = facts.start + facts.duration / 2 - facts.epoch if facts.duration and facts.epoch is not None else YEAR
    places = np.array([_text(place) for place in detections["posterior_id"]])
    parameters = np.zeros((len(detections), len(ALL_COLUMNS)))
    for place in np.unique(places):
        if not (path.parent / place).is_file():
            raise InputError(f"{path}: its file of draws {path.parent / place} is missing")
        with h5py.File(path.parent / place) as posteriors:
            for row in np.flatnonzero(places == place).tolist():
                records = posteriors[_text(detections["source_id"][row])][()]
                parameters[row, :8] = _central(np.column_stack([records[name] for name in _FIELDS.split()]), to_middle)
    # The layout has no place for f̈ or a third body, so dwd writes them into a row's comment.
    for row, comment in enumerate(detections["comment"]):
        for name, value in re.findall(rf"\b({'|'.join(EXTRA_COLUMNS)})=(\S+)", _text(comment)):
            parameters[row, ALL_COLUMNS.index(name)] = float(value)
    if fault := first_fault(parameters, 0):
        raise InputError(f"{path}: {fault}")
    notes.append("each source is taken at the most central of its draws")
    return KeyPiece(parameters, facts.convention, facts.epoch, ECLIPTIC_TO_EQUATORIAL.T)


def files_of_draws(path: Path) -> list[Path]:
    with h5py.File(path) as file:
        return [path.parent / place for place in sorted(set(map(_text, file[DETECTIONS]["posterior_id"])))]


def _text(value: bytes | str) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _central(draws: Floats, epoch_to_middle: float) -> Floats:
    """The one of the draws (n, 8) that is nearest to their median.

    A mean of angles may be no signal like theirs. So they are compared at mid-time and by their complex amplitudes,
    which hardly depend on each other.
    """
    sources = to_sources(to_internal(draws, "Mojito"), epoch_to_middle)
    place = direction(sources[:, LATITUDE], sources[:, LONGITUDE]).T
    features = np.column_stack([sources[:, [FREQUENCY, FDOT]], place, sources[:, AMPLITUDES]])
    offsets = np.abs(features - np.median(features, axis=0))
    spread = np.median(offsets, axis=0)
    return draws[np.argmin(np.sum((offsets / np.where(spread > 0, spread, np.inf)) ** 2, axis=1))]
