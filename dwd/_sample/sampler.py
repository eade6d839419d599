"""The chain over a band, or a part of one: rounds in which each window takes its turn, with its edges moved."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dwd._band.estimate import estimate_noise
from dwd._band.groups import left_behind
from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import EVERYWHERE, Residual, Subtracted, source_table
from dwd._band.state import BandState, open_ended, standing_sources
from dwd._base.arrays import Floats
from dwd._base.parts import WHOLE, Part
from dwd._base.settings import Settings
from dwd._fine.fit import LocalProblem
from dwd._physics.metric import ANTENNA
from dwd._physics.parameters import AMPLITUDES, FDOT, FREQUENCY, LATITUDE, LONGITUDE, TRACK, usual_sky
from dwd._physics.waveform import fast_samples, slow_samples
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import Interval, fdot_range
from dwd._sample.chain import RECORD_AMPLITUDES, RECORD_SNR, run_chain
from dwd._sample.evidence import LOUDNESS, STATE_SIZE
from dwd._sample.learning import Hierarchy
from dwd._sample.lobes import find_lobes
from dwd._sample.proposals import Guide

#: A *draw* is a table with a row for each source: its eight numbers, its SNR and 2F, and the draw's number.
DRAW_SNR, DRAW_TWO_F, DRAW_NUMBER = 8, 9, 10
NO_DRAWS = np.empty((0, DRAW_NUMBER + 1))
#: Sources to a window. The cost of a move grows with them, and that of a window's set-up falls.
_CROWD = 9
_MOST_SEEN = 160
#: A ghost with less than this χ² is no likelier than a peak of the noise.
_HARMLESS = 10.0
#: Births are tried for the sources below this SNR that a window is expected to hold.
_FAINT_SNR = 8.0


class Course(NamedTuple):
    """What a window goes through: a warmth for each sweep, and the `tries` of `run_chain` for each source."""

    warmths: Floats
    tries: Floats


class Sampler:
    """It starts from the search's last `states` of this band and its neighbours.

    The sources beyond `interval` stay as they are, and so do the bent ones.
    """

    def __init__(self, data: BandData, states: Sequence[BandState], settings: Settings, part: Part = WHOLE) -> None:
        layout, searched = data.layout, [state.band for state in states]
        self._settings, self.rng = settings, np.random.default_rng([settings.seed, data.band, 0, part.number - 1])
        self.residual = residual = Residual(data, next(state.noise for state in states if state.band == data.band))
        residual.cleared = open_ended(EVERYWHERE, layout.subtracted, layout, searched)
        sources = source_table(residual.subtract(*standing_sources(states, layout).where()))
        # Where no neighbour is searched, a fast chirp may begin in the band and have left it by mid-time.
        low, high = open_ended(layout.active, EVERYWHERE, layout, searched)
        sweep = np.ptp(layout.core) / 2 + np.abs(sources[:, FDOT]) * residual.duration
        passing, margin = sources[np.abs(sources[:, FREQUENCY] - layout.centre) < sweep, FREQUENCY], 4 / layout.duration
        low = max(low, (passing - margin).min(initial=layout.active[0]))
        high = min(high, (passing + margin).max(initial=layout.active[1]))
        overlap = layout.active[1] - layout.core[1]
        self.interval = part.narrowed((low, high), data.band, overlap)
        self._noise_interval = part.narrowed(layout.active, data.band, overlap)
        self._members = {entry: self._first_state(entry) for entry in self._steady(self.interval)}
        self._history = [self._table(list(self._members))] * 2
        anchors = self._history[0].copy()
        anchors[:, LOUDNESS] = [entry.snr for entry in self._members]
        self._anchors = anchors[anchors[:, LOUDNESS] > _FAINT_SNR]
        self._hierarchy = Hierarchy(layout, self.interval, self._history[0][:, FDOT], settings)
        self._hierarchy.learn(self._history[0])
        samples = 2 * slow_samples(data.span)
        clock = residual.whitened_grid(samples).clock
        self._lobes = find_lobes(clock, residual.weights(samples) ** 2, layout.centre)
        self._has_learned = False
        self._geometry: dict[int, tuple[Floats, float]] = {}

    def _steady(self, interval: Interval) -> list[Subtracted]:
        return [entry for entry in self.residual.between(*interval) if not entry.fddot]

    def _first_state(self, entry: Subtracted) -> Floats:
        plus, cross = entry.source[AMPLITUDES].copy().view(complex)
        handedness = np.clip(np.log(abs(plus - 1j * cross) / abs(plus + 1j * cross)) / 2, -3, 3)
        cosine, snr = np.tanh(handedness / 2), max(entry.snr, 1.01 * self._settings.sample.least_snr)
        latitude, longitude = usual_sky(entry.source[LATITUDE], entry.source[LONGITUDE])
        loudness = np.log(snr**2 / (1 + 6 * cosine**2 + cosine**4)) / 2
        off_the_pole = np.clip(latitude, -1.5707, 1.5707)
        return np.array([entry.frequency, entry.source[FDOT], off_the_pole, longitude, loudness, handedness])

    def _table(self, entries: Sequence[Subtracted]) -> Floats:
        return np.array([self._members[entry] for entry in entries]).reshape(-1, STATE_SIZE)

    def run_round(self, course: Callable[[Interval, float], Course], kept: int) -> Floats:
        """Draws of the band, from the last `kept` sweeps. Noise and population are then learned from the last.

        `course` is given a window's frequencies, and how many sources it usually holds.
        """
        residual, noise = self.residual, self._settings.noise
        seen = np.vstack(self._history[:-1])  # not the states that the round starts from, which would bias it
        seen, draws = seen[np.argsort(seen[:, FREQUENCY], kind="stable")], [NO_DRAWS]
        faint_per_hz = self._hierarchy.faint_per_bin(_FAINT_SNR) * residual.duration
        for core in itertools.pairwise(self._edges()):
            near = seen[slice(*np.searchsorted(seen[:, FREQUENCY], core))]
            faint = faint_per_hz * (core[1] - core[0])
            if len(near) or faint > 0.1 or self._steady(core):
                usual = len(near) / (len(self._history) - 1)
                warmths, tries = course(core, usual)
                targets = max(usual, 3 * bool(len(near)))
                draws.append(self._visit(core, near, Course(warmths, tries * [1, 1, targets + 2 * faint, usual]), kept))
        self._history.append(self._table(self._steady(self.interval)))
        if len(draws) == 1 and self._has_learned:  # an empty band, in which no window was worth a visit
            return NO_DRAWS
        self._has_learned = True
        self._hierarchy.learn(self._history[-1])
        if noise.source == "residual":
            residual.set_noise(estimate_noise(residual, self._noise_interval, noise.modulation, is_fitted=False))
        return np.vstack(draws)

    def _typical_drift(self, frequency: float) -> float:
        return max(0.5 * fdot_range(frequency, "physical")[1], 6 / self.residual.duration**2)

    def _edges(self) -> Floats:
        duration, (low, high) = self.residual.duration, self.interval
        reach = self.residual.reach(np.array([high, self._typical_drift(high)])) + 14
        roomy = fast_samples(reach + 12) - 2 * reach - 4
        width = np.clip(_CROWD * (high - low) * duration / max(len(self._members), 1), 16, roomy) / duration
        return np.unique(np.arange(low - width * self.rng.random(), high + width, width).clip(low, high))

    def _visit(self, core: Interval, seen: Floats, course: Course, kept: int) -> Floats:
        residual, duration = self.residual, self.residual.duration
        entries = self._steady(core)
        own = self._table(entries)
        fastest = 1.02 * np.abs(np.vstack([own, seen])[:, FDOT]).max(initial=0) + 4 / duration**2
        fastest = max(self._typical_drift(core[1]), fastest)
        problem = LocalProblem(residual, FLAT_PRIOR, entries, [np.array([end, fastest, 0, 0, 36]) for end in core])
        window = problem.window
        origin, unit = np.array([window.heterodyne, 0, 0, 0, 0, 0]), np.array([duration, duration**2, 1, 1, 1, 1])
        if len(seen) > _MOST_SEEN:
            seen = seen[np.sort(self.rng.choice(len(seen), _MOST_SEEN, replace=False))]
        metric, variance = self._shape(window.series.shape[1])
        low, high = (np.array(core) - window.heterodyne) * duration
        process = self._hierarchy.process(own, (low, high), fastest * duration**2, self._price(core))
        anchors = (self._anchors[slice(*np.searchsorted(self._anchors[:, FREQUENCY], core))] - origin) * unit
        guide = Guide.of(metric, self._lobes, self._hierarchy.drift_width, (seen - origin) * unit, anchors)
        records = run_chain(
            window.grid, window.heterodyne, problem.data, process, guide, (own - origin) * unit,
            course.warmths / variance, course.tries, kept, self.rng,
        )  # fmt: skip
        states, amplitudes = records[:, :STATE_SIZE] / unit + origin, records[:, RECORD_AMPLITUDES] / window.scale
        draws = np.column_stack([states[:, TRACK], amplitudes, records[:, RECORD_SNR:]])
        is_last = draws[:, DRAW_NUMBER] == kept - 1
        residual.restore(entries)
        for entry in entries:
            del self._members[entry]
        latest = residual.subtract(draws[is_last, :DRAW_SNR].copy(), draws[is_last, DRAW_SNR])
        self._members.update(zip(latest, states[is_last], strict=True))
        return draws

    def _price(self, core: Interval) -> float:
        """Beside a very loud source, a new one must outdo what that may have left behind."""
        ghost = max(left_behind(self.residual, core, self._settings.fine.model_error), default=0)
        return max(ghost - _HARMLESS, 0) / 2

    def _shape(self, samples: int) -> tuple[Floats, float]:
        """A window's `Guide.metric`, and the variance of its matched filters, which the tapers keep below one."""
        if samples not in self._geometry:
            residual = self.residual
            time, *centre = residual.whitened_grid(samples).clock
            gain, time = residual.gap_gain(samples) ** 2, time / residual.duration
            weights = gain * residual.weights(samples) ** 2
            lever = residual.data.layout.centre * np.array(centre)
            metric = np.cov(2 * np.pi * np.vstack([time, time**2 / 2, lever]), aweights=weights, bias=True)
            variance = float(weights @ (gain * residual.noise_weights(samples)) / weights.sum())
            self._geometry[samples] = metric + ANTENNA * np.diag([0, 0, 1, 1, 1]), variance
        return self._geometry[samples]
