"""Take the instrumental lines out of an observation, and say what was taken."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.fft
import xarray as xr

from dwd._base.arrays import Complexes
from dwd._lines.fit import fit_line, weighted
from dwd._lines.peaks import find_peaks, stretch_at
from dwd._lines.stretch import Setting, Stretch, power
from dwd._lines.summary import caveat
from dwd._lines.verdict import line_direction
from dwd._prepare.long_arrays import blocks

#: The columns of lines.csv, with their decimals.
DECIMALS = {"Frequency": 11, "SNR": 1, "Width": 11, "WitnessSNR": 1}
#: A line's `Width` holds this share of its power.
_MOST = 0.8
#: A line that is fainter than this in A + E makes no row in a catalogue, and is left alone.
_LEAST_SNR = 7.0


class LineRemoval(NamedTuple):
    """The cleaned observation, the table of lines.csv, and a sentence on what the search could not see, if anything."""

    cleaned: xr.Dataset
    table: pd.DataFrame
    caveat: str


def _in_memory(observation: xr.Dataset) -> xr.Dataset:
    spectrum = np.empty(observation.spectrum.shape)
    for bins in blocks(spectrum.shape[1]):
        spectrum[:, bins] = observation.spectrum[:, bins].values
    return observation.assign(spectrum=observation.spectrum.copy(deep=False, data=spectrum))


def _subtract(spectrum: Complexes, stretch: Stretch, direction: Complexes, line: Complexes) -> None:
    """From the whole `spectrum` (3, bin), in place, with all the sidebands that the gaps give the line."""
    setting = stretch.setting
    margin = len(setting.harmonics)
    padded = np.pad(line, margin)
    model = weighted(padded, setting.weights(scipy.fft.next_fast_len(len(padded))))
    bins = stretch.peak.centre + np.arange(len(model)) - len(model) // 2
    is_inside = (bins > 0) & (bins < setting.bins)
    spectrum[:, bins[is_inside]] -= direction[:, None] * model[is_inside]


def _row(stretch: Stretch, direction: Complexes, line: Complexes) -> dict[str, float]:
    setting, powers = stretch.setting, power(line)
    bins = stretch.peak.centre + np.arange(len(line)) - len(line) // 2
    low, high = np.searchsorted(np.cumsum(powers) / powers.sum(), [(1 - _MOST) / 2, (1 + _MOST) / 2])
    centre = np.average(bins[low : high + 1], weights=powers[low : high + 1])
    energy = 2 * setting.duty**2 * powers.sum()
    return {
        "Frequency": centre / setting.span.duration,
        "SNR": float(np.sqrt(energy / setting.nominal_noise(centre, "A"))),
        "Width": (high + 1 - low) / setting.span.duration,
        "WitnessSNR": float(np.sqrt(energy * power(direction[2]) / stretch.levels[2])),
    }


def no_lines() -> pd.DataFrame:
    return pd.DataFrame(columns=list(DECIMALS), dtype=float)


def remove_lines(observation: xr.Dataset) -> LineRemoval:
    """Clean A, E and T. Without any line, the result is the `observation` itself, which may lie on disk."""
    setting = Setting(observation)
    suspects = [each.peak for each in find_peaks(observation, setting) if line_direction(each) is not None]
    if not suspects:
        return LineRemoval(observation, no_lines(), caveat(setting))
    cleaned, rows = _in_memory(observation), []
    spectrum = cleaned.spectrum.values.view(complex)[..., 0]
    # Each is judged again once the louder are out: it may have been one of them, or a sideband.
    for peak in sorted(suspects, key=lambda peak: -peak.margin):
        stretch = stretch_at(cleaned, setting, peak)
        if (direction := line_direction(stretch)) is None:
            continue
        line = fit_line(stretch, direction)
        if line.any() and (row := _row(stretch, direction, line))["SNR"] >= _LEAST_SNR:
            _subtract(spectrum, stretch, direction, line)
            rows.append(row)
    if not rows:
        return LineRemoval(observation, no_lines(), caveat(setting))
    return LineRemoval(cleaned, pd.DataFrame(rows).sort_values("Frequency", ignore_index=True), caveat(setting))
