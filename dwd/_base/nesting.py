"""Several detectors in one dataset.

The first detector's variables, dimensions and attributes have their plain names, so that a network's file reads as one
detector's does. Those of the second begin with `detector2_`, and so on.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def prefix(index: int) -> str:
    """Of the detector with this index, from 0."""
    return f"detector{index + 1}_" if index else ""


def prefixed(index: int, variables: Mapping[str, tuple[Any, ...]]) -> dict[str, Any]:
    """Variables, each given as (dimensions, values, ...), under the names that they have for that detector."""
    start = prefix(index)
    return {
        start + name: ([start + dim for dim in ([dims] if isinstance(dims, str) else dims)], *rest)
        for name, (dims, *rest) in variables.items()
    }


def nested(datasets: Sequence["xr.Dataset"]) -> "xr.Dataset":
    """One dataset from those of each detector."""
    whole = datasets[0]
    for index, own in enumerate(datasets[1:], 1):
        variables = {str(name): (each.dims, each.values, each.attrs) for name, each in own.variables.items()}
        attrs = {prefix(index) + name: value for name, value in own.attrs.items()}
        whole = whole.assign(prefixed(index, variables)).assign_attrs(attrs)
    return whole


def unnested(dataset: "xr.Dataset") -> list["xr.Dataset"]:
    """The inverse of `nested`, but that the first detector's is the whole `dataset`."""
    datasets = [dataset]
    for start in map(prefix, itertools.count(1)):
        attrs = {name.removeprefix(start): value for name, value in dataset.attrs.items() if name.startswith(start)}
        variables = {
            str(name).removeprefix(start): ([str(dim).removeprefix(start) for dim in own.dims], own.values, own.attrs)
            for name, own in dataset.variables.items()
            if str(name).startswith(start)
        }
        if not (attrs or variables):
            break
        datasets.append(type(dataset)(variables, attrs=attrs))
    return datasets
