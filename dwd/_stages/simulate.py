"""Write one detector's simulated data."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.atomic import atomic
from dwd._base.settings import Settings, SimulationSettings
from dwd._formats.detect import as_notes, read_key, with_instrument_settings
from dwd._formats.lisaxml import write_recording
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import FREQUENCY
from dwd._runner.job import Job
from dwd._simulate.galaxy import draw_galaxy
from dwd._simulate.lines import add_lines
from dwd._simulate.links import NoiseFaults
from dwd._simulate.synthesis import synthesise
from dwd._simulate.transients import Sky, add_transients

SETTINGS = "simulation instrument seed"


def binaries(settings: SimulationSettings, seed: int, notes: list[str]) -> Iterator[Floats]:
    """Pieces (n, 8) of the Galaxy or of the source list. They are the same for every detector."""
    if settings.sources:
        return read_key(Path(settings.sources).expanduser(), None, notes, settings.convention)
    return draw_galaxy(settings.size, settings.fmin, seed)


def highest_frequency(cadence: float) -> float:
    """Of a binary in the data, Hz. It leaves room for the signal's width below Nyquist."""
    return 0.49 / cadence


def _own_seed(seed: int, folder: str) -> int:
    """It follows from the detector's folder, so that it stays as other detectors come and go."""
    return int.from_bytes(hashlib.sha256(f"{seed} {folder}".encode()).digest()[:16]) if folder else seed


def simulate(
    everything: Settings, folder: str, sky_duration: float, data: Path, injected: Path, injected_lines: Path
) -> list[str]:
    """Returns notes on the source list. `folder` is the detector's, and mergers fall within `sky_duration` s."""
    settings, sky = everything.simulation, Sky(everything.seed, sky_duration)
    seed = _own_seed(sky.seed, folder)
    instrument = with_instrument_settings(Instrument(), everything.instrument, [])
    highest, too_fast = highest_frequency(settings.cadence), [0]

    def pieces() -> Iterator[Floats]:
        for piece in binaries(settings, sky.seed, []):
            too_fast.append(int(np.sum(piece[:, FREQUENCY] >= highest)))
            yield piece[piece[:, FREQUENCY] < highest]

    samples = round(settings.duration / settings.cadence)
    faults, noise_seed = NoiseFaults(settings.unequal_links, settings.drift), seed if settings.noise else None
    xyz = synthesise(pieces(), instrument, settings.cadence, samples, noise_seed, faults=faults)
    lines = add_lines(xyz, instrument, settings, seed)
    transients = add_transients(xyz, instrument, settings, seed, sky)
    for added, path in ((lines, injected_lines), (transients, injected)):
        with atomic(path) as scratch:
            added.to_csv(scratch, index=False)
    write_recording(data, xyz, settings.cadence, instrument)
    left_out = sum(too_fast)
    note = f"sources left out, as they lie above {highest * 1e3:.4g} mHz, near Nyquist at this cadence: {left_out:,}"
    return as_notes(settings.sources, [note]) if settings.sources and left_out else []


def run(job: Job) -> None:
    outputs = map(job.path, ("data", "injected", "lines"))
    job.record["notes"] = simulate(job.settings, job.decoded("folder"), job.numbers("sky-duration")[0], *outputs)
