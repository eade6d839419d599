"""The chain over a band, or a part of one: rounds in which each window takes its turn, with its edges moved.

`members.py` says what members and cores are.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from dwd._band.estimate import estimate_noise
from dwd._band.groups import left_behind
from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual, Subtracted, source_table
from dwd._band.state import BandState, open_ended, standing_sources
from dwd._base.arrays import Floats
from dwd._base.parts import WHOLE, Part
from dwd._base.settings import Settings
from dwd._fine.bent import BentProblem
from dwd._physics.parameters import FDOT, FREQUENCY, TRACK
from dwd._physics.waveform import fast_samples
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import EVERYWHERE, Interval
from dwd._sample.chain import RECORD_AMPLITUDES, RECORD_SNR, run_chain
from dwd._sample.course import Course
from dwd._sample.draws import DRAW_NUMBER, DRAW_SNR, DRAW_SOURCE, NO_DRAWS
from dwd._sample.geometry import Geometry
from dwd._sample.learning import Hierarchy
from dwd._sample.members import (
    FAINT_SNR,
    as_anchors,
    as_member,
    as_members,
    as_states,
    core_problem,
    usual_fdot,
    within,
)
from dwd._sample.states import STATE_SIZE

#: Sources to a window. The cost of a move grows with them, and that of a window's set-up falls.
_CROWD = 9
#: In a narrower core, bins, too many sources would lie near an edge, with neighbours that are held fixed.
_NARROWEST_CORE = 16
#: Beyond a source's own reach, a window holds so many bins of the taper's sidebands.
_SIDEBAND_BINS = 14
#: A window is the smallest that leaves room for a core of twice this, bins.
_LEAST_HALF_CORE = 12
#: Bins that are lost on each side of a window, as its heterodyne is an even bin.
_ROUNDING_BINS = 2
#: Bounds the cost of a fresh state's density, which has a term for each seen one near it.
_MOST_SEEN = 160
#: A ghost with less than this χ² is no likelier than a peak of the noise.
_HARMLESS = 10.0
#: An empty window is visited if it is expected to hold more faint sources than this.
_WORTH_A_VISIT = 0.1
#: The chain's interval ends so many bins beyond a chirp that has left the band.
_PASSING_MARGIN = 4
#: After a hasty round, the noise is taken to fall as far again as it just has, but at most to this share.
_MOST_HASTE = 0.85


def _free_interval(residual: Residual, searched: Sequence[int]) -> Interval:
    """The band's active interval, Hz. Where no neighbour is searched, it also takes in any chirp that has left it."""
    layout = residual.data.layout
    sources = source_table(residual.sources)
    furthest = np.ptp(layout.core) / 2 + np.abs(sources[:, FDOT]) * layout.duration
    passing = sources[np.abs(sources[:, FREQUENCY] - layout.centre) < furthest, FREQUENCY]
    margin = _PASSING_MARGIN / layout.duration
    lowest, highest = open_ended(layout.active, EVERYWHERE, layout, searched)
    low = max(lowest, (passing - margin).min(initial=layout.active[0]))
    high = min(highest, (passing + margin).max(initial=layout.active[1]))
    return low, high


class Sampler:
    """It starts from the search's last `states` of this band and its neighbours.

    The sources beyond `interval` stay as they are, and so do the bent ones.
    """

    def __init__(self, data: BandData, states: Sequence[BandState], settings: Settings, part: Part = WHOLE) -> None:
        layout = data.layout
        searched = [state.band for state in states]
        self._settings = settings
        self.rng = np.random.default_rng([settings.seed, data.band, 0, part.number - 1])
        self.residual = Residual(data, next(state.noise for state in states if state.band == data.band))
        self.residual.cleared = open_ended(EVERYWHERE, layout.subtracted, layout, searched)
        self.residual.subtract(*standing_sources(states, layout).where())

        overlap = layout.active[1] - layout.core[1]
        self.interval = part.narrowed(_free_interval(self.residual, searched), data.band, overlap)
        self._noise_interval = part.narrowed(layout.active, data.band, overlap)

        fits = self._steady(self.interval)
        self._members = {entry: as_member(entry, settings.sample.least_snr) for entry in fits}
        start = self._table(fits)
        #: The members at the end of each round. The search's count twice, so that the first round has seen them.
        self._history = [start, start]
        self._anchors = as_anchors(start, [entry.snr for entry in fits])
        self._hierarchy = Hierarchy(layout, self.interval, start[:, FDOT], settings)
        self._hierarchy.learn(start, is_hasty=True)
        self._has_learned = False
        self._geometry = Geometry(self.residual)

    def run_round(
        self, course_of: Callable[[Interval, float, int], Course], kept: int, is_hasty: bool = False
    ) -> Floats:
        """The table of draws from each window's last `kept` sweeps. Noise and population are learned from the last.

        `course_of` is given a window's core, how many sources that usually holds, and `kept`. A round that
        `is_hasty` learns more than its draw shows, as faint sources and noise would follow each other only slowly.
        """
        earlier = self._history[:-1]  # not the members that the round starts from, which would bias it
        all_seen = np.vstack(earlier)
        all_seen = all_seen[np.argsort(all_seen[:, FREQUENCY], kind="stable")]
        faint_per_hz = self._hierarchy.faint_per_bin(FAINT_SNR) * self.residual.duration
        tables = []
        for core in itertools.pairwise(self._edges()):
            seen = within(all_seen, core)
            faint = faint_per_hz * (core[1] - core[0])
            if len(seen) or faint > _WORTH_A_VISIT or self._steady(core):
                held = len(seen) / len(earlier)
                course = course_of(core, held, kept).for_window(held, faint)
                tables.append(self._visit(core, seen, held, course, kept))
        self._history.append(self._table(self._steady(self.interval)))
        if tables or not self._has_learned:  # an empty band has nothing new to learn from
            self._learn(is_hasty)
        return np.vstack([NO_DRAWS, *tables])

    def drop_bent_ghosts(self) -> None:
        """No move can take a bent source away, though it may have fitted what a neighbour has since subtracted."""
        for entry in self.residual.between(*self.interval):
            if entry.is_bent and BentProblem(self.residual, FLAT_PRIOR, entry).has_faded():
                self.residual.restore([entry])

    def _steady(self, interval: Interval) -> list[Subtracted]:
        return [entry for entry in self.residual.between(*interval) if not entry.is_bent]

    def _table(self, entries: Sequence[Subtracted]) -> Floats:
        return np.array([self._members[entry] for entry in entries]).reshape(-1, STATE_SIZE)

    def _learn(self, is_hasty: bool) -> None:
        self._has_learned = True
        self._hierarchy.learn(self._history[-1], is_hasty)
        if self._settings.noise.source == "residual":
            noise = estimate_noise(
                self.residual, self._noise_interval, self._settings.noise.modulation, is_fitted=False
            )
            if is_hasty:
                fall = min(noise.level / self.residual.noise.level, 1)
                noise = noise.times(max(fall, _MOST_HASTE))
            self.residual.set_noise(noise)

    def _edges(self) -> Floats:
        """Of this round's cores, Hz, from a random start."""
        duration = self.residual.duration
        low, high = self.interval
        reach = self.residual.reach(np.array([high, usual_fdot(high, duration)])) + _SIDEBAND_BINS
        widest = fast_samples(reach + _LEAST_HALF_CORE) - 2 * reach - 2 * _ROUNDING_BINS
        wanted = _CROWD * (high - low) * duration / max(len(self._members), 1)
        width = np.clip(wanted, _NARROWEST_CORE, widest) / duration
        edges = np.arange(low - width * self.rng.random(), high + width, width)
        return np.unique(edges.clip(low, high))

    def _visit(self, core: Interval, seen: Floats, held: float, course: Course, kept: int) -> Floats:
        """Run the chain in one window, and leave its last draw subtracted. Returns its table of draws."""
        duration = self.residual.duration
        entries = self._steady(core)
        own = self._table(entries)
        problem, fastest = core_problem(self.residual, core, entries, np.vstack([own, seen])[:, FDOT])
        window = problem.window
        if len(seen) > _MOST_SEEN:
            seen = seen[np.sort(self.rng.choice(len(seen), _MOST_SEEN, replace=False))]

        low, high = (np.array(core) - window.heterodyne) * duration
        process = self._hierarchy.process(own, (low, high), fastest * duration**2, self._price(core))
        anchors = as_states(within(self._anchors, core), window)
        guide = self._geometry.guide(
            window, self._hierarchy.drift_width, as_states(seen, window), anchors, held / (high - low)
        )
        warmths = course.warmths / self._geometry.variance(window)
        start = as_states(own, window)
        records = run_chain(
            window.grid, window.heterodyne, problem.data, process, guide, start, warmths, course.tries, kept, self.rng
        )

        members = as_members(records[:, :STATE_SIZE], window)
        amplitudes = records[:, RECORD_AMPLITUDES] / window.scale
        draws = np.column_stack([members[:, TRACK], amplitudes, records[:, RECORD_SNR:]])
        is_last = draws[:, DRAW_NUMBER] == kept - 1
        self._replace(entries, draws[is_last], members[is_last])
        return draws

    def _replace(self, entries: Sequence[Subtracted], draw: Floats, members: Floats) -> None:
        self.residual.restore(entries)
        for entry in entries:
            del self._members[entry]
        latest = self.residual.subtract(draw[:, DRAW_SOURCE].copy(), draw[:, DRAW_SNR])
        self._members.update(zip(latest, members, strict=True))

    def _price(self, core: Interval) -> float:
        """Beside a very loud source, a new one must outdo what that may have left behind. In ln(evidence)."""
        ghost = max(left_behind(self.residual, core, self._settings.fine.model_error), default=0)
        return max(ghost - _HARMLESS, 0) / 2
