"""The joint draws of a whole run, from those of its bands."""

import itertools
from pathlib import Path

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._base.bands import BAND_WIDTH
from dwd._base.errors import InputError
from dwd._base.netcdf import read_netcdf
from dwd._physics.span import Span
from dwd._prepare.layout import Layout
from dwd._sample.joint_draws import join_draws, stored_draws

#: The rows' own draws, which are most of a band's file.
ROW_DRAWS = ("offsets", "bend_offsets")


class JointDraws:
    """They count from 1, beginning with the chain's last cycle. `catalog` must have its unlisted rows too."""

    def __init__(self, results: Path, catalog: xr.Dataset) -> None:
        self._span = Span.from_dataset(catalog)
        self._by_band: dict[int, list[Floats]] = {}
        if catalog.method == "paper":
            self.count = 0
            self.shortage = "method paper makes no draws"
            return
        snrs = []
        for band in catalog.band.values.tolist():
            path = results / f"sample/{band:04d}.nc"
            if not path.exists():
                raise InputError(f"{path}: no such file, and the joint draws are read from it; let the run finish")
            sampled = read_netcdf(path, "draws", without=ROW_DRAWS)
            self._by_band[band] = stored_draws(sampled)
            snrs.append(sampled.snr.values)
        if not np.isin(catalog.SNR.values, np.concatenate(snrs)).all():
            raise InputError(f"{results / 'sample'}: its draws were made for another catalogue; let the run finish")
        self.count = min(map(len, self._by_band.values()))
        #: Why there are no more.
        self.shortage = f"the run made {self.count} joint draws, and a higher sample.cycles makes more"
        if self.count == 1:
            self.shortage = "an earlier release made these results, and kept one joint draw; a new run keeps more"

    def first(self, count: int) -> list[Floats]:
        """So many as `sources` gives them, or all if there are fewer."""
        return [self.sources(number + 1) for number in range(min(count, self.count))]

    def sources(self, number: int) -> Floats:
        """The bent sources (n, 12) of one draw."""
        if not 1 <= number <= self.count:
            raise InputError(f"there is no draw {number}: {self.shortage if number > 0 else 'they count from 1'}")
        # Adjacent bands have the same difference between their number and their place in the list.
        groups = itertools.groupby(enumerate(self._by_band), key=lambda pair: pair[1] - pair[0])
        joined = [self._joined([band for _, band in group], number) for _, group in groups]
        return np.vstack(joined)

    def _joined(self, bands: list[int], number: int) -> Floats:
        """Of adjacent `bands`. At both ends it takes in the sources that reach them from just outside."""
        ends = Layout(bands[0], self._span.duration).active[0], Layout(bands[-1], self._span.duration).active[1]
        draws = [self._by_band[band][-number] for band in bands]
        return join_draws(self._span, draws, [band * BAND_WIDTH for band in bands[1:]], ends)
