"""Keep users' names literal. Snakemake reads {this} as a wildcard and <this> as a variable."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dwd._base.errors import InputError

_ALIASES = Path(".snakemake/dwd/aliases")
_SPECIAL = re.compile(r"[{}]|<\w+>")
_ESCAPES = {ord(character): f"\\u{ord(character):04x}" for character in "{}<>"}


def _normal(path: str | Path) -> str:
    text = str(Path(path).expanduser())
    return os.path.abspath(text) if text.startswith("-") else text  # or the job would take it for an option


def input_path(path: str | Path) -> str:
    """The path, or a link with a plain name if Snakemake would misread it."""
    text = _normal(path)
    if not _SPECIAL.search(text):
        return text
    alias = _ALIASES / hashlib.sha256(os.fsencode(os.path.abspath(text))).hexdigest()[:16]
    alias.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        alias.symlink_to(os.path.abspath(text))
    return str(alias)


def behind_alias(path: str) -> Path:
    return Path(path).readlink() if Path(path).parent == _ALIASES else Path(path)


def output_path(path: str) -> str:
    if special := _SPECIAL.search(text := _normal(path)):
        raise InputError(f"{text}: Snakemake cannot write to a folder with {special[0]} in its name")
    return text


def inert_json(values: Mapping[str, Any]) -> str:
    """JSON in which no string holds a brace or an angle bracket."""
    return re.sub(r'"(?:[^"\\]|\\.)*"', lambda string: string[0].translate(_ESCAPES), json.dumps(values))
