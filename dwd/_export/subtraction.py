"""One detector of a finished run: its input, the binaries' signal in it, and the one less the other."""

import functools
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._base.detectors import folder_of
from dwd._base.errors import InputError
from dwd._base.netcdf import open_netcdf
from dwd._base.settings import Settings
from dwd._export.inputs import find_input
from dwd._export.noise import noise_dataset
from dwd._export.signal import Signal
from dwd._physics.bends import full_at_later_epoch, full_parameters
from dwd._physics.conventions import to_internal
from dwd._physics.form import Form
from dwd._physics.parameters import COLUMNS
from dwd._physics.span import Span
from dwd._prepare.input_form import converted_from, recorded_form, unrecorded_form
from dwd._prepare.recording import Recording
from dwd._results.network import detector_names

#: As a file spells them, so that dwd reads them back.
UNIT_NAMES = {"fractional": "fractional frequency", "Hz": "Hz", "strain": "strain"}


def parameters_of(rows: xr.Dataset, span: Span) -> Floats:
    """(n, 12) in the internal convention at the span's epoch. Rows that state no convention or epoch have its own."""
    if missing := [name for name in COLUMNS if name not in rows]:
        raise InputError(f"the rows lack the column {missing[0]}")
    if any(rows[name].ndim > 1 for name in COLUMNS):
        raise InputError("each row needs one value in each column; of a posterior, choose one draw")
    parameters = to_internal(full_parameters(rows), rows.attrs.get("convention", span.convention))
    if not np.isfinite(parameters).all():
        raise InputError("a row has a parameter that is no finite number")
    return full_at_later_epoch(parameters, span.epoch - rows.attrs.get("epoch", span.epoch))


class Subtraction:
    """For the detector with this `index`. `given` names its input, if that has moved. Times are the input's own."""

    def __init__(self, results: Path, catalog: xr.Dataset, index: int, given: Sequence[str | Path] = ()) -> None:
        self.name = detector_names(catalog)[index]
        self.folder = folder_of(index, self.name)
        self.span = Span.from_dataset(catalog).detectors[index]
        self._own_results = results / self.folder
        self._index = index
        self._given = given
        stored = json.loads(catalog.attrs.get("settings", "{}"))
        self._stored = stored if self.name is None else stored["detectors"][self.name]
        self.time_offset: float = self._stored.get("ingest", {}).get("time_offset", 0.0)

    @functools.cached_property
    def _observation(self) -> dict[str, Any]:
        with open_netcdf(self._own_results / "observation.nc", "observation") as observation:
            return observation.attrs

    @functools.cached_property
    def recording(self) -> Recording:
        """The input, which is found and checked when it is first needed."""
        sections = {name: self._stored[name] for name in ("instrument", "ingest") if name in self._stored}
        settings = Settings.model_validate(sections).model_copy(update={"input": self._stored.get("input")})
        recording = find_input(self._own_results, settings, self._observation, self._given)
        if recording.ingested:
            raise InputError(f"{recording.name}: the run's input holds only spectra; run on the original time series")
        return recording

    @functools.cached_property
    def form(self) -> Form:
        return recorded_form(self._observation) or unrecorded_form(self._observation, self.recording)

    def noise(self, levels: Floats) -> xr.Dataset:
        """`levels` are the `noise_levels` of all detectors."""
        return noise_dataset(self._own_results / "residual.nc", self.form, self.time_offset, levels[self._index])

    def signal(self, parameters: Floats, times: Floats) -> Floats:
        """(channel, n) of binaries with these `parameters` (m, 12), at `times` (n,) in s."""
        return Signal(parameters, self.span, self.form).at(times + self.time_offset)

    def chunks(
        self, parameters: Floats, start: float = -np.inf, end: float = np.inf
    ) -> Iterator[tuple[Floats, Floats]]:
        """Times (n,) from `start` up to `end`, s, and the input (channel, n) less the binaries, a piece at a time."""
        recording = self.recording
        signal = Signal(parameters, self.span, self.form)
        done = 0
        for chunk in recording.checked_chunks():
            times = recording.start + recording.cadence * np.arange(done, done + chunk.shape[1])
            done += len(times)
            wanted = slice(*times.searchsorted([start, end]))
            own = converted_from(recording).from_xyz(chunk[:, wanted])
            yield times[wanted], own - signal.at(times[wanted] + self.time_offset)
            if wanted.stop < len(times):
                return

    def as_dataset(self, times: Floats, values: Floats) -> xr.Dataset:
        labels = {"units": UNIT_NAMES[self.form.unit]}
        channels = {name: ("t", own, labels) for name, own in zip(self.form.channels, values, strict=True)}
        return xr.Dataset(channels, {"t": ("t", times, {"units": "s"})}, {"definition": self.form.definition})
