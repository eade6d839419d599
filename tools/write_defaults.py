"""Write config/defaults.yaml from the settings' definitions: `make defaults`."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dwd._base.settings import PAPER_DEFAULTS, Section, Settings

PATH = Path(__file__).parents[1] / "config" / "defaults.yaml"
_HEADER = """\
# Every setting, at its default. Copy the lines that you change into a file of your own, and pass it
# with --configfile. The workflow does not read this file: `make defaults` writes it from the code.
"""


def _yaml(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value)
    return text.replace("e-", ".0e-") if isinstance(value, float) and "." not in text else text


def _lines(model: type[Section], paper: Mapping[str, Any], indent: str) -> Iterator[str]:
    for name, field in model.model_fields.items():
        if isinstance(field.default, Section):
            yield f"{indent}{name}:" if indent else f"\n{name}:"
            yield from _lines(type(field.default), paper.get(name, {}), indent + "  ")
            continue
        note = f" With method paper: {_yaml(paper[name])}." if name in paper else ""
        yield textwrap.fill(
            " ".join(f"{field.description}{note}".split()),
            100,
            initial_indent=f"{indent}# ",
            subsequent_indent=f"{indent}# ",
        )
        yield f"{indent}{name}: {_yaml(field.default)}"


def defaults_text() -> str:
    return "\n".join([_HEADER, *_lines(Settings, PAPER_DEFAULTS, "")]) + "\n"


if __name__ == "__main__":
    PATH.write_text(defaults_text(), encoding="utf-8")
