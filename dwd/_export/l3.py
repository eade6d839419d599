"""Write the catalogue and its draws in the LISA consortium's submission layout, as the global fit Erebor writes it."""

import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from dwd import __version__
from dwd._base.bands import BAND_WIDTH
from dwd._base.errors import InputError
from dwd._base.netcdf import open_netcdf
from dwd._export.files import Destination, Hdf5File
from dwd._physics.bends import EXTRA_COLUMNS
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL, from_internal, rotate_sky, to_internal
from dwd._physics.parameters import COLUMNS
from dwd._prepare.long_arrays import blocks

_SOURCES_PER_FILE = 500
#: The consortium's clock, TCB, counts seconds from this.
_CLOCK_ZERO = datetime(2035, 1, 1)
_GLOBAL = "global_metadata.json"
_FILES = [_GLOBAL, "*_dwd_*_GB_*.h5", "*_dwd_*_GB_*.json", "*_dwd_*_GB_posteriordir/*_GB_posteriors_*.h5"]
#: A run's type and its id. Both go into the names of files.
_LABEL = re.compile(r"([A-Za-z0-9][A-Za-z0-9.-]*)_([A-Za-z0-9._-]+)")
_FIELDS = (
    "amplitude frequency frequency_dot initial_phase inclination polarization right_ascension declination "
    "logprior loglikelihood"
)
_DRAW = np.dtype([(name, "f8") for name in _FIELDS.split()])
_TEXT = h5py.string_dtype()
_DETECTION = np.dtype(
    [
        ("source_id", _TEXT),
        ("posterior_id", _TEXT),
        ("comment", _TEXT),
        ("quality_flag", "i8"),
        ("known_injection", _TEXT),
        ("detection_statistic", "f8"),
    ]
)


def write_l3(
    results: Path, catalog: xr.Dataset, posterior: xr.Dataset, destination: Destination, label: str, contact: str
) -> list[str]:
    """`label` is TYPE_ID. Returns the lines to print."""
    if not (parts := _LABEL.fullmatch(label)):
        raise InputError(f"--label {label!r} must be a type and an id, as in MojitoLight_v1: letters, digits, . and -")
    with open_netcdf(results / "observation.nc", "observation") as observation:
        about_the_run = _about_the_run(catalog, observation.attrs)
    stem = f"{parts[1]}_dwd_{parts[2]}_GB"
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H%M%S")
    main = f"{stem}_{now}.h5"
    detections = np.zeros(catalog.sizes["source"], _DETECTION)
    detections["comment"] = _comments(catalog)
    detections["known_injection"] = ""
    detections["detection_statistic"] = catalog.Probability.values
    with destination.replacing(_FILES) as scratch:
        for rows in blocks(len(detections), _SOURCES_PER_FILE):
            name = f"{stem}_posteriordir/{stem}_posteriors_{rows.stop - rows.start}_{rows.start}_{now}.h5"
            detections["posterior_id"][rows] = name
            detections["source_id"][rows] = _write_draws(posterior.isel(source=rows), rows.start, scratch / name)
        about = _about_the_binaries(catalog, detections)
        _write_detections(detections, about, scratch / main)
        _write_json(about, (scratch / main).with_suffix(".json"))
        identity = {"global_fit_version": label, "global_fit_contact": contact, "submission_timestamp": now}
        _write_json(identity | about_the_run, scratch / _GLOBAL)
    return [
        f"Wrote {len(detections):,} sources to {destination.folder / main}, and their draws beside it.",
        f"Frequency and phase refer to t = {catalog.epoch:.15g} s.",
    ]


def _in_their_frame(posterior: xr.Dataset) -> np.ndarray:
    """The draws (source, draw) as records in Mojito's convention and in ICRS."""
    own = np.column_stack([posterior[name].values.ravel() for name in COLUMNS])
    theirs = from_internal(to_internal(own, posterior.convention), "Mojito")
    frequency, fdot, latitude, longitude, amplitude, inclination, polarization, phase = theirs.T
    declination, right_ascension, polarization = rotate_sky(ECLIPTIC_TO_EQUATORIAL, latitude, longitude, polarization)
    unknown = np.full(len(own), np.nan)  # the chain keeps neither prior nor likelihood
    fields = [amplitude, frequency, fdot, phase, inclination, polarization, right_ascension, declination]
    return np.column_stack([*fields, unknown, unknown]).view(_DRAW).reshape(posterior.Frequency.shape)


def _write_draws(posterior: xr.Dataset, first: int, path: Path) -> list[str]:
    """Of the sources from number `first` on. Returns their ids."""
    ids = []
    with Hdf5File(path) as file:
        for number, draws in enumerate(_in_their_frame(posterior), first):
            ids.append(f"{number:05d}_{int(draws['frequency'].mean() * 1e6)}")
            file[ids[-1]] = draws
    return ids


def _comments(catalog: xr.Dataset) -> list[str]:
    """Each row's name, and any f̈ or third body, for which the layout has no place."""
    comments = catalog.Name.values.tolist()
    for name in (name for name in EXTRA_COLUMNS if name in catalog):
        values = catalog[name].values
        for row in np.flatnonzero(np.isfinite(values)):
            comments[row] += f" {name}={values.item(row)!r}"
    return comments


def _write_detections(detections: np.ndarray, about: Mapping[str, Any], path: Path) -> None:
    with Hdf5File(path) as file:
        file["sources/detection"] = detections
        places = file.create_group("sources/posterior_files")
        for source, place in zip(detections["source_id"], detections["posterior_id"], strict=True):
            places[source] = place
        file.attrs.update({name: own if isinstance(own, str) else json.dumps(own) for name, own in about.items()})


def _write_json(content: Mapping[str, Any], path: Path) -> None:
    path.write_text(json.dumps(content, indent=4) + "\n", encoding="utf-8")


def _settings(catalog: xr.Dataset, *names: str) -> dict[str, Any]:
    stored = json.loads(catalog.attrs.get("settings", "{}"))
    return {name: stored[name] for name in names if stored.get(name)}


def _frequency_ranges(catalog: xr.Dataset) -> list[list[float]]:
    """Of adjacent bands, Hz."""
    bands = catalog.band.values
    groups = np.split(bands, np.flatnonzero(np.diff(bands) > 1) + 1)
    edges = np.array([[group[0], group[-1] + 1] for group in groups]) * BAND_WIDTH
    return edges.round(12).clip(catalog.fmin, catalog.fmax).tolist()


def _about_the_binaries(catalog: xr.Dataset, detections: np.ndarray) -> dict[str, Any]:
    return {
        "source_type": "GB",
        "frequency_ranges": _frequency_ranges(catalog),
        "waveform_model": f"dwd {__version__}: a circular binary with a linear chirp",
        "waveform_model_code_link": "",
        "waveform_model_config": {"reference_time": float(catalog.epoch), "frame": "ICRS", "convention": "Mojito"},
        "detection_statistic": detections["detection_statistic"].tolist(),
        "quality_flags": detections["quality_flag"].tolist(),
        "prior_model": "a population that is learned from the data, band by band",
        "prior_model_code_link": "",
        "prior_model_config_file": "",
        "prior_model_config": _settings(catalog, "prior", "sample"),
        "posterior_files": detections["posterior_id"].tolist(),
        "comment": "logprior and loglikelihood are not known. The draws of two sources are not paired.",
    }


def _date(seconds: float) -> str:
    return (_CLOCK_ZERO + timedelta(seconds=seconds)).strftime("%Y.%m.%d.%H.%M.%S")


def _duration(seconds: float) -> str:
    """As a date with no years and no months."""
    days, rest = divmod(int(seconds), 86400)
    return f"0000.00.{days:02d}.{rest // 3600:02d}.{rest // 60 % 60:02d}.{rest % 60:02d}"


def _about_the_run(catalog: xr.Dataset, observation: Mapping[str, Any]) -> dict[str, Any]:
    start, cadence, samples = float(observation["start"]), float(observation["cadence"]), int(observation["samples"])
    settings = _settings(catalog, "input", "ingest", "detectors")
    detectors = settings.get("detectors", {})
    first = next(iter(detectors.values()), settings)
    orbits = {name: np.asarray(observation[name]).item() for name in ("orbits", "arm_length", "generation")}
    return {
        "global_fit_codename": "dwd",
        "global_fit_code_link": "",
        "input_data_link": "",
        "input_reference": str(first.get("input") or "a simulation by dwd"),
        "noise_model": "a spectrum for each band of 0.1 mHz, times its changes in time",
        "noise_model_code_link": "",
        "domain_metadata": {"band_width": BAND_WIDTH, "frequency_ranges": _frequency_ranges(catalog)},
        "orbits_metadata": orbits,
        "sensitivity_metadata": _settings(catalog, "noise"),
        "preprocessing_metadata": _settings(catalog, "ingest", "transients", "detectors"),
        "submission_parent_folder": "",
        "comment": f"A joint fit of {', '.join(detectors)}. Times are those of the first." if detectors else "",
        "found_source_types_list": ["GB"] if catalog.sizes["source"] else [],
        "searched_source_types_list": ["GB"],
        "observation_period_begin": _date(start),
        "observation_period_end": _date(start + cadence * samples),
        "effective_observation_duration": _duration(cadence * samples),
        "time_step": cadence,
        "number_of_time_samples": samples,
        "window_type": "tukey",
        "window_alpha": 2 * first["ingest"]["taper"],
        "tdi_channels": ["A", "E"],
    }
