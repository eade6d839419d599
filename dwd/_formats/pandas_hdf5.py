"""The two layouts in which pandas saves a frame in HDF5.

pandas itself would need PyTables, which unpickles a file's attributes, and so runs whatever code they hold.
"""

import pickletools
from dataclasses import replace

import h5py
import numpy as np

from dwd._formats.stored import Stored, decoded, text_of


def frame_columns(group: h5py.Group) -> list[Stored]:
    """Empty unless the group holds a frame."""
    layout = text_of(group.attrs, "pandas_type")
    return _fixed(group) if layout == "frame" else _table(group["table"]) if layout == "frame_table" else []


def _meant(dtype: np.dtype, kind: str) -> np.dtype:
    """Dates and durations are stored as integers, which count nanoseconds unless their `kind` says otherwise."""
    if not kind.startswith(("datetime64", "timedelta64")):
        return dtype
    return np.dtype(kind.partition(",")[0].rstrip("]") + "]" if "[" in kind else f"{kind}[ns]")


def _strings(pickled: bytes) -> list[str]:
    """The texts in a pickle, which is read but not run."""
    return [str(text) for code, text, _ in pickletools.genops(bytes(pickled)) if "UNICODE" in code.name]


def _with_index(index: Stored, columns: list[Stored]) -> list[Stored]:
    """An index without a name is the time, unless it only numbers the rows."""
    if index.label:
        return [index, *columns]
    return columns if index.dtype.kind in "iu" else [replace(index, label="timestamp"), *columns]


def _fixed(group: h5py.Group) -> list[Stored]:
    """A matrix for each type of value, and a list of the names of its columns."""
    columns = []
    for block in range(int(group.attrs["nblocks"])):
        values, labels = group[f"block{block}_values"], group[f"block{block}_items"][()]
        if values.ndim == 2:  # others hold pickled text
            dtype = _meant(values.dtype, text_of(values.attrs, "value_type"))
            columns += [
                Stored(decoded(own), values.name, len(values), dtype, index=at) for at, own in enumerate(labels)
            ]
    if (axis := group.get("axis1")) is None:  # an index of several levels
        return columns
    label = text_of(axis.attrs, "name").removesuffix("N.")  # None, as a pickle
    return _with_index(Stored(label, axis.name, len(axis), _meant(axis.dtype, text_of(axis.attrs, "kind"))), columns)


def _table(records: h5py.Dataset) -> list[Stored]:
    """A field for the index, and one for each column or block of columns."""
    attrs, columns = records.attrs, []
    for member in records.dtype.names[1:]:
        dtype = _meant(records.dtype[member].base, text_of(attrs, f"{member}_dtype"))
        for at, label in enumerate(_strings(attrs[f"{member}_kind"])):
            index = at if records.dtype[member].shape else None
            columns.append(Stored(label, records.name, len(records), dtype, member=member, index=index))
    info = _strings(records.parent.attrs["info"])
    label = info[info.index("index_name") + 1] if "index_name" in info[:-1] else ""
    dtype = _meant(records.dtype[0], text_of(attrs, "index_kind"))
    return _with_index(Stored(label, records.name, len(records), dtype, member=records.dtype.names[0]), columns)
