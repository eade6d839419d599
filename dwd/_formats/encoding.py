"""From bytes to text, by what the bytes themselves show."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
#: Taken for any 8-bit text that is not UTF-8. Numbers read the same in all code pages.
WESTERN = "cp1252"


def detect_encoding(head: bytes) -> str:
    """By the byte-order mark, the zero bytes of UTF-16, or bytes that UTF-8 does not allow."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 3 and min(head[::2].count(0), head[1::2].count(0)) < len(head) / 20:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)  # which may end within a character
    except UnicodeDecodeError:
        return "utf-8" if head.startswith(codecs.BOM_UTF8) else WESTERN
    return "utf-8"


def decode(raw: bytes, encoding: str | None = None) -> str:
    return raw.decode(encoding or detect_encoding(raw), "replace").lstrip("\ufeff")
