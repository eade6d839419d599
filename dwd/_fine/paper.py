"""The paper's policy: cluster the candidates, fit one source to each cluster, subtract, repeat."""

import numpy as np

from dwd._band.noise import Noise
from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual, source_table
from dwd._band.state import is_within
from dwd._base.arrays import Floats
from dwd._coarse.cluster import CLUSTER_WIDTH, cluster
from dwd._coarse.peaks import TWO_F
from dwd._coarse.scan import Scanner
from dwd._fine.fit import LocalProblem, as_source
from dwd._fine.policy import Policy
from dwd._fine.swarm import swarm_search
from dwd._physics.noise import model_psd
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import sample_signals
from dwd._physics.waveform import fast_samples, michelson_alone

#: A cluster gets a swarm if its 2F is this share of the fine threshold. The bank and the frequency
#: grid together lose less than half, and one Michelson channel holds at least half of the rest.
_HOPEFUL_SHARE = {"AE": 0.5, "XYZ": 0.25}
#: The polish also starts from a cluster's next best peaks, so many in all. A sidelobe may have had the nearer template.
_POLISHED = 4


class PaperPolicy(Policy):
    def scan(self) -> Floats:
        views = [self.residual] if self.settings.coarse.channels == "AE" else map(self._michelson_residual, "XYZ")
        found = np.vstack(
            [Scanner(view, self.bank).scan(self.pending, self.settings.coarse.threshold) for view in views]
        )
        return found[np.argsort(-found[:, TWO_F], kind="stable")]

    def _michelson_residual(self, channel: str) -> Residual:
        view = self._michelson_view(channel)
        view.subtract(source_table(self.residual.sources), [entry.snr for entry in self.residual.sources])
        return view

    def _michelson_view(self, channel: str) -> Residual:
        """X, Y or Z alone, with the noise of A scaled as in the model."""
        frequencies, instrument = self.data.frequencies, self.data.span.instrument
        ratio = model_psd(frequencies, instrument, channel) / model_psd(frequencies, instrument, "A")
        return Residual(self.data, Noise(self.residual.noise.psd * ratio), michelson_alone(channel))

    def fit_round(self, candidates: Floats) -> int:
        fine, found = self.settings.fine, 0
        # The X of a triangle that spins is, on average, that of all three of a steady one.
        views = [self._michelson_view(channel) for channel in ("XYZ" if self.data.span.instrument.spin else "X")]
        prior = FLAT_PRIOR._replace(fdot_low=self.bank.fdot_range[0], fdot_high=self.bank.fdot_range[1])
        for members in cluster(candidates):
            if members[0, TWO_F] < _HOPEFUL_SHARE[self.settings.coarse.channels] * fine.threshold:
                break
            centre, half = members[0, FREQUENCY], CLUSTER_WIDTH * members[0, FREQUENCY] + 1 / self.residual.duration
            if self._is_overshadowed(members[0], candidates):
                self.mark_pending((centre - half, centre + half))
                continue
            best = self._swarm(members, (centre - half, centre + half))
            starts = [best, *members[1:_POLISHED]]
            problem = LocalProblem(self.residual, prior, [], starts)
            fit = min((problem.fit_either_side(as_source(start)) for start in starts), key=lambda own: own.cost)
            source = problem.strain_sources(fit)[0]
            if (
                fit.two_f[0] > fine.threshold
                and np.mean([_snr(view, source) ** 2 for view in views]) > fine.min_snr_x**2
            ):
                problem.commit(fit)
                self.mark_pending(self.surroundings(source))
                self.mark_pending((centre - half, centre + half))
                found += 1
        return found

    def _is_overshadowed(self, leader: Floats, candidates: Floats) -> bool:
        """Whether this may be the sidelobe of a peak that has just been subtracted, or that still waits."""
        louder = candidates[candidates[:, TWO_F] >= leader[TWO_F], FREQUENCY]
        rivals = louder[is_within(louder, self.surroundings(leader))]
        return any(is_within(rivals, interval).any() for interval in self.pending)

    def _swarm(self, members: Floats, frequencies: tuple[float, float]) -> Floats:
        widest = np.array([members[0, FREQUENCY], max(np.abs(self.bank.fdot_range))])
        reach = (frequencies[1] - frequencies[0]) / 2 * self.residual.duration + self.residual.reach(widest) + 8
        window = self.residual.window(members[0, FREQUENCY], fast_samples(reach))
        return swarm_search(window, members, frequencies, self.bank.fdot_range, self.settings.fine.swarm, self.rng)


def _snr(view: Residual, source: Floats) -> float:
    """Optimal SNR of a source in the view's channels. A norm needs few samples."""
    window = view.window(source[FREQUENCY], 128)
    return float(np.linalg.norm(sample_signals(window.grid, source[None], source[[FREQUENCY]], window.scale)))
