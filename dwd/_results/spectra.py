"""Join the bands into the residual and the noise."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from dwd._band.noise import Noise
from dwd._base.arrays import Floats
from dwd._physics.span import Span

#: The large variables of a band's measurements.
SPECTRA = ("data", "residual")


def without_steps(numbers: Sequence[int], psds: Sequence[Floats]) -> Floats:
    """The spectra of the bands `numbers`, joined, each tilted to meet its neighbours halfway in log PSD."""
    steps = np.zeros(len(psds) + 1)
    for edge in (np.flatnonzero(np.diff(numbers) == 1) + 1).tolist():
        steps[edge] = np.log(psds[edge][0] / psds[edge - 1][-1])
    return np.concatenate(
        [psd * np.exp(np.linspace(-steps[at], steps[at + 1], len(psd)) / 2) for at, psd in enumerate(psds)]
    )


def build_residual(bands: Sequence[xr.Dataset], spectra: Iterable[xr.Dataset]) -> xr.Dataset:
    """One detector's spectra before and after subtraction, and its noise, over all searched bins.

    `spectra` gives the `SPECTRA` of each of the `bands` in turn, so that they need not all be held twice.
    """
    meaning = "cadence × rfft of the weighted series, in fractional frequency; its PSD is 2 |x|² / (duration × duty)"
    edges = np.cumsum([0, *(band.sizes["frequency"] for band in bands)])
    whole = {name: np.empty((3, edges[-1], 2), np.float32) for name in SPECTRA}
    for (first, end), own in zip(itertools.pairwise(edges), spectra, strict=True):
        for name in SPECTRA:
            whole[name][:, first:end] = own[name].values

    def joined(name: str) -> Floats:
        return np.concatenate([band[name].values for band in bands])

    noises = [Noise.of(band.noise.values, band) for band in bands]
    knots = max((own.knots for own in noises), key=len)
    dims, attrs = ("channel", "frequency", "part"), {"units": "1/Hz", "long_name": meaning}
    return (
        Span.from_dataset(bands[0])
        .detectors[0]
        .to_dataset()
        .assign({name: (dims, values, attrs) for name, values in whole.items()})
        .assign(
            noise=("frequency", joined("noise"), {"units": "1/Hz", "long_name": "one-sided noise PSD of A and E"}),
            smooth_noise=(
                "frequency",
                without_steps([band.band for band in bands], [band.noise.values for band in bands]),
                {"units": "1/Hz", "long_name": "the noise, without the steps between bands"},
            ),
            modulation=(
                ("band", "element", "harmonic"),
                np.array([band.modulation.values for band in bands]),
                {"long_name": "covariance over noise: a constant, then cos and sin of 2πk(t − mid-time)/year"},
            ),
            drift=(
                ("band", "element", "knot"),
                np.array([np.broadcast_to(own.drift, (3, len(knots))) for own in noises]),
                {"long_name": "what the instrument adds to that at each knot_time, with straight lines between"},
            ),
            quadrature=(
                "band",
                [own.quadrature for own in noises],
                {"long_name": "the imaginary part of the correlation of A and E, once those two are whitened out"},
            ),
            knot_time=("knot", knots, {"units": "s", "long_name": "from mid-time"}),
            observed=(
                "moment",
                bands[0].observed.values if "observed" in bands[0] else np.ones(1),
                {"long_name": "the squared time weights, at evenly spaced moments from the start"},
            ),
        )
        .assign_coords(
            channel=list("AET"),
            part=["real", "imag"],
            element=["AA", "EE", "AE"],
            band=[band.band for band in bands],
            frequency=("frequency", joined("frequency"), {"units": "Hz"}),
        )
        .assign_attrs(duty=bands[0].duty)
    )
