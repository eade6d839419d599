"""Print to a terminal or a file whose encoding is not UTF-8."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "dwd.spell"
#: The signs in dwd's own messages. Any other character is printed as its escape.
_SPELLINGS = {
    "−": "-", "–": "-", "—": "-", "×": "x", "±": "+/-", "√": "sqrt", "≤": "<=", "≥": ">=", "≈": "~", "°": " deg",
    "µ": "u", "μ": "u", "²": "^2", "ḟ": "fdot",
}  # fmt: skip
#: Python reads the bytes of a file name that it cannot decode as these characters.
_RAW_BYTES = range(0xDC80, 0xDD00)


def _spell(error: UnicodeError) -> tuple[str | bytes, int]:
    """A stand-in for the first character that could not be encoded, and where to go on."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    spelled: str | bytes
    if character in _SPELLINGS:
        spelled = _SPELLINGS[character]
    elif name.startswith("GREEK SMALL LETTER"):
        spelled = name.split()[-1].lower()
    elif ord(character) in _RAW_BYTES and not error.encoding.startswith(("utf-16", "utf-32")):
        spelled = character.encode("ascii", "surrogateescape")
    else:
        spelled = character.encode("ascii", "backslashreplace").decode()
    return spelled, error.start + 1


def spell_out_missing_signs() -> None:
    """From now on, printing never fails for a character that the output's encoding lacks."""
    codecs.register_error(_HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
