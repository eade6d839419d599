"""The paper's figures of its method."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import freqz_sos

from dwd._band.noise import Noise
from dwd._band.residual import Residual
from dwd._base.bands import BAND_WIDTH
from dwd._base.settings import IngestSettings
from dwd._coarse.bank import Bank
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import FREQUENCY, to_sources
from dwd._physics.response import sample_signals
from dwd._prepare.downsample import butterworth_filters, downsample
from dwd._prepare.layout import Layout
from dwd._prepare.observation import ingest
from dwd._prepare.recording import Recording
from dwd._report.result_figures import band_steps, frequency_axis
from dwd._report.style import BLUE, GREY, ORANGE, RED, new_figure
from dwd._simulate.synthesis import synthesise

# The paper's example: a binary at 1.0627 mHz, observed for two years.
_BAND, _CADENCE, _SAMPLES = 10, 120.0, 2**19
_BINARY = np.array([[1.0627e-3, 1e-18, 0.4, 4.7, 1e-22, 0.9, 0.5, 1.0]])


def filter_responses() -> Figure:
    figure, panels = new_figure(1, 2, sharey=True)
    duration = _CADENCE * _SAMPLES
    bins = Layout(_BAND, duration).stored_bins()
    titles = ("Bandpass", "Lowpass, after the band is centred on zero")
    centre = (_BAND + 0.5) * BAND_WIDTH
    for panel, sections, middle, title in zip(
        panels, butterworth_filters(bins, _SAMPLES), (centre, 0), titles, strict=True
    ):
        frequency = middle + np.linspace(-3, 3, 600) * BAND_WIDTH
        gain = np.abs(freqz_sos(sections, frequency, fs=1 / _CADENCE)[1])
        panel.axvspan(
            1e3 * (middle - BAND_WIDTH / 2), 1e3 * (middle + BAND_WIDTH / 2), color=GREY, alpha=0.25, label="The band"
        )
        panel.plot(1e3 * frequency, gain, color=ORANGE, label="One pass")
        panel.plot(1e3 * frequency, gain**2, color=BLUE, label="Forward and back")
        panel.set(title=title, xlabel="Frequency (mHz)")
    panels[0].set(ylabel="Gain")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def data_against_template() -> Figure:
    xyz = synthesise([_BINARY], Instrument(), _CADENCE, _SAMPLES, None)
    recording = Recording("example", "example", Instrument(), 0.0, _CADENCE, _SAMPLES, lambda: iter([xyz]))
    data = downsample(ingest(recording, IngestSettings()), _BAND, "butterworth")
    source = to_sources(_BINARY, data.span.epoch_to_middle)
    window = Residual(data, Noise(np.full(data.spectrum.shape[1], 1e-40))).window(source[0, FREQUENCY], 128)
    template = sample_signals(window.grid, source, np.array([window.heterodyne]), window.scale)[0].astype(complex)
    factor = np.vdot(template, window.series).real / np.linalg.norm(template) / np.linalg.norm(window.series)
    figure, (left, right) = new_figure(1, 2)
    days, offsets = (data.span.times(128) + data.span.duration / 2) / 86400, np.arange(-64, 64)
    for series, style, colour, label in (
        (window.series, "-", BLUE, "DS-data"),
        (template, ".", ORANGE, "Undersampled template"),
    ):
        left.plot(days, series[0].real / window.scale, style, color=colour)
        right.semilogy(
            offsets,
            np.abs(np.fft.fftshift(np.fft.fft(series[0] / window.scale, norm="forward"))),
            style,
            color=colour,
            label=label,
        )
    left.set(xlabel="Time (days)", ylabel="Real part of heterodyned A")
    right.set(xlim=(-40, 40), xlabel="Bins from 1.0627 mHz", ylabel="Fourier amplitude")
    right.legend(frameon=False, loc="lower center")
    figure.suptitle(f"Butterworth chain: fitting factor {factor:.7f}")
    return figure


def bank_filling(bank: Bank) -> Figure:
    figure, (left, right) = new_figure(1, 2)
    fill = np.searchsorted(bank.growth, np.arange(len(bank.points)), side="right")
    for is_in, colour, label in ((fill == 0, BLUE, "First fill, pruned"), (fill > 0, RED, "Refills")):
        x, y = bank.points[is_in & (bank.points[:, 2] >= 0), :2].T
        left.scatter(x, y, s=np.clip(8e3 / max(len(fill), 1), 1, 25), color=colour, linewidths=0, label=label)
    left.set(
        aspect="equal",
        xlabel="cos β cos λ",
        ylabel="cos β sin λ",
        title=f"Northern sky at {1e3 * bank.frequency:g} mHz",
    )
    right.plot(np.arange(1, len(bank.growth) + 1), bank.growth, "o-", color=BLUE)
    right.set(xlabel="Fill", ylabel="Templates after pruning")
    right.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    figure.legend(loc="outside lower left", ncols=2, frameon=False, markerscale=2)
    return figure


def templates_per_band(banks: Sequence[Bank]) -> Figure:
    figure, (panel,) = new_figure()
    bands = np.array([int(bank.frequency / BAND_WIDTH) for bank in banks])
    sizes, segments = np.array([(len(bank.points), bank.segments) for bank in banks]).T
    for count in np.unique(segments[sizes > 0]):  # a band that is scanned by paths has no templates
        band_steps(
            panel,
            bands,
            sizes * (segments == count),
            fill=True,
            label="Coherent" if count == 1 else f"{count} segments",
        )
    panel.set(ylim=(10, 3 * sizes.max(initial=10)), yscale="log", ylabel="Templates in sky and df/dt")
    panel.legend(frameon=False, loc="upper left")
    frequency_axis(panel, bands)
    return figure
