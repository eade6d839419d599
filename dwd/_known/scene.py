"""The blind chain around a known binary, taken up where the band's sampling left it.

No other file of this layer calls that chain. Tracks and states are those of `_sample/states.py`.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from dwd._band.noise import Noise
from dwd._band.residual import Residual, Subtracted
from dwd._band.state import is_within
from dwd._base.arrays import Complexes, Floats
from dwd._base.jit import kernel
from dwd._base.settings import Settings
from dwd._fine.unknowns import TRACK_SIZE
from dwd._physics.bends import NO_BEND
from dwd._physics.galaxy import direction
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE, TRACK
from dwd._physics.response import TABLE, pack, sample_signals, unpack
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import Interval
from dwd._results.posterior import with_bends
from dwd._sample.chain import run_chain
from dwd._sample.course import cooling_course
from dwd._sample.geometry import Geometry
from dwd._sample.guide import fill_shape
from dwd._sample.learning import Hierarchy
from dwd._sample.members import FAINT_SNR, as_anchors, as_member, as_states, core_problem
from dwd._sample.prior import PROCESS, Process, log_prior
from dwd._sample.slots import make_slots
from dwd._sample.states import HANDEDNESS, LOUDNESS, STATE_SIZE, variances

#: The neighbours within so many bins of a known binary's frequencies are free. Those further off hardly overlap it.
_FREE_BINS = 16
#: The parts of a₊ and a× for a left and for a right circular amplitude of one.
_CIRCULAR = np.array([[0.5, 0, 0, -0.5], [0.5, 0, 0, 0.5]])
#: Loudness and handedness are known to about these widths at any SNR.
_LOUDNESS_WIDTH = 0.5
_HANDEDNESS_WIDTH = 1.7


@kernel(TABLE(PROCESS, TABLE))
def _priors(process: Process, states: Floats) -> Floats:
    """For each state: the log of the prior's rate, and the variances of its two circular amplitudes."""
    table = np.empty((len(states), 3))
    for index in range(len(states)):
        table[index, 0] = log_prior(process, states[index])
        table[index, 1], table[index, 2] = variances(states[index])
    return table


class Surroundings:
    """A band with the last draw of its chain subtracted. `sampled` is the band's file of draws."""

    def __init__(self, data: BandData, sampled: xr.Dataset, settings: Settings) -> None:
        sampled = with_bends(sampled)
        self._least_snr = settings.sample.least_snr
        self.residual = Residual(data, Noise.from_dataset(sampled))
        self.residual.subtract(sampled.last_draw.values, sampled.last_snr.values, sampled.last_bends.values)
        self.geometry = Geometry(self.residual)
        self._rows = sampled.sources.values
        self._row_snrs = sampled.snr.values
        members = self.members(self.residual.between(*data.layout.active))
        fdots = np.array([entry.fdot for entry in self.residual.sources])
        self.hierarchy = Hierarchy(data.layout, data.layout.active, fdots, settings)
        self.hierarchy.learn(members)

    def members(self, entries: list[Subtracted]) -> Floats:
        return np.array([as_member(entry, self._least_snr) for entry in entries]).reshape(-1, STATE_SIZE)

    def rows_within(self, core: Interval) -> list[Subtracted]:
        """The rows that the band's chain gave, doubtful ones included, by rising frequency."""
        is_inside = is_within(self._rows[:, FREQUENCY], core)
        return [
            Subtracted(source, source[FREQUENCY], snr, source[FDOT], NO_BEND, False, 0.0, ())
            for source, snr in zip(self._rows[is_inside], self._row_snrs[is_inside], strict=True)
        ]


class Scene:
    """The window around some `frequencies` of a known binary, whose drift is up to ±`drift`; all in bins.

    Attributes
    ----------
    centre : the window's heterodyne, bins.
    data : (m,) whitened, so that the log likelihood is −|data − signals|² / 2.
    start : (k, 6) the states of the free neighbours in the band's last draw.
    metric : (2, 2) the Fisher matrix of frequency and drift at SNR 1, less what the neighbours take up.
    """

    def __init__(self, surroundings: Surroundings, frequencies: Interval, drift: float) -> None:
        residual, hierarchy = surroundings.residual, surroundings.hierarchy
        duration = residual.duration
        core = (frequencies[0] - _FREE_BINS) / duration, (frequencies[1] + _FREE_BINS) / duration
        # The known binary may be a bent source. So each is put back as the steady chirp that is nearest to it.
        entries = [replace(entry, is_bent=False) for entry in residual.between(*core)]
        rows = surroundings.rows_within(core)
        fdots = np.array([drift / duration**2, *(entry.fdot for entry in entries + rows)])
        problem, fastest = core_problem(residual, core, entries, fdots)
        window = self._window = problem.window
        self.centre = window.heterodyne * duration

        own = surroundings.members(entries)
        low, high = np.array(core) * duration - self.centre
        # Ghosts are not kept out here. They are the known binary's rivals for what a very loud source has left behind.
        self._process = hierarchy.process(own, (low, high), fastest * duration**2, price=0.0)
        self.start = as_states(own, window)

        listed = as_states(surroundings.members(rows), window)
        seen = np.vstack([listed, self.start])
        anchors = as_anchors(listed, [row.snr for row in rows])
        rising = np.argsort(seen[:, FREQUENCY], kind="stable")
        self._guide = surroundings.geometry.guide(
            window, hierarchy.drift_width, seen[rising], anchors, len(own) / (high - low)
        )
        self.metric = self._guide.metric[:2, :2]
        faint = hierarchy.faint_per_bin(FAINT_SNR) * (high - low)
        self._course = cooling_course(1, 0, 1, 0).for_window(len(own), faint)

        self._warmth = 1 / surroundings.geometry.variance(window)
        self._unit = make_slots(window.grid, window.heterodyne, problem.data, 1).unit[0]
        self.data = np.sqrt(self._warmth) * unpack(problem.data).ravel().astype(complex)

    def _in_hertz(self, tracks: Floats) -> Floats:
        duration = self._window.grid.duration
        converted = tracks[:, TRACK].copy()
        converted[:, FREQUENCY] = (tracks[:, FREQUENCY] + self.centre) / duration
        converted[:, FDOT] /= duration**2
        return converted

    def responses(self, tracks: Floats) -> Complexes:
        """(n, 2, m) to the left and the right circular amplitude, for rows that begin with a track."""
        sources = np.hstack([self._in_hertz(tracks).repeat(2, axis=0), np.tile(_CIRCULAR, (len(tracks), 1))])
        heterodynes = np.full(len(sources), self._window.heterodyne)
        signals = sample_signals(self._window.grid, sources, heterodynes, self._unit * np.sqrt(self._warmth))
        return signals.reshape(len(tracks), 2, len(self.data)).astype(complex)

    def sources(self, tracks: Floats, circular: Complexes) -> Floats:
        """(n, 8) in Hz and strain, from tracks (n, 4) and circular amplitudes (n, 2)."""
        left, right = circular.T * self._unit / self._window.scale
        plus, cross = (left + right) / 2, (left - right) / 2j
        return np.column_stack([self._in_hertz(tracks), plus.real, plus.imag, cross.real, cross.imag])

    def snrs(self, norms: Complexes, circular: Complexes) -> Floats:
        """As the catalogue defines them, from the products (n, 2, 2) of responses and amplitudes (n, k, 2)."""
        return np.sqrt(np.vecdot(circular, circular @ norms.mT).real / self._warmth)

    def priors(self, states: Floats) -> tuple[Floats, Floats]:
        """The log of the blind prior's rate (n,), and the precisions (n, 2) of the circular amplitudes."""
        table = _priors(self._process, np.ascontiguousarray(states))
        return table[:, 0], 2 / table[:, 1:]

    def expected_snrs(self, states: Floats) -> Floats:
        return np.sqrt(np.sum(2 / self.priors(states)[1], axis=1))

    def covariances(self, states: Floats) -> Floats:
        """(n, 6, 6) roughly those of blind sources at these states."""
        snr2 = self.expected_snrs(states) ** 2
        shapes = np.empty((len(states), TRACK_SIZE, TRACK_SIZE))
        for state, own, shape in zip(np.ascontiguousarray(states), snr2, shapes, strict=True):
            fill_shape(self._guide, state, own, shape)
        roots = np.tril(shapes)
        covariances = np.zeros((len(states), STATE_SIZE, STATE_SIZE))
        covariances[:, TRACK, TRACK] = np.linalg.inv(roots @ roots.mT)
        covariances[:, LOUDNESS, LOUDNESS] = _LOUDNESS_WIDTH**2
        covariances[:, HANDEDNESS, HANDEDNESS] = _HANDEDNESS_WIDTH**2
        return covariances

    def seen_from(self, states: Floats, position: tuple[float, float]) -> Floats:
        """The frequencies and drifts (n, 2) with which a source at `position` has the phases of these states."""
        shifts = direction(states[:, LATITUDE], states[:, LONGITUDE]) - direction(*position)[:, None]
        return states[:, :2] + np.linalg.solve(self.metric, self._guide.metric[:2, 2:] @ shifts).T

    def swept(self, states: Floats, signal: Complexes | float, rng: np.random.Generator) -> Floats:
        """The neighbours after a few sweeps of the blind chain on the data less `signal` (m,)."""
        data = pack(((self.data - signal) / np.sqrt(self._warmth)).reshape(2, -1))
        window, course = self._window, self._course
        warmths = self._warmth * course.warmths
        records = run_chain(
            window.grid, window.heterodyne, data, self._process, self._guide, states, warmths, course.tries, 1, rng
        )
        return records[:, :STATE_SIZE].copy()
