"""Read and check the settings that a user types."""

import difflib
import re
from collections.abc import Mapping
from operator import attrgetter
from typing import Any, get_args

from pydantic import ValidationError

from dwd._base.errors import InputError
from dwd._base.settings import DEMO_BANDS, HIGHEST_FREQUENCY, PAPER_DEFAULTS, Section, Settings, SimulationSettings

_GLOBAL_ONLY = [
    "prior.sky", "prior.fdot", "prior.amplitude", "fine.min_log_evidence", "fine.group_size", "fine.searches",
    "fine.model_error", "fine.fast_chirps", "catalog.min_probability", "catalog.confident_probability",
    "sample",
]  # fmt: skip
_PAPER_ONLY = ["fine.min_snr_x", "fine.swarm"]


def load_settings(config: Mapping[str, Any]) -> Settings:
    """Check what the user gave, and fill in the defaults of their method."""
    given = _known_keys(config, Settings, "")
    if given.get("method") == "paper":
        given = merged(PAPER_DEFAULTS, given)
    simulation = given.get("simulation", {})
    is_demo = not (given.get("input") or simulation.get("sources") or {"fmin", "fmax", "bands"} & given.keys())
    try:
        settings = Settings.model_validate(given | ({"bands": DEMO_BANDS} if is_demo else {}))
    except ValidationError as error:
        first = error.errors()[0]
        name = ".".join(map(str, first["loc"]))
        if name.startswith("bank.fdot_range"):  # pydantic would complain of each of its forms in turn
            raise InputError(
                f"setting bank.fdot_range = {given['bank']['fdot_range']!r}: "
                "it must be physical, paper, or two numbers in Hz/s, such as [-1e-14, 1e-14]"
            ) from None
        raise InputError(f"setting {name} = {first['input']!r}: {first['msg'].lower()}") from None
    _check_together(settings)
    return settings


def idle_settings(settings: Settings) -> list[str]:
    """A warning for each cause that leaves a changed setting without effect."""
    usual, simulation = load_settings({"method": settings.method}), settings.simulation
    is_paper = settings.method == "paper"
    causes = (
        (settings.input, "there is an input file", [f"simulation.{name}" for name in SimulationSettings.model_fields]),
        (
            simulation.sources and not settings.input,
            "simulation.sources is given",
            ["simulation.size", "simulation.fmin"],
        ),
        (not (simulation.sources or settings.input), "simulation.sources is not given", ["simulation.convention"]),
        (
            not (simulation.noise or settings.input),
            "simulation.noise is false",
            ["simulation.unequal_links", "simulation.drift"],
        ),
        (
            not (simulation.lines or simulation.wandering_lines or settings.input),
            "no lines are given",
            ["simulation.line_snr"],
        ),
        (
            not (simulation.wandering_lines or settings.input),
            "simulation.wandering_lines is not given",
            ["simulation.line_wander"],
        ),
        (
            settings.instrument.orbit_file,
            "instrument.orbit_file is given",
            [
                f"instrument.{name}"
                for name in ("arm_length", "orbits", "period", "initial_position", "initial_rotation")
            ],
        ),
        (not settings.instrument.orbit_file, "instrument.orbit_file is not given", ["instrument.orbit_offset"]),
        (not settings.transients.remove, "transients.remove is false", ["transients.min_snr"]),
        (is_paper, "the method is paper", _GLOBAL_ONLY),
        (not is_paper, "the method is global", _PAPER_ONLY),
    )
    warnings = [
        f"Warning: as {cause}, nothing comes of {', '.join(changed)}."
        for holds, cause, names in causes
        if holds and (changed := [name for name in names if attrgetter(name)(settings) != attrgetter(name)(usual)])
    ]
    if settings.key and not settings.input and not simulation.sources:
        warnings.append("Warning: there is no input file, so the key is compared with a simulated Galaxy.")
    return warnings


def _check_together(settings: Settings) -> None:
    if settings.top > HIGHEST_FREQUENCY:
        raise InputError(
            f"setting fmax = {settings.top:g} is above the limit of {HIGHEST_FREQUENCY:g} Hz, "
            "and past most files' Nyquist frequency; "
            f"frequencies are in Hz, so {settings.top:g} mHz is {settings.top / 1e3:g}"
        )
    if settings.fmin >= settings.top:
        raise InputError(f"setting fmin = {settings.fmin:g} must be below fmax = {settings.top:g} (both in Hz)")
    if not settings.searched_bands():
        raise InputError(f"setting bands = {settings.bands}: none lies between fmin and fmax")
    if settings.instrument.orbit_file and not settings.input:
        raise InputError("setting instrument.orbit_file needs an input file; the simulator has only the orbit models")
    for name in ("lines", "wandering_lines"):
        highest, nyquist = max(getattr(settings.simulation, name), default=0), 0.5 / settings.simulation.cadence
        if highest >= nyquist:
            raise InputError(
                f"setting simulation.{name}: {highest:g} Hz is past the Nyquist frequency, {nyquist:.4g} Hz"
            )
    for start, end in settings.ingest.mask:
        if start >= end:
            raise InputError(f"setting ingest.mask: the span [{start:g}, {end:g}] must end after it starts")
    if not isinstance(fdots := settings.bank.fdot_range, str) and fdots[0] >= fdots[1]:
        raise InputError(f"setting bank.fdot_range = {list(fdots)}: the first number must be below the second")
    if settings.method == "global" and settings.coarse.channels != "AE":
        raise InputError("setting coarse.channels = XYZ needs method = paper")


def merged(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    both = dict(defaults)
    for name, value in given.items():
        both[name] = merged(defaults.get(name, {}), value) if isinstance(value, Mapping) else value
    return both


def _dotted_names(model: type[Section], prefix: str = "") -> list[str]:
    names = []
    for name, field in model.model_fields.items():
        names.append(prefix + name)
        if isinstance(field.default, Section):
            names += _dotted_names(type(field.default), f"{prefix}{name}.")
    return names


def _as_meant(value: Any, annotation: Any, name: str) -> Any:
    """Read text as it was meant: null, a choice in any case, a decimal comma or a Fortran exponent."""
    if name == "instrument.generation" and value in (1.5, "1.5"):
        return 1
    if not isinstance(value, str):
        return value
    text, kinds = value.strip(), (annotation, *get_args(annotation))
    if text.lower() in ("null", "none", ""):
        return None
    if float in kinds:
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise InputError(
                f"setting {name} = {text}: the comma may group thousands or mark decimals; leave it out, or use a point"
            )
        return re.sub(r"(?<=[\d.])[dD]", "e", text.replace(",", ".") if text.count(",") == 1 else text)
    choices = [choice for kind in kinds for choice in get_args(kind) if isinstance(choice, str)]
    return next((choice for choice in choices if choice.lower() == text.lower()), value)


def _known_keys(given: Mapping[str, Any], model: type[Section], prefix: str) -> dict[str, Any]:
    """Reject unknown keys. Letter case does not matter in them."""
    checked: dict[str, Any] = {}
    for typed, value in given.items():
        name = str(typed).strip().lower()
        if name not in model.model_fields:
            nearest = difflib.get_close_matches(f"{prefix}{name}", _dotted_names(Settings), n=1, cutoff=0)
            raise InputError(f"unknown setting {prefix}{name}; the nearest is {nearest[0]}")
        default = model.model_fields[name].default
        if not isinstance(default, Section):
            checked[name] = _as_meant(value, model.model_fields[name].annotation, prefix + name)
        elif isinstance(value, Mapping | None):
            checked[name] = _known_keys(value or {}, type(default), f"{prefix}{name}.")
        else:
            example = next(iter(type(default).model_fields))
            raise InputError(f"setting {prefix}{name} is a section; write {name}={{{example}: ...}}")
    return checked
