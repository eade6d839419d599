"""Join the bands into the catalogue."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.arrays import Flags, Floats, Integers
from dwd._base.bands import BAND_WIDTH
from dwd._base.nesting import nested, unnested
from dwd._base.settings import Settings
from dwd._physics.bends import STEADY, stored_bends, to_full_parameters
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL, from_internal, rotate_sky
from dwd._physics.parameters import COLUMNS, FREQUENCY, LATITUDE, LONGITUDE, POLARIZATION
from dwd._physics.span import Span
from dwd._results.columns import CURVATURE, DESCRIPTIONS, OWN_SNR, labels
from dwd._results.names import with_names


def build_catalog(bands: Sequence[xr.Dataset], settings: Settings, detectors: Sequence[str] = ()) -> xr.Dataset:
    """Every source between `fmin` and `fmax`. `Listed` marks the rows of catalog.csv. A network needs its names."""
    # Importing these compiles kernels, which reading a catalogue does not need.
    from dwd._physics.match import is_duplicate
    from dwd._physics.waveform import MATCH_OVERLAP

    span, rules = Span.from_dataset(bands[0]), settings.catalog
    names = [str(name) for name, variable in bands[0].data_vars.items() if variable.dims == ("source",)]
    columns = {name: np.concatenate([band.variables[name].values for band in bands]) for name in names}
    bends = np.vstack([stored_bends(band, "bends", CURVATURE, band.SNR.shape) for band in bands])
    sources = np.hstack([np.vstack([band.sources.values for band in bands]), bends])
    parameters = to_full_parameters(sources, span)[:, STEADY]
    columns |= _parameter_columns(parameters, span.convention)
    merit = columns.get("Probability", columns["TwoF"])
    columns["Duplicate"] = is_duplicate(span, sources, merit, rules.duplicate_overlap)
    if "Probability" in columns:  # two bands' chains each give their own version of a source on their edge
        on_edge = np.abs((sources[:, FREQUENCY] / BAND_WIDTH + 0.5) % 1 - 0.5) * BAND_WIDTH * span.duration < 1
        columns["Duplicate"][on_edge] |= is_duplicate(span, sources[on_edge], merit[on_edge], MATCH_OVERLAP)
    columns["Listed"] = ~columns["Duplicate"] & (columns["SNR"] >= rules.min_snr)
    if "Probability" in columns:
        columns["Origin"] = np.arange(len(sources))
        columns["Confident"] = columns["Probability"] >= rules.confident_probability
        columns["Listed"] &= columns["Probability"] >= rules.min_probability
    frequency, numbers = parameters[:, FREQUENCY], np.array([band.band for band in bands])
    is_wanted = is_in_range(frequency, settings.fmin, settings.top, numbers)
    rows = np.flatnonzero(is_wanted)[np.argsort(frequency[is_wanted], kind="stable")]
    catalog = nested([_band_noise(own) for own in zip(*map(unnested, bands), strict=True)])
    for name in dict.fromkeys([*(name for name in DESCRIPTIONS if name in columns), *columns]):
        catalog[name] = ("source", columns[name][rows], labels(name))
    if span.partners:
        snrs = np.hstack([band.detector_snr.values for band in bands])
        for name, own in zip(detectors, snrs, strict=True):
            catalog[OWN_SNR + name] = ("source", own[rows], {"units": "1", "long_name": f"SNR in {name} alone"})
        catalog.attrs["detectors"] = json.dumps(list(detectors))
    return (
        with_names(catalog)
        .assign(
            BandFrequency=("band", (numbers + 0.5) * BAND_WIDTH, {"units": "Hz"}),
            BandRounds=("band", [band.rounds for band in bands]),
            BandConverged=("band", np.array([band.converged for band in bands], bool)),
        )
        .assign_coords(band=numbers)
        .assign_attrs(method=settings.method, fmin=settings.fmin, fmax=settings.top)
    )


def is_in_range(frequency: Floats, fmin: float, fmax: float, bands: Integers) -> Flags:
    """Whether a run with these limits (Hz) and bands would list a source of each frequency."""
    return (frequency >= fmin) & (frequency < fmax) & np.isin(frequency // BAND_WIDTH, bands)


def _band_noise(bands: Sequence[xr.Dataset]) -> xr.Dataset:
    """One detector's span, with its noise in the middle of each band."""
    levels = [band.noise.values[band.noise.size // 2] for band in bands]
    own = Span.from_dataset(bands[0]).detectors[0].to_dataset()
    return own.assign(BandNoise=("band", levels, {"units": "1/Hz"})).assign_attrs(duty=bands[0].duty)


def _parameter_columns(parameters: Floats, convention: str) -> dict[str, Floats]:
    converted = from_internal(parameters, convention).T
    columns = dict(zip(COLUMNS, converted, strict=True))
    if convention == "Mojito":  # its keys are in equatorial axes
        angles = rotate_sky(ECLIPTIC_TO_EQUATORIAL, *converted[[LATITUDE, LONGITUDE, POLARIZATION]])
        columns |= dict(zip(("Declination", "RightAscension", "PolarizationICRS"), angles, strict=True))
    return columns


def listed(catalog: xr.Dataset) -> xr.Dataset:
    return catalog.isel(source=np.flatnonzero(catalog.Listed.values))


def catalog_table(catalog: xr.Dataset) -> pd.DataFrame:
    """The rows and columns of catalog.csv, in the order in which they are stored."""
    rows = listed(catalog)
    names = [name for name in map(str, rows.data_vars) if name in DESCRIPTIONS or name.startswith(OWN_SNR)]
    return pd.DataFrame({name: rows[name].values for name in names})
