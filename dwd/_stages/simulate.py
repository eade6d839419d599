"""Write one detector's simulated data, and their key unless it is part of a network."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.atomic import atomic
from dwd._base.settings import Settings
from dwd._formats.detect import as_notes, with_instrument_settings
from dwd._formats.lisaxml import write_recording
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import FREQUENCY
from dwd._runner.job import Job
from dwd._simulate.lines import add_lines
from dwd._simulate.links import NoiseFaults
from dwd._simulate.synthesis import synthesise
from dwd._simulate.transients import Sky, add_transients
from dwd._stages.key import binaries, highest_frequency, write_simulated_key

SETTINGS = "simulation instrument seed"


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
    notes = simulate(job.settings, job.decoded("folder"), job.numbers("sky-duration")[0], *outputs)
    if job.paths("key"):
        notes = write_simulated_key(job.settings, [job.settings], job.path("key")) + notes
    job.record["notes"] = notes
