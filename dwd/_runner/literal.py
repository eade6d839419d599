"""Keep users' names literal. Snakemake reads {this} as a wildcard and <this> as a variable."""

import json
import os
import re
from pathlib import Path

from dwd._base.detectors import RESERVED
from dwd._base.errors import InputError

_ESCAPES = {ord(character): f"\\u{ord(character):04x}" for character in "{}<>"}


def output_path(path: str) -> str:
    text = str(Path(path).expanduser())
    if special := RESERVED.search(text):
        raise InputError(f"{text}: Snakemake cannot write to a folder with {special[0]} in its name")
    return os.path.abspath(text) if text.startswith("-") else text  # or the job would take it for an option


def inert_json(values: object) -> str:
    """JSON in which no string holds a brace or an angle bracket."""
    return re.sub(r'"(?:[^"\\]|\\.)*"', lambda string: string[0].translate(_ESCAPES), json.dumps(values))
