"""The paper's policy: cluster the candidates, fit one source to each cluster, subtract, repeat."""

import numpy as np

from dwd._band.noise import Noise
from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual, source_table
from dwd._band.state import is_within
from dwd._base.arrays import Floats
from dwd._coarse.cluster import CLUSTER_WIDTH, cluster
from dwd._coarse.peaks import TWO_F, loudest_first
from dwd._coarse.scan import Scanner
from dwd._fine.fit import SPARE_BINS, Fit, LocalProblem, as_source, cheapest
from dwd._fine.policy import Policy
from dwd._fine.swarm import swarm_search
from dwd._physics.noise import model_psd
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import sample_signals
from dwd._physics.waveform import fast_samples, michelson_alone
from dwd._prepare.layout import Interval

#: A cluster gets a swarm if its 2F is this share of the fine threshold. The bank and the frequency
#: grid together lose less than half, and one Michelson channel holds at least half of the rest.
_HOPEFUL_SHARE = {"AE": 0.5, "XYZ": 0.25}
#: The polish also starts from a cluster's next best peaks, so many in all. A sidelobe may have had the nearer template.
_POLISHED = 4
#: Samples for a signal's norm. They need to follow only the antenna pattern, and not the phase.
_NORM_SAMPLES = 128


class PaperPolicy(Policy):
    """`method=paper`: a source that has been subtracted is never fitted again."""

    def scan(self) -> Floats:
        coarse = self.settings.coarse
        views = [self.residual] if coarse.channels == "AE" else map(self._michelson_residual, "XYZ")
        found = [Scanner(view, self.bank).scan(self.pending, coarse.threshold) for view in views]
        return loudest_first(np.vstack(found))

    def _michelson_residual(self, channel: str) -> Residual:
        """X, Y or Z alone, less the sources found so far."""
        view = self._michelson_view(channel)
        view.subtract(source_table(self.residual.sources), [entry.snr for entry in self.residual.sources])
        return view

    def _michelson_view(self, channel: str) -> Residual:
        """X, Y or Z alone, with the noise of A scaled as in the model."""
        frequencies = self.data.frequencies
        instrument = self.data.span.instrument
        ratio = model_psd(frequencies, instrument, channel) / model_psd(frequencies, instrument, "A")
        return Residual(self.data, Noise(self.residual.noise.psd * ratio), michelson_alone(channel))

    def fit_round(self, candidates: Floats) -> int:
        # The X of a triangle that spins is, on average, that of all three of a steady one.
        channels = "XYZ" if self.data.span.instrument.spin else "X"
        x_views = [self._michelson_view(channel) for channel in channels]
        least_two_f = _HOPEFUL_SHARE[self.settings.coarse.channels] * self.settings.fine.threshold
        found = 0
        for members in cluster(candidates):
            leader = members[0]
            if leader[TWO_F] < least_two_f:
                break
            half = CLUSTER_WIDTH * leader[FREQUENCY] + 1 / self.residual.duration
            frequencies = leader[FREQUENCY] - half, leader[FREQUENCY] + half
            if self._is_overshadowed(leader, candidates):
                self.mark_pending(frequencies)
                continue
            best = self._swarm(members, frequencies)
            problem, fit = self._polish([best, *members[1:_POLISHED]])
            source = problem.strain_sources(fit)[0]
            if fit.two_f[0] > self.settings.fine.threshold and self._is_loud_in_x(source, x_views):
                problem.commit(fit)
                self.mark_pending(self.surroundings(source))
                self.mark_pending(frequencies)
                found += 1
        return found

    def _is_overshadowed(self, leader: Floats, candidates: Floats) -> bool:
        """Whether this may be the sidelobe of a peak that has just been subtracted, or that still waits."""
        louder = candidates[candidates[:, TWO_F] >= leader[TWO_F], FREQUENCY]
        rivals = louder[is_within(louder, self.surroundings(leader))]
        return any(is_within(rivals, interval).any() for interval in self.pending)

    def _swarm(self, members: Floats, frequencies: Interval) -> Floats:
        """The best candidate (5,) that a swarm finds from a cluster's members (n, 5), within `frequencies`, Hz."""
        centre = members[0, FREQUENCY]
        fastest_chirp = np.array([centre, max(np.abs(self.bank.fdot_range))])
        half_range = (frequencies[1] - frequencies[0]) / 2 * self.residual.duration
        reach = half_range + self.residual.reach(fastest_chirp) + SPARE_BINS
        window = self.residual.window(centre, fast_samples(reach))
        return swarm_search(window, members, frequencies, self.bank.fdot_range, self.settings.fine.swarm, self.rng)

    def _polish(self, starts: list[Floats]) -> tuple[LocalProblem, Fit]:
        """The best fit of one source from any of some candidates (5,), with ḟ within the bank's range."""
        fdot_low, fdot_high = self.bank.fdot_range
        prior = FLAT_PRIOR._replace(fdot_low=fdot_low, fdot_high=fdot_high)
        problem = LocalProblem(self.residual, prior, [], starts)
        fits = [problem.fit_either_side(as_source(start)) for start in starts]
        return problem, cheapest(*fits)

    def _is_loud_in_x(self, source: Floats, x_views: list[Residual]) -> bool:
        snr2 = np.mean([_snr(view, source) ** 2 for view in x_views])
        return bool(snr2 > self.settings.fine.min_snr_x**2)


def _snr(view: Residual, source: Floats) -> float:
    """Optimal SNR of a source (8,) in the view's channels."""
    window = view.window(source[FREQUENCY], _NORM_SAMPLES)
    signal = sample_signals(window.grid, source[None], source[[FREQUENCY]], window.scale)
    return float(np.linalg.norm(signal))
