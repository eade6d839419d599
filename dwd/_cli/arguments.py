"""Turn what people type after `dwd` into settings, or into what Snakemake takes."""

import json
import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from dwd._base.errors import InputError
from dwd._base.settings import DetectorSettings, Settings
from dwd._base.settings_loader import load_settings, merged
from dwd._cli.shipped import config_file
from dwd._formats.encoding import WESTERN, decode, detect_encoding
from dwd._formats.file_names import is_pattern

_CONFIG, _CONFIGFILE = ("--config", "-C"), ("--configfile", "--configfiles")


def gathered(arguments: Sequence[str]) -> tuple[list[str], list[str], list[str]]:
    """All other words, the config files, and the NAME=VALUE settings. Snakemake would keep only the last of each."""
    rest, files, settings = list[str](), list[str](), list[str]()
    current = rest
    for word in arguments:
        if word.startswith("-"):
            option, _, value = word.partition("=")
            current = settings if option in _CONFIG else files if option in _CONFIGFILE else rest
            current += [word] if current is rest else [value] * bool(value)
            current = rest if value else current  # --option=VALUE takes no further words
        elif current is settings and "=" not in word:  # a target or a data file after the settings
            rest.insert(0, word)
        else:
            current.append(word)
    return rest, files, [_undotted(setting) for setting in settings]


def _undotted(setting: str) -> str:
    """`bank.mismatch=0.2` as `bank={mismatch: "0.2"}`."""
    name, _, value = setting.partition("=")
    section, *names = name.split(".")
    is_a_name = name.lower().rpartition(".")[2] == "input" and _only_looks_like_yaml(value)
    if not names:
        return _as_input(value) if is_a_name else setting
    if section.lower() == "detectors":  # a detector's name may hold dots, so it runs up to its first setting
        end = next((at for at, word in enumerate(names) if at and word.lower() in DetectorSettings.model_fields), 1)
        names = [".".join(names[:end]), *names[end:]]
    is_yaml = value.lstrip().startswith(("[", "{")) and not is_a_name
    text = value if is_yaml else json.dumps(value, ensure_ascii=False)
    for inner in reversed(names):
        text = f"{{{json.dumps(inner, ensure_ascii=False)}: {text}}}"
    return f"{section}={text}"


def _only_looks_like_yaml(value: str) -> bool:
    """As `*.csv` and `[ab].csv` do, and any file whose name begins with such a sign."""
    is_list = value.startswith("[") and value.rstrip().endswith("]") and not os.path.exists(value)
    return value.startswith(("*", "?", "[", "{")) and not is_list


def _as_input(names: str | list[str]) -> str:
    """Snakemake strips a value's outer quotes and reads the rest as YAML. Quotes within spaces keep names as typed."""
    return f"input= {json.dumps(names, ensure_ascii=False)} "


def config_text(name: str, raw: bytes) -> str:
    """A file does not say its code page. Western words have few accents in a row, and other scripts many."""
    if detect_encoding(raw) != WESTERN:
        return decode(raw)
    lines = [decode(line) for line in raw.splitlines()]  # each by itself: one stray byte must not garble the others
    for number, (line, stored) in enumerate(zip(lines, raw.splitlines(), strict=True), 1):
        setting = re.sub(r"(^|\s)#.*", "", line).strip()
        if setting.isascii() or line.encode() == stored:
            continue
        if re.search(r"[^\x00-\x7f]{3}|[^\x00-\x7f\w]", setting):
            raise InputError(
                f"{name}: line {number} is neither UTF-8 nor Western European text; save the file as UTF-8"
            )
        print(f"Note on {name}: it is not UTF-8, and line {number} is read as {setting!r}.", file=sys.stderr)
    return "\n".join(lines)


def typed_settings(
    files: Sequence[str], settings: Sequence[str], data: Path | None, options: Mapping[str, Any] | None = None
) -> Settings:
    """For the commands that do not start Snakemake. A command's own `options` win over the rest."""
    config: dict[str, Any] = {"input": str(data)} if data else {}
    texts = {name: config_text(name, Path(config_file(name)).read_bytes()) for name in files}
    texts |= {f"--config {setting}": _undotted(setting).replace("=", ": ", 1) for setting in settings}
    for name, text in texts.items():
        try:
            config = merged(config, yaml.load(text, yaml.BaseLoader) or {})
        except (yaml.YAMLError, AttributeError):
            raise InputError(f"{name}: it is not of the form NAME: VALUE in a file, or NAME=VALUE") from None
    return load_settings(merged(config, options or {}))


def with_data_file(rest: list[str], files: list[str], settings: list[str]) -> tuple[list[str], list[str]]:
    """`rest` and `settings`, after the files that are no targets of the workflow have become the `input`."""
    if not any(map(_is_a_path, rest)):
        return rest, settings
    from snakemake.cli import get_argument_parser, parse_config
    from snakemake.common.configfile import load_configfile
    from snakemake.utils import update_config

    options, config = get_argument_parser().parse_known_args(rest)[0], dict[str, object]()
    folder = Path(options.directory or "")
    try:
        for given in (*map(load_configfile, files), parse_config(settings)):
            update_config(config, given)
    except Exception:  # Snakemake reads them again, and says what is wrong
        return rest, settings
    chosen = load_settings({name: config[name] for name in config if str(name).lower() in ("input", "outdir", "bank")})
    own = [(folder / Path(name).expanduser()).resolve() for name in (chosen.outdir, chosen.bank.dir) if name]
    data = [word for word in options.targets or () if _is_a_path(word) and not _is_written(folder / word, own)]
    if data and chosen.input:
        raise InputError(
            f"{data[-1]}: it is no file that the workflow writes to {chosen.outdir}, "
            f"and the data are already given as {chosen.input}"
        )
    inputs = [_as_input(data if len(data) > 1 else data[0])] if data else []
    return [word for word in rest if word not in data], [*settings, *inputs]


def _is_a_path(word: str) -> bool:
    """As opposed to a rule's name."""
    return not word.startswith("-") and ("." in word or os.sep in word or is_pattern(word) or os.path.isfile(word))


def _is_written(path: Path, folders: list[Path]) -> bool:
    """Whether the workflow may write it. With `outdir=.`, the data lie among its files, but are of other kinds."""
    is_inside = any(path.resolve().is_relative_to(folder) for folder in folders)
    return is_inside and (
        path.suffix in (".nc", ".csv", ".txt", ".html", ".png", ".json") or "simulation" in path.parts
    )
