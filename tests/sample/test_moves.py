"""Each move by itself leaves the prior as it is.

Many short chains start from exact draws of a prior, and run one move with no likelihood. Nothing that they end with may
have drifted from where it began. The prior is uneven in every direction, so that a missing Hastings term shows.
"""

import numpy as np
import pytest
from scipy import stats

from dwd._physics.galaxy import GALACTIC_AXES, direction
from dwd._physics.response import pack, sample_signals
from dwd._physics.waveform import span_grid
from dwd._sample.chain import BIRTHS, EXCHANGES, RECORD_NUMBER, REDRAWS, SPLITS, TRACKS, run_chain
from dwd._sample.guide import Guide
from dwd._sample.moves import track
from dwd._sample.prior import HEIGHTS, LONGITUDES, LOUDNESS_STEP, LOWEST_LOUDNESS, Process, table
from tests.support import DURATION, SPAN

FREQUENCY, GRID, NO_DATA, NO_WARMTH = 2e-3, span_grid(SPAN, 64), np.zeros(256, np.float32), 1e-9
#: There a peak is broad on the sky, so that few draws integrate it.
LOW_FREQUENCY = 2e-4
MEAN_COUNT, WIDTH = 3.0, 5.0
#: The share of the sources north of the Galactic plane, of those that chirp upwards, and of the fainter half of the
#: range of loudness, which is 1 to 2.
NORTHERN, RISING, FAINTER = 0.8, 0.85, 0.7
#: A drift of so many sigmas has a chance of 1e-5.
SIGMAS = 4.4


def make_process():
    areas = np.outer(np.diff(HEIGHTS), np.diff(LONGITUDES))
    shares = areas * np.where(HEIGHTS[1:] > 1e-9, NORTHERN, 1 - NORTHERN)[:, None] / (2 * np.pi)
    loudnesses = LOWEST_LOUDNESS + LOUDNESS_STEP * (np.arange(40) + 0.5)
    densities = np.select([loudnesses < 1, loudnesses < 1.5, loudnesses < 2], [0, 2 * FAINTER, 2 - 2 * FAINTER])
    return Process(
        low=-WIDTH / 2,
        high=WIDTH / 2,
        fastest=2.0,
        least_snr=2.0,
        least_warm_snr=0.0,
        sky=table(shares.ravel(), areas.ravel()),
        drift_edges=np.array([-1.0, 0, 1]),
        drifts=table(np.array([1 - RISING, RISING]), np.ones(2)),
        rates=np.log(MEAN_COUNT / WIDTH * densities + 1e-300),
    )


def two_steps(rng, count, edges, first_share):
    return np.interp(rng.random(count), [0, first_share, 1], edges)


def draw_states(rng, count):
    """From the prior, with none of the product's code."""
    height = two_steps(rng, count, [-1, 0, 1], 1 - NORTHERN)
    ring = np.sqrt(1 - height**2) * np.exp(2j * np.pi * rng.random(count))
    x, y, z = GALACTIC_AXES.T @ [ring.real, ring.imag, height]
    columns = [
        rng.uniform(-WIDTH / 2, WIDTH / 2, count),
        two_steps(rng, count, [-1, 0, 1], 1 - RISING),
        np.arcsin(z),
        np.arctan2(y, x),
        two_steps(rng, count, [1, 1.5, 2], FAINTER),
        2 * np.arctanh(rng.uniform(-1, 1, count)),
    ]
    return np.column_stack(columns)


def make_guide(rng, shares):
    seen = draw_states(rng, 12)
    lobes = np.array([[1.0, 0.3, -0.2], [-1.0, -0.3, 0.2]])
    anchors = np.array([[at, 0.2, 0.3, 3.0, 9.0, 0] for at in np.arange(-2, 2.5, 0.8)])
    # With no warmth, only so stiff a metric shapes the steps. They then shrink towards the ecliptic's poles.
    metric = np.diag([0, 0, 1, 1, 0]) * 20 / NO_WARMTH * (shares[track.STEP, 0] == 1) + np.diag([3.3, 0.05, 1, 1, 0.1])
    return Guide.of(metric, lobes, shares, 0.5, seen[np.argsort(seen[:, 0])], anchors)


def features(states):
    """Sums over a window's sources, of which any bias would change some."""
    frequency, drift, latitude, longitude, loudness, handedness = states[:, :6].T
    columns = {
        "count": np.ones(len(states)),
        "frequency": np.abs(frequency),
        "drift": drift,
        "size of drift": np.abs(drift),
        "Galactic height": GALACTIC_AXES[2] @ direction(latitude, longitude),
        "latitude": np.sin(latitude),
        "size of latitude": np.abs(np.sin(latitude)),
        "towards the anchors": np.cos(longitude - 3) * np.cos(latitude),
        "loudness": loudness - 1.5,
        "size of cos inclination": np.abs(np.tanh(handedness / 2)) - 0.5,
    }
    sums = {name: values.sum() for name, values in columns.items()}
    return sums | {"close pairs": np.sum(np.abs(frequency[:, None] - frequency) < 0.5) - len(states)}


def drifts_and_changes(tries, shares, chains, sweeps):
    """Each feature's mean change in sigmas, and the share of the chains in which it changed at all."""
    rng, process = np.random.default_rng(0), make_process()
    guide, course = make_guide(rng, shares), (np.full(sweeps, NO_WARMTH), np.tile(tries, (sweeps, 1)))
    changes = []
    for count in rng.poisson(MEAN_COUNT, chains):
        start = draw_states(rng, count)
        end = run_chain(GRID, FREQUENCY, NO_DATA, process, guide, start, *course, 1, rng)
        changes.append(np.subtract(*(list(features(states).values()) for states in (end, start))))
    changes, names = np.round(changes, 9), features(start)
    sigmas = changes.sum(axis=0) / np.sqrt((changes**2).sum(axis=0) + 1e-30)
    return dict(zip(names, sigmas, strict=True)), dict(zip(names, (changes != 0).mean(axis=0), strict=True))


def only(move, times):
    return times * (np.arange(5) == move)


def always(proposal):
    return np.tile(1.0 * (np.arange(5) == proposal), (2, 1)).T.copy()


USUAL = track.track_shares(has_lobes=True)
#: Its tries and shares, and a feature that it must change. Every sweep changes the brightness.
MOVES = {
    "brightness": (np.zeros(5), USUAL, "loudness"),
    "mirror": (only(TRACKS, 1.5), always(track.MIRROR), "latitude"),
    "sidelobe": (only(TRACKS, 6.0), always(track.SIDELOBE), "frequency"),
    "from the prior": (only(TRACKS, 2.0), always(track.FROM_PRIOR), "drift"),
    "step": (only(TRACKS, 20.0), always(track.STEP), "latitude"),
    "lobe": (only(TRACKS, 4.0), always(track.LOBE), "latitude"),
    "redraw": (only(REDRAWS, 6.0), USUAL, "latitude"),
    "exchange": (only(EXCHANGES, 20.0), USUAL, "count"),
    "birth and death": (only(BIRTHS, 20.0), USUAL, "count"),
    "split and merge": (only(SPLITS, 40.0), USUAL, "count"),
}


@pytest.mark.parametrize("name", MOVES)
def test_a_move_leaves_the_prior_as_it_is(name):
    tries, shares, moved = MOVES[name]
    sigmas, changed = drifts_and_changes(tries, shares, chains=2000, sweeps=6)
    assert changed[moved] > 0.2
    assert sigmas == pytest.approx(dict.fromkeys(sigmas, 0), abs=SIGMAS)


@pytest.mark.parametrize("has_lobes", [False, True])
def test_the_shares_of_the_tracks_proposals_add_up_to_one(has_lobes):
    shares = track.track_shares(has_lobes)
    assert shares.sum(axis=0) == pytest.approx(1)
    assert np.all(shares[track.LOBE] > 0) == has_lobes


def test_from_no_source_at_all_the_whole_chain_reaches_its_prior():
    rng, sweeps = np.random.default_rng(1), 20_000
    course = np.full(sweeps, NO_WARMTH), np.tile([2.0, 4.0, 6.0, 12.0, 4.0], (sweeps, 1))
    guide = make_guide(rng, USUAL)
    records = run_chain(GRID, FREQUENCY, NO_DATA, make_process(), guide, np.empty((0, 6)), *course, sweeps, rng)
    counts = np.bincount(records[:, RECORD_NUMBER].astype(int), minlength=sweeps)
    assert counts.mean() == pytest.approx(MEAN_COUNT, abs=0.15)
    assert np.bincount(counts)[:8] / sweeps == pytest.approx(stats.poisson.pmf(range(8), MEAN_COUNT), abs=0.025)
    height = GALACTIC_AXES[2] @ direction(records[:, 2], records[:, 3])
    uniforms = {
        "frequency": records[:, 0] / WIDTH + 0.5,
        "drift": np.interp(records[:, 1], [-1, 0, 1], [0, 1 - RISING, 1]),
        "height": np.interp(height, [-1, 0, 1], [0, 1 - NORTHERN, 1]),
        "latitude": np.abs(np.sin(records[:, 2])),
        "loudness": np.interp(records[:, 4], [1, 1.5, 2], [0, FAINTER, 1]),
        "cos inclination": (np.tanh(records[:, 5] / 2) + 1) / 2,
    }
    distances = {name: stats.kstest(values, "uniform").statistic for name, values in uniforms.items()}
    assert distances == pytest.approx(dict.fromkeys(uniforms, 0), abs=0.02)


def circular_responses(states):
    """(state, side, channel × time), at a mean norm of one."""
    tracks = states[:, :4] / [DURATION, DURATION**2, 1, 1] + [LOW_FREQUENCY, 0, 0, 0]
    sources = [np.hstack([tracks, np.tile([1, 0, 0, turn], (len(states), 1))]) for turn in (-1, 1)]
    signals = [
        sample_signals(GRID, own, np.full(len(states), LOW_FREQUENCY), 1.0).reshape(len(states), -1) for own in sources
    ]
    return np.stack(signals, axis=1) / np.sqrt(np.mean(np.abs(signals) ** 2) * signals[0].shape[1])


@pytest.mark.parametrize("width", [5.0, 40.0], ids=["one tile", "two tiles"])
def test_births_at_the_peaks_of_data_give_a_lone_source_the_odds_of_a_plain_integral(width):
    rng, warmth, sweeps = np.random.default_rng(2), 0.4, 60_000
    states = draw_states(rng, 30_000)
    # Half of them lie within half a bin of the source, and the weights make up for that.
    states[:, 0] = np.append(rng.uniform(-width / 2, width / 2, 15_000), rng.uniform(0.8, 1.8, 15_000))
    weights = 2 / (1 + width * (np.abs(states[:, 0] - 1.3) < 0.5))
    responses = circular_responses(states)
    data = 7 * circular_responses(np.array([[1.3, 0.2, 0.5, 2.0]]))[0, 0] + rng.normal(size=(128, 2)) @ [1, 1j]
    precisions = 4 / (warmth * np.exp(2 * states[:, 4:5]) * (1 + np.tanh(states[:, 5:] / 2) * [-1, 1]) ** 4)
    gram = responses.conj() @ responses.swapaxes(1, 2) + precisions[:, None] * np.eye(2)
    filters = responses.conj() @ data
    fits = np.vecdot(filters, np.linalg.solve(gram, filters[..., None])[..., 0]).real
    evidences = np.exp(warmth * fits / 2) * precisions.prod(axis=1) / np.linalg.det(gram).real

    process = make_process()
    process = process._replace(low=-width / 2, high=width / 2, rates=process.rates + np.log(WIDTH / width / MEAN_COUNT))
    course = np.full(sweeps, warmth), np.tile(only(BIRTHS, 16.0), (sweeps, 1))
    packed = pack(data.reshape(2, -1))
    records = run_chain(GRID, LOW_FREQUENCY, packed, process, make_guide(rng, USUAL), states[:0], *course, sweeps, rng)
    numbers = records[:, RECORD_NUMBER].astype(int)
    counts = np.bincount(numbers, minlength=sweeps)
    edges = np.linspace(-width / 2, width / 2, 8)
    odds = np.histogram(records[counts[numbers] == 1, 0], edges)[0] / np.sum(counts == 0)
    expected = np.histogram(states[:, 0], edges, weights=weights * evidences)[0] / len(states)
    assert expected.max() > 3 * expected.min()
    assert odds == pytest.approx(expected, rel=0.2, abs=0.03 * expected.sum())
    assert odds.sum() == pytest.approx(expected.sum(), rel=0.1)
