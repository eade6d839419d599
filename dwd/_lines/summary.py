"""What the run's summary says of the lines."""

import pandas as pd

from dwd._lines.stretch import Setting


def caveat(setting: Setting) -> str:
    """What is lost without T. It is empty where the data have T."""
    if setting.has_t:
        return ""
    if not setting.is_long:
        return "The data have no T and are too short to do without it, so any line may be listed as binaries."
    return "The data have no T, so a line below about SNR 100, or in a crowd, may be listed as binaries."


def describe_lines(table: pd.DataFrame, was_searched: bool, caveat: str) -> list[str]:
    if not was_searched:
        return ["Removal of instrumental lines was switched off."]
    if len(table):
        noun = "line" if len(table) == 1 else "lines"
        sentence = f"Removed {len(table):,} instrumental {noun}, up to SNR {table.SNR.max():,.0f}; see lines.csv."
    else:
        sentence = "No instrumental lines were found."
    return [f"{sentence} {caveat}".strip()]
