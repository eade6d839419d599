"""The binaries of a simulation, and the key that lists those that its detectors could see."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.settings import DetectorSettings, Settings, SimulationSettings
from dwd._formats.detect import as_notes, read_key, with_instrument_settings
from dwd._formats.lisaxml import write_key
from dwd._physics.bends import STEADY, with_extras, without_idle_extras
from dwd._physics.instrument import Instrument
from dwd._physics.noise import model_psd
from dwd._physics.parameters import FREQUENCY, to_sources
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
        return read_key(Path(settings.sources).expanduser(), None, notes, settings.convention)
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
    keyed, notes, listed = [np.empty((0, 8))], list[str](), settings.simulation.sources
    highest = max(highest_frequency(own.simulation.cadence) for own in detectors)
    for piece in binaries(settings.simulation, settings.seed, notes):
        if listed:
            keyed.append(piece[piece[:, FREQUENCY] < highest])
        else:
            keyed.append(piece[sum(_squared_snr(piece, own) for own in detectors) >= _KEY_SNR**2])
    write_key(path, without_idle_extras(np.vstack([with_extras(piece) for piece in keyed])))
    return as_notes(listed, notes) if listed else []


def run(job: Job) -> None:
    detectors = [DetectorSettings.model_validate(own) for own in job.decoded("detectors")]
    job.record["notes"] = write_simulated_key(job.settings, detectors, job.path("out"))
