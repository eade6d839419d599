"""The files of `dwd simulate`."""

import shlex
from pathlib import Path

import yaml

from dwd._base.atomic import all_or_none
from dwd._base.detectors import about, folder_of, naming
from dwd._base.errors import InputError
from dwd._base.settings import Settings
from dwd._stages.key import write_simulated_key
from dwd._stages.simulate import simulate

_OWN_FILES = ("data.xml", "injected_transients.csv", "injected_lines.csv")


def write_simulation(settings: Settings, folder: Path, overwrite: bool) -> list[str]:
    """Each detector's data, and the one key. Returns the lines to print."""
    alone = settings.by_detector()
    folders = {name: folder_of(index, name) for index, name in enumerate(alone)}
    key, config = folder / "key.xml", folder / "network.yaml"
    written = [folder / own / name for own in folders.values() for name in (*_OWN_FILES, "data.bin")]
    for path in (*written, key, key.with_suffix(".txt"), *[config] * bool(settings.detectors)):
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists; choose another folder, or add --force")
    with all_or_none(folder) as scratch:
        # The key comes first, so that a bad row of a source list is found before any data are made.
        lines = write_simulated_key(settings, list(alone.values()), scratch / key.name)
        for name, own in alone.items():
            paths = (scratch / folders[name] / file for file in _OWN_FILES)
            with naming(name):
                notes = simulate(own, folders[name], settings.simulation.duration, *paths)
            lines += [about(name, note) for note in notes]
        data = {name: folder / own / "data.xml" for name, own in folders.items()}
        if settings.detectors:
            inputs = {name: {"input": str(path.absolute())} for name, path in data.items()}
            network = {"detectors": inputs, "key": str(key.absolute())}
            (scratch / config.name).write_text(yaml.safe_dump(network, allow_unicode=True, sort_keys=False), "utf-8")
    if not settings.detectors:
        return [*lines, f"Wrote {data[None]} and its key {key}."]
    lines += [f"Wrote {path} for {name}." for name, path in data.items()]
    return [*lines, f"Their key is {key}. To search them: dwd run --configfile {shlex.quote(str(config))}"]
