"""The chain of a known binary and its neighbours, for one stretch of the binary's frequencies.

Blind sweeps take turns with a *trial*, which decides between three accounts given the other neighbours: the known
binary, a blind source that resembles it (its *twin*), or neither. A trial draws many candidates of each kind, keeps the
present one among them, and picks one by its importance weight. That is an exact move however poor the proposals are,
and the weights of all trials give the Bayes factor.
"""

from typing import NamedTuple

import numpy as np

from dwd._band.state import is_within
from dwd._base.arrays import Complexes, Floats, Integers
from dwd._known.amplitudes import Tilt, log_weights, propose_circular, size_and_cosine, size_density
from dwd._known.bridge import bridge
from dwd._known.field import Field, own_products, squared_overlaps
from dwd._known.mixture import Mixture, log_sum, resampled
from dwd._known.proposals import as_blind, track_proposal, twin_proposal, unwrapped
from dwd._known.scene import Scene
from dwd._physics.parameters import FREQUENCY, LONGITUDE
from dwd._prepare.layout import Interval

#: Candidates in a trial: tracks of the known binary, amplitudes on each, and twins.
_TRACKS = 48
_AMPLITUDES = 12
_TWINS = 24
#: The survey knows no peak yet, so it tries this many tracks to a bin. Where stretches are wide, binaries are loud
#: and suspects lead to them, so it stops at so many.
_SURVEYED_PER_BIN = 3
_MOST_SURVEYED = 192
#: A trial keeps so many draws of the known binary.
_KEPT = 64
#: A neighbour is a suspect if some track of the known binary has this squared overlap with it.
_SUSPECT = 0.4
#: It is cleared if the known binary in its place loses more than this in ln(evidence), plus this share of its SNR².
_CLEARED = 30.0
_CLEARED_SHARE = 0.05
#: A neighbour's affinity is its squared overlap with a focus to this power. It is picked as the twin in proportion,
_SHARPNESS = 3
#: and none is picked in proportion to this.
_NO_TWIN = 0.1
#: Tracks are proposed around so many earlier draws, and twins around so many earlier twins.
_FOCI = 4
_SITES = 6
#: Stands for the log of zero, which would make differences undefined.
_IMPOSSIBLE = -1e9


class Target(NamedTuple):
    """What is known: the `prior` of frequency and drift in bins, the latitude and longitude, and the inclination."""

    prior: Mixture
    position: tuple[float, float]
    tilt: Tilt


class _Draws(NamedTuple):
    """Of the known binary: tracks (n, 4), circular amplitudes (n, 2) and SNRs."""

    tracks: Floats
    circular: Complexes
    snrs: Floats

    def taken(self, chosen: Integers) -> "_Draws":
        return _Draws(*(values[chosen] for values in self))


class _Trial(NamedTuple):
    """Its candidates with their log weights. `against` holds those of the `twins` (n, 6), and then that of neither."""

    known: _Draws
    in_favour: Floats
    twins: Floats
    against: Floats


class _Record(NamedTuple):
    """What is kept of a trial: the arguments of `bridge`, and draws of equal weight."""

    log_ratio: float
    was_held: bool
    weight: float
    draws: _Draws


class JointChain:
    """Making one surveys the `stretch` (bins), with the neighbours as the band's last draw has them.

    `log_evidence` is that of the part of the prior within the stretch. So its exponentials add up to the Bayes factor.
    """

    def __init__(self, scene: Scene, target: Target, stretch: Interval, rng: np.random.Generator) -> None:
        self._scene = scene
        self._prior = target.prior.moved(np.array([-scene.centre, 0]))
        self._position = target.position
        self._tilt = target.tilt
        self._stretch = stretch[0] - scene.centre, stretch[1] - scene.centre
        self._rng = rng
        self._neighbours = scene.start
        #: One draw, while the chain holds the known binary.
        self._held: _Draws | None = None
        self._records: list[_Record] = []
        self.runs = 0
        self._survey()
        self._estimate()

    def run(self, steps: int) -> None:
        """With proposals that are learned from the trials so far."""
        foci = self._drawn(_FOCI)
        earlier = self._rng.permutation(self._earlier_twins)[:_SITES]
        sites = np.vstack([earlier, as_blind(foci.tracks[:1], foci.snrs[:1])])
        self._aim(np.vstack([self._suspected, foci.tracks]), np.append(self._suspected_snrs, foci.snrs), sites)
        # At these prior odds the binary is held about half of the time, so that both hypotheses are explored.
        log_odds = -float(np.median([record.log_ratio for record in self._records]))
        if self.runs == 0:  # the survey has tried no twin where the blind chain had none
            self._records.clear()
        for _ in range(steps):
            self._step(log_odds)
            held = self._held
            signal = 0.0 if held is None else held.circular[0] @ self._scene.responses(held.tracks)[0]
            self._neighbours = self._scene.swept(self._neighbours, signal, self._rng)
        self.runs += 1
        self._estimate()

    def posterior(self, count: int) -> tuple[Floats, Floats, Floats]:
        """So many sources (count, 8), their SNRs, and their weights for a prior that is flat in the amplitude."""
        draws = self._drawn(count)
        flat_weights = 1 / size_density(size_and_cosine(draws.circular)[0])
        return self._scene.sources(draws.tracks, draws.circular), draws.snrs, flat_weights

    def _estimate(self) -> None:
        log_ratios, was_held, weights, _ = zip(*self._records, strict=True)
        self.log_evidence, self._log_shares = bridge(np.array(log_ratios), np.array(was_held), np.array(weights))

    def _drawn(self, count: int) -> _Draws:
        pool = _Draws(*map(np.concatenate, zip(*(record.draws for record in self._records), strict=True)))
        return pool.taken(self._rng.permutation(resampled(self._log_shares.repeat(_KEPT), count, self._rng)))

    def _placed(self, motions: Floats) -> Floats:
        """The known binary's tracks (n, 4) with these frequencies and drifts."""
        return np.hstack([motions, np.tile(self._position, (len(motions), 1))])

    def _survey(self) -> None:
        """Try each suspect as the twin, and none. That gives a rough estimate, and says which suspects remain."""
        scene, states = self._scene, self._neighbours
        responses = scene.responses(states)
        tracks, overlaps = self._nearest_tracks(responses)
        snrs = scene.expected_snrs(states)
        suspects = np.flatnonzero(overlaps > _SUSPECT)
        self._aim(tracks[suspects], snrs[suspects], states[suspects])
        chances = self._chances(responses)
        count = int(np.clip(_SURVEYED_PER_BIN * np.ptp(self._stretch), _TRACKS, _MOST_SURVEYED))
        for twin in (*suspects, len(states)):
            self._record(self._trial(responses, twin, count), chances[twin])
        losses = -np.array([record.log_ratio for record in self._records[:-1]])
        remaining = suspects[losses < _CLEARED + _CLEARED_SHARE * snrs[suspects] ** 2]
        self._suspected = tracks[remaining]
        self._suspected_snrs = snrs[remaining]
        self._earlier_twins = states[remaining]

    def _nearest_tracks(self, responses: Complexes) -> tuple[Floats, Floats]:
        """For each neighbour, the known binary's track that is most like it, and their squared overlap."""
        alike = self._scene.seen_from(self._neighbours, self._position)
        alike[:, FREQUENCY] = alike[:, FREQUENCY].clip(*self._stretch)
        anywhere = track_proposal(self._prior, self._stretch, self._scene.metric, np.empty((0, 4)), np.empty(0))
        tracks = self._placed(np.vstack([alike, anywhere.draw(_TRACKS, self._rng)]))
        overlaps = squared_overlaps(responses, self._scene.responses(tracks))
        return tracks[overlaps.argmax(axis=1)], overlaps.max(axis=1)

    def _aim(self, foci: Floats, snrs: Floats, sites: Floats) -> None:
        """Propose the known binary around the tracks `foci`, and twins around the states `sites`."""
        self._foci = self._scene.responses(foci)
        self._proposal = track_proposal(self._prior, self._stretch, self._scene.metric, foci, snrs)
        sites = unwrapped(sites, self._position[1])
        self._twin_proposal = twin_proposal(sites, self._scene.covariances(sites)) if len(sites) else None

    def _affinities(self, responses: Complexes) -> Floats:
        return squared_overlaps(responses, self._foci).max(axis=1, initial=0) ** _SHARPNESS

    def _chances(self, responses: Complexes) -> Floats:
        """That each neighbour is picked as the twin, and then that none is."""
        odds = np.append(self._affinities(responses), _NO_TWIN)
        return odds / odds.sum()

    def _step(self, log_odds: float) -> None:
        """A trial, and the move to one of its candidates."""
        states = self._neighbours
        responses = self._scene.responses(states)
        twin = len(states)
        if self._held is None:
            twin = self._rng.choice(len(states) + 1, p=self._chances(responses))
        trial = self._trial(responses, twin, _TRACKS)
        self._record(trial, 1.0)
        self._earlier_twins = np.vstack([self._earlier_twins, states[twin : twin + 1]])
        self._neighbours = states[np.arange(len(states)) != twin]
        chosen = resampled(np.append(trial.against, trial.in_favour + log_odds), 1, self._rng)
        if chosen[0] < len(trial.twins):
            self._neighbours = np.vstack([self._neighbours, trial.twins[chosen]])
        self._held = trial.known.taken(chosen - len(trial.against)) if chosen[0] >= len(trial.against) else None

    def _record(self, trial: _Trial, weight: float) -> None:
        log_ratio = float(log_sum(trial.in_favour) - log_sum(trial.against))
        draws = trial.known.taken(resampled(trial.in_favour, _KEPT, self._rng))
        self._records.append(_Record(log_ratio, self._held is not None, weight, draws))

    def _trial(self, responses: Complexes, twin: int, count: int) -> _Trial:
        """With `count` tracks. `twin` indexes the neighbours and their `responses`, or is their number for none."""
        is_other = np.arange(len(responses)) != twin
        field = Field(self._scene.data, responses[is_other], self._scene.priors(self._neighbours[is_other])[1])
        other_odds = _NO_TWIN + self._affinities(responses[is_other]).sum()
        twins, against = self._twins(field, self._neighbours[~is_other], other_odds)
        return _Trial(*self._candidates(field, count), twins, np.append(against, np.log(_NO_TWIN / other_odds)))

    def _candidates(self, field: Field, count: int) -> tuple[_Draws, Floats]:
        """For the known binary, with the logs of weights that add up to its evidence given the other neighbours."""
        tracks = self._placed(self._proposal.draw(count, self._rng))
        if self._held is not None:
            tracks[0] = self._held.tracks[0]
        responses = self._scene.responses(tracks)
        products = field.products(responses)
        circular = propose_circular(products, self._tilt, _AMPLITUDES, self._rng)
        if self._held is not None:
            circular[0, 0] = self._held.circular[0]
        of_tracks = self._prior.log_density(tracks[:, :2]) - self._proposal.log_density(tracks[:, :2])
        of_tracks[~is_within(tracks[:, FREQUENCY], self._stretch)] = _IMPOSSIBLE
        weights = log_weights(products, self._tilt, circular) + of_tracks[:, None] - np.log(count * _AMPLITUDES)
        snrs = self._scene.snrs(own_products(responses), circular)
        return _Draws(tracks.repeat(_AMPLITUDES, axis=0), circular.reshape(-1, 2), snrs.ravel()), weights.ravel()

    def _twins(self, field: Field, present: Floats, other_odds: float) -> tuple[Floats, Floats]:
        """Candidates (n, 6), of which the first is any `present` twin (0 or 1, 6), and their log weights."""
        if self._twin_proposal is None:
            return present, np.empty(0)
        longitude = self._position[1]
        states = np.vstack([unwrapped(present, longitude), self._twin_proposal.draw(_TWINS - len(present), self._rng)])
        responses = self._scene.responses(states)
        log_rates, precisions = self._scene.priors(states)
        log_gains = field.products(responses).damped(precisions).log_volume() + np.log(precisions).sum(axis=1)
        affinities = self._affinities(responses)
        log_picked = np.log(affinities / (other_odds + affinities))
        weights = log_rates + log_gains + log_picked - self._twin_proposal.log_density(states) - np.log(_TWINS)
        weights[np.abs(states[:, LONGITUDE] - longitude) > np.pi] = -np.inf
        return states, weights
