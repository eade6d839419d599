"""DS-data: one band of A, E, T as a short complex time series."""

import math
import sys
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft
import xarray as xr

from dwd._base.arrays import Complexes
from dwd._base.netcdf import join_complex, split_complex
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.span import Span
from dwd._prepare.gaps import gap_spread
from dwd._prepare.layout import Interval, Layout


@dataclass(frozen=True)
class BandData:
    """A band in the Fourier domain.

    Attributes
    ----------
    spectrum : (3, n) weighted A, E, T from bin `first_bin` on, 1/Hz. Those of a spinning triangle are steadied.
    weight_spectrum : Fourier coefficients of the time weights, from harmonic 0 on.
    end_bin : where the observation's spectrum ends. Any bins from there on lack some or all of their noise.
    partners : in a network, the band of each later detector, on the same span. The other fields are the first one's.
    """

    span: Span
    band: int
    first_bin: int
    spectrum: Complexes
    weight_spectrum: Complexes
    end_bin: int = sys.maxsize
    partners: tuple[Self, ...] = ()

    @property
    def detectors(self) -> tuple[Self, ...]:
        """Each detector's band by itself."""
        return (replace(self, span=self.span.detectors[0], partners=()), *self.partners) if self.partners else (self,)

    @property
    def layout(self) -> Layout:
        return Layout(self.band, self.span.duration)

    @property
    def frequencies(self) -> np.ndarray:
        return (self.first_bin + np.arange(self.spectrum.shape[1])) / self.span.duration

    @property
    def observed_bins(self) -> int:
        """How many of the bins lie below the Nyquist frequency."""
        return min(self.spectrum.shape[1], self.end_bin - self.first_bin)

    def to_dataset(self) -> xr.Dataset:
        """The weighted data in this band are Re[series × exp(2πi heterodyne × time)]."""
        samples, duration = self.spectrum.shape[1], self.span.duration
        series = scipy.fft.ifft(self.spectrum, norm="forward") * 2 / duration
        return (
            self.span.to_dataset()
            .assign(
                series=(("channel", "time", "part"), split_complex(series)),
                weight_spectrum=(("harmonic", "part"), split_complex(self.weight_spectrum)),
            )
            .assign_coords(channel=list("AET"), time=("time", np.arange(samples) * duration / samples, {"units": "s"}))
            .assign_attrs(band=self.band, first_bin=self.first_bin, heterodyne=self.first_bin / duration)
            .assign_attrs(end_bin=self.end_bin)
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        span = Span.from_dataset(dataset)
        spectrum = scipy.fft.fft(join_complex(dataset.series), norm="forward") * span.duration / 2
        weights = join_complex(dataset.weight_spectrum)
        end_bin = int(dataset.attrs.get("end_bin", cls.end_bin))  # earlier releases stored none
        return cls(span, int(dataset.band), int(dataset.first_bin), spectrum, weights, end_bin)


def downsample(observation: xr.Dataset, band: int, chain: str, fdots: str | Interval = "physical") -> BandData:
    """Cut a band out of the observation, with margins for the bank's `fdots`. Bins past Nyquist are zero."""
    span = Span.from_dataset(observation)
    harmonics = join_complex(observation.weight_spectrum)
    extra = max(2 * span.instrument.spin, gap_spread(harmonics, span.duration))
    bins = Layout(band, span.duration).stored_bins(fdots, extra)
    margin = min(2 * round(span.sideband_reach / 3), bins.start - 2)  # for what steadying moves into the band
    wider = range(bins.start - margin, bins.stop + margin)
    if chain == "butterworth":
        spectrum = np.array([_butterworth_chain(join_complex(channel), wider) for channel in observation.spectrum])
    else:
        spectrum = join_complex(observation.spectrum[:, wider.start : wider.stop])
    spectrum = steadied(np.pad(spectrum, ((0, 0), (0, len(wider) - spectrum.shape[1]))), span)
    end_bin = observation.sizes["bin"] - math.ceil(span.sideband_reach / 2)  # steadying mixes empty bins in
    return BandData(span, band, bins.start, spectrum[:, margin : margin + len(bins)], harmonics[: len(bins)], end_bin)


def steadied(spectrum: Complexes, span: Span, undo: bool = False) -> Complexes:
    """A stretch (3, n) of the spectra of A, E, T, as `Instrument.steadying` turns it. Its outer 2 × spin Hz wrap."""
    if not span.instrument.spin:
        return spectrum
    turn = span.instrument.steadying(span.middle + span.times(spectrum.shape[1]))
    xyz = np.einsum("yxt,yt->xt" if undo else "xyt,yt->xt", turn, scipy.fft.ifft(XYZ_TO_AET.T @ spectrum))
    return XYZ_TO_AET @ scipy.fft.fft(xyz)


def butterworth_filters(bins: range, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Third-order bandpass over `bins`, and the lowpass for that band once it is centred on zero."""
    from scipy.signal import butter

    top = min(bins.stop, samples // 2 - 1)
    bandpass = butter(3, [bins.start, top], "bandpass", fs=samples, output="sos")
    return bandpass, butter(3, len(bins) / 2, "lowpass", fs=samples, output="sos")


def _butterworth_chain(spectrum: Complexes, bins: range) -> Complexes:
    """The paper's bandpass, shift, lowpass and decimation, each filter run forward and backward.

    Two departures let band edges match their templates: the shift is complex, so that nothing folds
    over, and the filters' known gain is divided out.
    """
    from scipy.signal import freqz_sos, sosfiltfilt

    # The series is rebuilt at a length that the decimation divides.
    kept = 4 * len(bins)
    step = scipy.fft.next_fast_len(2 * len(spectrum) // kept + 1, real=True)
    samples, centre = kept * step, bins.start + len(bins) // 2
    bandpass, lowpass = butterworth_filters(bins, samples)
    series = sosfiltfilt(bandpass, scipy.fft.irfft(spectrum, samples), padtype=None)
    shifted = series * np.exp(-2j * np.pi * (centre * np.arange(samples) % samples) / samples)
    decimated = sosfiltfilt(lowpass, shifted, padtype=None)[::step]
    offsets = np.array(bins) - centre
    gain = freqz_sos(bandpass, centre + offsets, fs=samples)[1] * freqz_sos(lowpass, offsets, fs=samples)[1]
    return step * scipy.fft.fft(decimated)[offsets] / np.abs(gain) ** 2
