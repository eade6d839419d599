"""Write envs/requirements.txt from the output of `pip freeze` on Linux, given on standard input."""

import sys
from pathlib import Path

PATH = Path(__file__).parents[1] / "envs" / "requirements.txt"
_MAC = "sys_platform == 'darwin'"
_INTEL_MAC = f"{_MAC} and platform_machine == 'x86_64'"
_OTHER_THAN = {
    _MAC: "sys_platform != 'darwin'",
    _INTEL_MAC: "sys_platform != 'darwin' or platform_machine != 'x86_64'",
}
#: Where the newest release cannot be installed from wheels: the platform, and the last release that can.
_HELD_BACK = {
    "netcdf4": (_MAC, "1.7.4"),  # later wheels need macOS 15
    "llvmlite": (_INTEL_MAC, "0.45.1"),  # later releases of these two have no wheels for Intel Macs
    "numba": (_INTEL_MAC, "0.62.1"),
    "numpy": (_INTEL_MAC, "2.3.5"),  # the last that this numba takes
    "snakemake-executor-plugin-slurm": (_INTEL_MAC, "2.6.1"),  # the last that takes this numpy
    "pandas": (_INTEL_MAC, "2.3.3"),  # the last that this plugin takes
}


def for_all_platforms(pin: str) -> list[str]:
    name = pin.partition("==")[0]
    if name.lower() not in _HELD_BACK:
        return [pin]
    platform, version = _HELD_BACK[name.lower()]
    return [f"{pin}; {_OTHER_THAN[platform]}", f"{name}=={version}; {platform}"]


if __name__ == "__main__":
    lines = [line for pin in sys.stdin.read().splitlines() for line in for_all_platforms(pin)]
    PATH.write_text("\n".join(lines) + "\n", encoding="utf-8")
