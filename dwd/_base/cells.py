"""Text in the cells of a CSV file."""

import unicodedata

#: A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA_SIGNS = ("=", "+", "-", "@")


def as_text(cell: str) -> str:
    """The cell, with an apostrophe before it if a spreadsheet would run it. Quoting is left to the `csv` module."""
    # Spreadsheets skip white space, and some accept the full-width forms of the signs.
    plain = unicodedata.normalize("NFKC", cell).lstrip()
    if plain.startswith(_FORMULA_SIGNS) or cell.startswith(("\t", "\r", "\n")):
        return f"'{cell}"
    return cell
