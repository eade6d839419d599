"""Fit the known binaries of one band."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from dwd._base.settings import Settings
from dwd._formats.known import KnownBinary
from dwd._known.amplitudes import Tilt
from dwd._known.chain import JointChain, Target
from dwd._known.fits import POOL, Fit, joined
from dwd._known.mixture import Mixture
from dwd._known.prior import plausible, quantile, sought_range, track_prior
from dwd._known.scene import Scene, Surroundings
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.span import signal_reach
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import Interval, Layout, fdot_range

#: A stretch is at least so many bins wide. A wider one holds more neighbours, and each costs more than its share.
_STRETCH_BINS = 32
#: A binary gets so many runs of so many steps, shared among its stretches.
_RUNS = 12
_STEPS = 6


def _stretches(prior: Mixture, layout: Layout, drift: float) -> list[Interval]:
    """They cover the sought frequencies within the band, in bins. The likeliest lie in the middle of one."""
    duration = layout.duration
    low, high = sought_range(prior, duration)
    centre = quantile(prior, 0.5, FREQUENCY)
    width = max(_STRETCH_BINS, signal_reach(layout.centre, drift / duration**2, duration))
    steps = np.arange(round((low - centre) / width), round((high - centre) / width) + 2) - 1 / 2
    edges = np.unique((centre + width * steps).clip(*np.multiply(layout.core, duration)))
    return list(itertools.pairwise(edges))


def fit_binary(surroundings: Surroundings, binary: KnownBinary, prior: Mixture, rng: np.random.Generator) -> Fit | None:
    """The part of its posterior that lies in this band, if any does."""
    layout = surroundings.residual.data.layout
    # A chirp beyond the bank's is loud, so its blind source will widen the window.
    fastest = fdot_range(layout.core[1], "physical")[1] * layout.duration**2
    drift = min(max(map(abs, plausible(prior, FDOT))), fastest)
    stretches = _stretches(prior, layout, drift)
    if not stretches:
        return None
    target = Target(prior, (binary.latitude, binary.longitude), Tilt(binary.inclination, binary.inclination_error or 0))
    chains = [JointChain(Scene(surroundings, own, drift), target, own, rng) for own in stretches]
    for _ in range(_RUNS):  # each goes to the stretch that has the most of the posterior for its runs so far
        max(chains, key=lambda chain: chain.log_evidence - np.log(1 + chain.runs)).run(_STEPS)
    parts = []
    for chain, (low, high) in zip(chains, stretches, strict=True):
        share = prior.share_below(high, FREQUENCY) - prior.share_below(low, FREQUENCY)
        parts.append(Fit(chain.log_evidence, share, *chain.posterior(POOL)))
    return joined(parts, rng)


def fit_band(
    data: BandData, sampled: xr.Dataset, binaries: Sequence[KnownBinary], origin: float | None, settings: Settings
) -> dict[int, Fit]:
    """By row. Each fit starts from `sampled`, the band's file of draws, so none depends on the table's other rows."""
    surroundings = Surroundings(data, sampled, settings)
    span = data.span
    fits = {}
    for binary in binaries:
        prior = track_prior(binary, origin, span.start, span.duration, span.epoch)
        rng = np.random.default_rng([settings.seed, data.band, int(binary.frequency * span.duration)])
        if fit := fit_binary(surroundings, binary, prior, rng):
            fits[binary.row] = fit
    return fits
