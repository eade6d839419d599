"""From the bands' fits to the rows of known.csv, and the draws of known.nc."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.arrays import Floats
from dwd._formats.known import KnownBinary, Unusable
from dwd._known.conflicts import find_conflict
from dwd._known.fits import Fit, joined
from dwd._known.prior import track_prior
from dwd._known.table import KnownTable
from dwd._physics.bends import STEADY, full_parameters, to_bent_sources
from dwd._physics.conventions import from_internal, to_internal
from dwd._physics.match import best_partners
from dwd._physics.parameters import (
    AMPLITUDE,
    AMPLITUDES,
    COLUMNS,
    INCLINATION,
    TRACK,
    parameter_differences,
    to_parameters,
)
from dwd._physics.span import Span
from dwd._results.columns import labels
from dwd._results.errors import ONE_SIGMA

#: A binary is detected from this Bayes factor on, which is "strong" on the scale of Kass and Raftery.
DETECTED = 20.0
_LIMIT_SHARE = 0.95
#: A detected binary is the catalogue's row that it matches best, from this fitting factor on. Its position is exact and
#: a faint row's is not, so this is less than a match.
_SAME_SOURCE = 0.7
#: A note is due if the frequencies that were tried hold less than this share of the prior.
_WHOLE = 0.99
_FITTED = ("Frequency", "FrequencyDerivative", "Inclination", "Polarization", "InitialPhase")
KNOWN_COLUMNS = (
    "Name", "Detected", "SNR", "Amplitude", "AmplitudeError", "AmplitudeLimit", "LogBayesFactor", "CatalogName",
    "EclipticLatitude", "EclipticLongitude", *(name + suffix for name in _FITTED for suffix in ("", "Error")),
    "Excluded", "Note",
)  # fmt: skip


class KnownResults(NamedTuple):
    """The table and the draws of the fitted binaries, the other rows in their order, and warnings."""

    table: pd.DataFrame
    draws: xr.Dataset
    skipped: list[Unusable]
    warnings: list[str]


def _typical(sources: Floats, span: Span) -> Floats:
    """The source (8,) that stands for some draws: the medians of track, 𝒜 and |cos ι|, with the mean phases."""
    drawn = to_parameters(sources, span.epoch_to_middle)
    cosines = np.cos(drawn[:, INCLINATION])
    cosine = np.copysign(np.median(np.abs(cosines)), np.median(cosines))
    plus, cross = sources[:, AMPLITUDES].copy().view(complex).mean(axis=0)
    size = np.median(drawn[:, AMPLITUDE])
    left = size * (1 - cosine) ** 2 * np.exp(1j * np.angle(plus + 1j * cross))
    right = size * (1 + cosine) ** 2 * np.exp(1j * np.angle(plus - 1j * cross))
    amplitudes = np.array([(left + right) / 2, (left - right) / 2j]).view(float)
    return np.append(np.median(sources[:, TRACK], axis=0), amplitudes)


def _as_parameters(sources: Floats, span: Span) -> Floats:
    """In the catalogue's convention and at its epoch."""
    return from_internal(to_parameters(sources, span.epoch_to_middle), span.convention)


def measured(fit: Fit, span: Span) -> tuple[Floats, dict[str, object]]:
    """The source that stands for a fit, and its columns of numbers. Errors are defined as the catalogue's are."""
    source = _typical(fit.sources, span)
    parameters = _as_parameters(source[None], span)[0]
    drawn = _as_parameters(fit.sources, span)
    errors = np.quantile(np.abs(parameter_differences(drawn, parameters)), ONE_SIGMA, axis=0)
    limit = np.quantile(drawn[:, AMPLITUDE], _LIMIT_SHARE, weights=fit.flat_weights, method="inverted_cdf")
    log_factor = fit.log_evidence - np.log(fit.share)
    columns: dict[str, object] = {
        "Detected": bool(log_factor >= np.log(DETECTED)),
        "SNR": np.median(fit.snrs),
        "AmplitudeLimit": float(limit),
        "LogBayesFactor": log_factor,
    }
    columns |= dict(zip(COLUMNS, parameters, strict=True))
    columns |= {f"{name}Error": error for name, error in zip(COLUMNS, errors, strict=True)}
    return source, columns


def _notes(binary: KnownBinary, fit: Fit, origin: float | None) -> list[str]:
    notes = list(binary.assumed)
    if binary.epoch is not None and origin is None:
        notes.append("its epoch is not used, as the data's clock has no date")
    if fit.share < _WHOLE:
        notes.append(f"the frequencies that were tried hold only {fit.share:.0%} of what its period allows")
    return notes


class _Catalog:
    """The listed rows, to compare known binaries with."""

    def __init__(self, rows: xr.Dataset) -> None:
        self._rows = rows
        self.span = Span.from_dataset(rows)
        parameters = to_internal(full_parameters(rows), self.span.convention)
        self._sources = to_bent_sources(parameters, self.span)[:, STEADY].copy()

    def name_of(self, source: Floats) -> str:
        (factor,), (row,) = best_partners(self.span, source[None], self._sources)
        return str(self._rows.Name.values[row]) if factor >= _SAME_SOURCE else ""

    def excluded_by(self, binary: KnownBinary, origin: float | None) -> tuple[str, str]:
        """The name of a row that the binary's stated values exclude, and that in words. Both are empty if none is."""
        span = self.span
        prior = track_prior(binary, origin, span.start, span.duration, span.epoch)
        conflict = find_conflict(self._rows, self._sources, binary, prior, span.duration)
        if conflict is None:
            return "", ""
        row = self._rows.isel(source=conflict.row)
        return str(row.Name.item()), (
            f"its stated {conflict.quantity} excludes a loud source at its position, {row.Name.item()}, which has "
            f"SNR {row.SNR.item():.0f} and a period of {2 / row.Frequency.item():.8g} s against the stated "
            f"{2 / binary.frequency:.8g} s (chance would give {conflict.chance:.1g} such sources)"
        )


def _draws(names: Sequence[str], fits: Sequence[Fit], span: Span, count: int) -> xr.Dataset:
    """Laid out as posterior.nc is. They repeat if more are asked for than a fit holds."""
    parameters = np.reshape([np.resize(_as_parameters(fit.sources, span), (count, 8)) for fit in fits], (-1, count, 8))
    columns = dict(zip(COLUMNS, np.moveaxis(parameters, -1, 0), strict=True))
    columns["SNR"] = np.reshape([np.resize(fit.snrs, count) for fit in fits], (-1, count))
    variables = {name: (("source", "draw"), values, labels(name)) for name, values in columns.items()}
    dataset = xr.Dataset(variables, attrs={"convention": span.convention, "epoch": span.epoch})
    return dataset.assign(Name=("source", np.array(names, str)))


def build_known(
    table: KnownTable, bands: Iterable[dict[int, Fit]], rows: xr.Dataset, draws: int, seed: int
) -> KnownResults:
    """From each band's fits by their rows in the table, and the listed `rows` of the catalogue."""
    bands = list(bands)
    catalog = _Catalog(rows)
    records, fits, warnings = [], [], []
    skipped = list(table.unusable)
    for binary in table.binaries:
        parts = [band[binary.row] for band in bands if binary.row in band]
        if not parts:
            skipped.append(Unusable(binary.name, binary.row, "it is outside the searched bands"))
            continue
        fit = joined(parts, np.random.default_rng(seed))
        source, columns = measured(fit, catalog.span)
        match = catalog.name_of(source)
        name = match if columns["Detected"] else ""
        excluded, conflict = ("", "") if name else catalog.excluded_by(binary, table.origin)
        notes = _notes(binary, fit, table.origin)
        if conflict:
            notes.insert(0, conflict)
            warnings.append(f"Warning: for {binary.name}, {conflict}.")
        elif match and not name:
            notes.insert(0, f"it may be {match}, but that may also be there by chance")
        columns |= {"Name": binary.name, "CatalogName": name}
        records.append(columns | {"Excluded": excluded, "Note": "; ".join(notes)})
        fits.append(fit)
    frame = pd.DataFrame(records, columns=list(KNOWN_COLUMNS))
    skipped.sort(key=lambda own: own.row)
    return KnownResults(frame, _draws(frame.Name.tolist(), fits, catalog.span, draws), skipped, warnings)
