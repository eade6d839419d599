"""Write a simulated data set and its key."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.atomic import atomic
from dwd._base.settings import Settings
from dwd._formats.detect import as_notes, read_key, with_instrument_settings
from dwd._formats.lisaxml import write_key, write_recording
from dwd._physics.instrument import Instrument
from dwd._physics.noise import model_psd
from dwd._physics.parameters import FREQUENCY, to_sources
from dwd._physics.span import Span
from dwd._physics.waveform import optimal_snr
from dwd._runner.job import Job
from dwd._simulate.galaxy import draw_galaxy
from dwd._simulate.lines import add_lines
from dwd._simulate.links import NoiseFaults
from dwd._simulate.synthesis import synthesise
from dwd._simulate.transients import add_transients

SETTINGS = "simulation instrument seed"

#: Fainter members of a Galaxy than this, against the model noise, are in the data but not in the key.
_KEY_SNR = 1.0


def simulate(everything: Settings, data: Path, key: Path, injected: Path, injected_lines: Path) -> list[str]:
    """Returns notes on the source list."""
    settings, seed = everything.simulation, everything.seed
    span = Span(with_instrument_settings(Instrument(), everything.instrument, []), 0.0, settings.duration)
    keyed, notes, too_fast = [np.empty((0, 8))], list[str](), [0]
    highest = 0.49 / settings.cadence

    def pieces() -> Iterator[Floats]:
        for piece in (
            read_key(Path(settings.sources).expanduser(), None, notes, settings.convention)
            if settings.sources
            else draw_galaxy(settings.size, settings.fmin, seed)
        ):
            too_fast.append(int(np.sum(piece[:, FREQUENCY] >= highest)))
            piece = piece[piece[:, FREQUENCY] < highest]
            snr = optimal_snr(span, to_sources(piece, 0), model_psd(piece[:, FREQUENCY], span.instrument, "A"))
            keyed.append(piece if settings.sources else piece[snr >= _KEY_SNR])
            yield piece

    samples = round(settings.duration / settings.cadence)
    faults, noise_seed = NoiseFaults(settings.unequal_links, settings.drift), seed if settings.noise else None
    xyz = synthesise(pieces(), span.instrument, settings.cadence, samples, noise_seed, faults=faults)
    for add, path in ((add_lines, injected_lines), (add_transients, injected)):
        added = add(xyz, span.instrument, settings, seed)
        with atomic(path) as scratch:
            added.to_csv(scratch, index=False)
    write_recording(data, xyz, settings.cadence, span.instrument)
    write_key(key, np.vstack(keyed))
    if left_out := sum(too_fast):
        notes.append(
            f"sources left out, as they lie above {highest * 1e3:.4g} mHz, near Nyquist at this cadence: {left_out:,}"
        )
    return as_notes(settings.sources, notes) if settings.sources else []


def run(job: Job) -> None:
    job.record["notes"] = simulate(job.settings, *map(job.path, ("data", "key", "injected", "lines")))
