"""The lines that a run prints as it ends."""

import numpy as np
import pytest
import xarray as xr

from dwd._results.summary import describe_catalog


@pytest.mark.parametrize(
    ("unfinished", "edges"),
    [
        ([7], "0.7"),
        ([7, 8], "0.7, 0.8"),
        ([7, 8, 9], "0.7 to 0.9"),
        ([1, 3, 4, 23, 24, 25, 26, 149], "0.1, 0.3, 0.4, 2.3 to 2.6, 14.9"),
    ],
)
def test_a_warning_gives_three_or_more_bands_in_a_row_as_a_range(unfinished, edges):
    bands = np.arange(1, 150)
    catalog = xr.Dataset(
        {"Listed": ("source", [True]), "BandConverged": ("band", ~np.isin(bands, unfinished))},
        {"band": bands},
        {"fmin": 1e-4, "fmax": 0.015, "method": "global"},
    )
    assert f"the bands at {edges} mHz were still changing" in describe_catalog(catalog)[1]


@pytest.mark.parametrize(
    ("misfits", "expected"), [([4.9, np.nan, 9], None), ([5.1, -6, 9], "1 source,"), ([6, 7, 9], "2 sources")]
)
def test_the_listed_rows_with_a_misfit_above_five_are_counted(misfits, expected):
    catalog = xr.Dataset(
        {"Listed": ("source", [True, True, False]), "Misfit": ("source", misfits), "BandConverged": ("band", [True])},
        {"band": [20]},
        {"fmin": 1e-4, "fmax": 0.015, "method": "global"},
    )
    remarks = describe_catalog(catalog)[1:]
    assert [f"Misfit is above 5 for {expected}" in line for line in remarks] == ([True] if expected else [])
