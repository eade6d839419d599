"""Write a table as CSV, with every digit of its numbers, and its text kept as text."""

import csv
from pathlib import Path

import pandas as pd

from dwd._base.atomic import atomic
from dwd._base.cells import as_text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """pandas would take twice as long, and leave a `nan` empty."""
    with atomic(path) as scratch, open(scratch, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table.columns)
        writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))


def _cells(column: pd.Series) -> list[object]:
    if pd.api.types.is_numeric_dtype(column):
        return column.tolist()
    return [as_text(cell) for cell in column.tolist()]
