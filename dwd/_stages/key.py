"""The binaries of a simulation, and the key that lists those that its detectors could see."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.atomic import atomic
from dwd._base.settings import DetectorSettings, Settings, SimulationSettings
from dwd._formats.detect import as_notes, read_key, with_instrument_settings
from dwd._formats.lisaxml import write_key_header
from dwd._physics.bends import ALL_COLUMNS, STEADY, with_extras
from dwd._physics.instrument import Instrument
from dwd._physics.noise import model_psd
from dwd._physics.parameters import COLUMNS, FREQUENCY, to_sources
from dwd._physics.span import Span
from dwd._physics.waveform import optimal_snr
from dwd._runner.job import Job
from dwd._simulate.galaxy import draw_galaxy

SETTINGS = "seed simulation.size simulation.fmin simulation.convention"

#: Fainter members of a Galaxy than this, against the model noise, are in the data but not in the key.
_KEY_SNR = 1.0


def binaries(settings: SimulationSettings, seed: int, notes: list[str]) -> Iterator[Floats]:
    """Pieces (n, 8) or (n, 12) of the Galaxy or of the source list. They are the same for every detector."""
    if settings.sources:
        return read_key(Path(settings.sources).expanduser(), None, notes, settings.convention, seed)
    return draw_galaxy(settings.size, settings.fmin, seed)


def highest_frequency(cadence: float) -> float:
    """Of a binary in the data, Hz. It leaves room for the signal's width below Nyquist."""
    return 0.49 / cadence


def _squared_snr(parameters: Floats, detector: Settings | DetectorSettings) -> Floats:
    """Zero for the binaries that are too fast for its cadence."""
    instrument = with_instrument_settings(Instrument(), detector.instrument, [])
    span = Span(instrument, 0.0, detector.simulation.duration)
    is_seen = parameters[:, FREQUENCY] < highest_frequency(detector.simulation.cadence)
    seen, squared = parameters[is_seen, STEADY], np.zeros(len(parameters))
    squared[is_seen] = optimal_snr(span, to_sources(seen, 0), model_psd(seen[:, FREQUENCY], instrument, "A")) ** 2
    return squared


def write_simulated_key(settings: Settings, detectors: Sequence[Settings | DetectorSettings], path: Path) -> list[str]:
    """Returns notes on the source list."""
    notes, listed = list[str](), settings.simulation.sources
    highest = max(highest_frequency(own.simulation.cadence) for own in detectors)

    def keyed() -> Iterator[Floats]:
        for piece in binaries(settings.simulation, settings.seed, notes):
            if listed:
                yield piece[piece[:, FREQUENCY] < highest]
            else:
                yield piece[sum(_squared_snr(piece, own) for own in detectors) >= _KEY_SNR**2]

    with atomic(path.with_suffix(".txt")) as scratch:
        shape = _write_rows(keyed(), len(COLUMNS), scratch) or _write_rows(keyed(), len(ALL_COLUMNS), scratch)
    assert shape is not None
    write_key_header(path, shape)
    return as_notes(listed, notes) if listed else []


def _write_rows(pieces: Iterable[Floats], width: int, path: Path) -> tuple[int, int] | None:
    """Piece by piece, as a population may not fit in memory. Returns the shape, or None if a piece is wider."""
    rows = 0
    with open(path, "w") as file:
        for piece in pieces:
            if piece.shape[1] > width:
                return None
            np.savetxt(file, with_extras(piece)[:, :width], fmt="%.17g")
            rows += len(piece)
    return rows, width


def run(job: Job) -> None:
    detectors = [DetectorSettings.model_validate(own) for own in job.decoded("detectors")]
    job.record["notes"] = write_simulated_key(job.settings, detectors, job.path("out"))
