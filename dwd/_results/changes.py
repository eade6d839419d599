"""What has changed since the previous catalogue: the table of changes.csv, and each source's history."""

from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.arrays import Flags, Floats, Integers
from dwd._results.catalog import is_in_range
from dwd._results.lineage import NOBODY, Lineage

#: The catalogue's columns that changes.csv gives for both runs.
_COMPARED = ("Frequency", "SNR", "Probability")
#: Those that the history gives for every run.
_TRACKED = {"Frequency": "Hz", "SNR": "1", "Probability": "1", "SkyArea": "deg2"}


def follow(previous: xr.Dataset, catalog: xr.Dataset) -> tuple[xr.Dataset, pd.DataFrame]:
    """The `catalog` with its lasting names, its history and its retired names, and the table of changes."""
    lineage = Lineage(previous, catalog)
    named = catalog.assign(Name=catalog.Name.copy(data=lineage.names))
    changes = _changes(previous, named, lineage)
    retired = lineage.before.retired(lineage.heirs == NOBODY)
    return named.assign(_history(previous, named, changes)).assign(retired.data_vars), changes


def _column(catalog: xr.Dataset, name: str, rows: Integers) -> Floats:
    """nan for a row that it does not have, and for `Probability` under the paper's method."""
    values = np.full(len(rows), np.nan)
    is_there = (rows != NOBODY) & (rows < catalog.sizes["source"])
    if name in catalog:
        values[is_there] = catalog[name].values[rows[is_there]]
    return values


def _changes(previous: xr.Dataset, catalog: xr.Dataset, lineage: Lineage) -> pd.DataFrame:
    """A row for each name that is listed in either catalogue, by rising frequency."""
    was_listed, is_listed = lineage.before.is_listed, catalog.Listed.values
    rows = np.flatnonzero(is_listed)
    left = np.flatnonzero(was_listed & ~_at(is_listed, lineage.heirs))
    earlier = np.append(lineage.forebears[rows], left)
    later = np.append(rows, lineage.heirs[left])
    names = np.append(catalog.Name.values[rows], lineage.before.names[left]).tolist()
    relatives = _relatives(lineage, is_listed)
    has_relatives = np.array([name in relatives for name in names], bool)
    before, now = _at(was_listed, earlier), _at(is_listed, later)
    is_searched = is_in_range(_column(previous, "Frequency", earlier), catalog.fmin, catalog.fmax, catalog.band.values)
    kinds = {
        "kept": before & now,
        "split": now & has_relatives,
        "new": now,
        "merged": has_relatives,
        "gone": is_searched,
    }
    factors = {(link.earlier, link.later): link.factor for link in lineage.links}
    table = pd.DataFrame(
        {
            "Name": names,
            "Change": np.select(list(kinds.values()), list(kinds), "unsearched"),
            "Related": [" ".join(relatives.get(name, ())) for name in names],
            "FittingFactor": [factors.get(pair, np.nan) for pair in zip(earlier.tolist(), later.tolist(), strict=True)],
            **{name: _column(catalog, name, later) for name in _COMPARED},
            **{f"Previous{name}": _column(previous, name, earlier) for name in _COMPARED},
        }
    )
    return table.iloc[np.argsort(table.Frequency.fillna(table.PreviousFrequency).to_numpy(), kind="stable")]


def _at(flags: Flags, rows: Integers) -> Flags:
    """False for `NOBODY`."""
    return np.append(flags, False)[rows]


def _relatives(lineage: Lineage, is_listed: Flags) -> dict[str, list[str]]:
    """For each name that takes part in a split or a merger, the others that do.

    A name that enters the list has split from the closest related row of the previous list. One that leaves it has
    merged into the closest related row of today's. Either needs that row's name to be listed both times.
    """
    was_listed = lineage.before.is_listed
    has_stayed = was_listed & _at(is_listed, lineage.heirs)
    was_there = is_listed & _at(was_listed, lineage.forebears)
    relatives = defaultdict(list)
    for earlier, later, _ in lineage.links:
        if not (was_listed[earlier] and is_listed[later]) or has_stayed[earlier] == was_there[later]:
            continue
        old, new = str(lineage.before.names[earlier]), str(lineage.names[later])
        kept, other = (old, new) if has_stayed[earlier] else (new, old)
        if other not in relatives:
            relatives[other].append(kept)
            relatives[kept].append(other)
    return dict(relatives)


def _history(previous: xr.Dataset, catalog: xr.Dataset, changes: pd.DataFrame) -> dict[str, xr.Variable]:
    """The variables along `history`: an entry for each row of each run, the earliest run first."""
    if "HistoryName" in previous:
        earlier = {name: previous[f"History{name}"].values for name in ("Name", "Duration", *_TRACKED, "Event")}
    else:
        earlier = _entries(previous, dict.fromkeys(previous.Name.values[previous.Listed.values].tolist(), "new"))
    events = dict(zip(changes.Name, changes.Change, strict=True))
    units = {"Duration": "s", **_TRACKED}
    return {
        f"History{name}": xr.Variable(
            "history", np.append(earlier[name], values), {"units": units[name]} if name in units else {}
        )
        for name, values in _entries(catalog, events).items()
    }


def _entries(catalog: xr.Dataset, events: dict[str, str]) -> dict[str, np.ndarray]:
    """One run's part of the history. A row that has none of the `events` is unlisted, and was so before."""
    names = catalog.Name.values
    return {
        "Name": names,
        "Duration": np.full(len(names), catalog.duration),
        **{name: _column(catalog, name, np.arange(len(names))) for name in _TRACKED},
        "Event": np.array([events.get(name, "unlisted") for name in names.tolist()], str),
    }


def describe_changes(changes: pd.DataFrame) -> str:
    """A line for the end of the run."""
    counts = changes.Change.value_counts()
    parts = [f"{counts.get(kind, 0):,} {kind}" for kind in ("kept", "new", "split", "merged", "gone")]
    if "unsearched" in counts:
        parts.append(f"{counts['unsearched']:,} outside this run's bands")
    return f"Since the previous catalogue: {', '.join(parts)}; see changes.csv."
