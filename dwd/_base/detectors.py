"""The names that users give their detectors: which are allowed, their folders, and their place in messages.

A run with a plain `input` has one detector, whose name is None.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from urllib.parse import quote

from dwd._base.errors import InputError
from dwd._base.settings import SKY_SETTINGS, IngestSettings, InstrumentSettings, SimulationSettings

#: Snakemake reads {this} as a wildcard and <this> as a variable.
RESERVED = re.compile(r"[{}]|<\w+>")
#: Folders and NetCDF variables may have names of 255 bytes, and a column's name adds a few.
_MOST_BYTES = 250
_OWN_SETTINGS = [
    *(f"instrument.{name}" for name in InstrumentSettings.model_fields),
    *(f"ingest.{name}" for name in IngestSettings.model_fields),
    *(f"simulation.{name}" for name in SimulationSettings.model_fields if name not in SKY_SETTINGS),
]
_OWN_SETTING = re.compile(rf"(?<![\w./])(?=(?:{'|'.join(map(re.escape, _OWN_SETTINGS))})\b|instrument=|input=)")
_WARNING = "Warning: "


def _folder_name(name: str) -> str:
    return RESERVED.sub(lambda found: quote(found[0]), name)


def folder_of(index: int, name: str | None) -> str:
    """Within the results. The first detector's files lie where a single detector's do."""
    return f"detectors/{_folder_name(str(name))}" if index else ""


def checked_names(typed: Iterable[object]) -> list[str]:
    """The names, with their accents composed as NetCDF stores them."""
    by_folder: dict[str, str] = {}
    for given in typed:
        name = unicodedata.normalize("NFC", str(given).strip())
        folder = _folder_name(name)
        is_text = not any(unicodedata.category(sign) in ("Cc", "Cs", "Zl", "Zp") for sign in name)
        if name in ("", ".", "..") or "/" in name or not is_text or len(folder.encode()) > _MOST_BYTES:
            raise InputError(
                f"setting detectors: {name!r} cannot name a folder; a name is one line of text "
                f"of up to {_MOST_BYTES} bytes, with no slash, and is not . or .."
            )
        if other := by_folder.get(folder.casefold()):
            raise InputError(
                f"setting detectors: {other!r} and {name!r} would share a folder where letter case does not count; "
                "spell one detector's name the same way each time, and give two detectors different names"
            )
        by_folder[folder.casefold()] = name
    return list(by_folder.values())


def with_full_settings(name: str | None, text: str) -> str:
    """A message in which each setting is spelled as that detector's."""
    return text if name is None else _OWN_SETTING.sub(lambda _: f"detectors.{name}.", text)


def about(name: str | None, line: str) -> str:
    """One line of a message, with the detector's name and its full settings."""
    if name is None:
        return line
    opening = _WARNING if line.startswith(_WARNING) else ""
    return f"{opening}{name}: {with_full_settings(name, line.removeprefix(opening))}"


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Make the block's errors name the detector."""
    try:
        yield
    except InputError as error:
        raise InputError(about(name, str(error))) from None
