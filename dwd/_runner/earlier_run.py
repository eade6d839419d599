"""The run that `previous` names, and the checks on it that need no data."""

import os
from pathlib import Path

from dwd._base.detectors import folder_of
from dwd._base.errors import InputError
from dwd._base.netcdf import open_netcdf
from dwd._physics.constants import YEAR
from dwd._physics.span import Span
from dwd._results.network import detector_names

#: The earlier span may exceed the later by this share of itself, as each is padded to a length that transforms fast.
_PADDING = 0.02


class EarlierRun:
    """`given` is a results folder, or its catalog.nc or catalog.csv.

    Attributes
    ----------
    catalog, residuals : its catalog.nc, and each of its detectors' residual.nc.
    """

    def __init__(self, given: str) -> None:
        self._given = given
        path = Path(given).expanduser()
        self._folder = path.parent if path.name in ("catalog.nc", "catalog.csv") else path
        self.catalog = self._folder / "catalog.nc"
        if not self._folder.is_dir():
            raise self.error("that is no folder; give the outdir of the earlier run")
        if not self.catalog.exists():
            raise self.error("it has no catalog.nc; give the outdir of a run that has finished")
        with open_netcdf(self.catalog, "catalog") as catalog:
            self._span = Span.from_dataset(catalog)
            names = detector_names(catalog)
        self.residuals = [self._folder / folder_of(*pair) / "residual.nc" for pair in enumerate(names)]
        for residual in self.residuals:
            if not residual.exists():
                raise self.error(f"{residual} is missing, which shows whether it is of the same data")

    def error(self, cause: str) -> InputError:
        return InputError(f"setting previous = {self._given}: {cause}")

    def check_apart_from(self, outdir: str) -> None:
        if os.path.exists(outdir) and self._folder.samefile(outdir):
            raise self.error("that is this run's outdir, so its results would be overwritten; choose a new outdir")

    def check_within(self, start: float, duration: float) -> None:
        """That this run's span, s, covers the earlier one's."""
        span = self._span
        slack = _PADDING * span.duration
        if span.start < start - slack or span.start + span.duration > start + duration + slack:
            raise self.error(
                f"it covers {span.duration / YEAR:.3g} years from t = {span.start:.12g} s, which are not within the "
                f"{duration / YEAR:.3g} years from t = {start:.12g} s of these data; give a run on their beginning"
            )
