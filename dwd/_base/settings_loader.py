"""Read and check the settings that a user types."""

import difflib
import re
from collections.abc import Mapping
from typing import Any, get_args

from pydantic import ValidationError

from dwd._base.detectors import checked_names, naming
from dwd._base.errors import InputError
from dwd._base.settings import (
    DEMO_BANDS,
    HIGHEST_FREQUENCY,
    NETWORK_DEFAULTS,
    PAPER_DEFAULTS,
    SKY_SETTINGS,
    DetectorSettings,
    InstrumentSettings,
    Section,
    Settings,
)

_MISSIONS = get_args(get_args(InstrumentSettings.model_fields["mission"].annotation)[0])


def load_settings(config: Mapping[str, Any]) -> Settings:
    """Check what the user gave, and fill in the defaults of their method and network."""
    given = _known_keys(config, Settings, "", _dotted_names(Settings))
    if given.get("method") == "paper":
        given = merged(PAPER_DEFAULTS, given)
    if len(given.get("detectors", {})) > 1:
        given = merged(NETWORK_DEFAULTS, given)
    simulation = given.get("simulation", {})
    given["detectors"] = {name: _with_defaults(name, own, given) for name, own in given.get("detectors", {}).items()}
    has_input = any(own.get("input") for own in (given, *given["detectors"].values()))
    is_demo = not (has_input or simulation.get("sources") or {"fmin", "fmax", "bands"} & given.keys())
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
        name = name.removesuffix(".str")
        raise InputError(f"setting {name} = {first['input']!r}: {first['msg'].lower()}") from None
    _check_together(settings)
    _check_network(settings)
    for detector, own in settings.by_detector().items():
        with naming(detector):
            _check_detector(own)
    return settings


def _with_defaults(name: str, own: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A detector's settings over the top-level ones. One that is simulated may take its mission from its name."""
    whole = merged({section: given.get(section, {}) for section in ("simulation", "instrument", "ingest")}, own)
    mission = next((mission for mission in _MISSIONS if mission.lower() == name.lower()), None)
    if not (whole.get("input") or whole["instrument"].get("mission")):
        whole["instrument"] = whole["instrument"] | {"mission": mission}
    return whole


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
    if not isinstance(fdots := settings.bank.fdot_range, str) and fdots[0] >= fdots[1]:
        raise InputError(f"setting bank.fdot_range = {list(fdots)}: the first number must be below the second")
    if settings.method == "global" and settings.coarse.channels != "AE":
        raise InputError("setting coarse.channels = XYZ needs method = paper")


def _check_network(settings: Settings) -> None:
    detectors = settings.detectors
    if detectors and settings.input:
        raise InputError(
            f"setting input = {settings.input} cannot stand beside detectors; "
            f"give each detector its own file, as in detectors.{next(iter(detectors))}.input"
        )
    if len(detectors) > 1 and settings.method == "paper":
        raise InputError(
            "setting method = paper cannot fit several detectors, as the paper's thresholds and noise are those of "
            "one; use method = global, or search each detector in a run of its own"
        )
    with_file = [name for name, own in detectors.items() if own.input]
    for name, own in detectors.items():
        if with_file and not own.input:
            raise InputError(
                f"setting detectors.{name}.input is missing, though detectors.{with_file[0]}.input is given; "
                "give every detector a file, or none to simulate them all"
            )
        for field in SKY_SETTINGS:
            if getattr(own.simulation, field) != getattr(settings.simulation, field):
                raise InputError(
                    f"setting detectors.{name}.simulation.{field}: all detectors see one sky; set simulation.{field}"
                )


def _check_detector(settings: Settings) -> None:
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


def merged(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    both = dict(defaults)
    for name, value in given.items():
        both[name] = merged(defaults.get(name) or {}, value) if isinstance(value, Mapping) else value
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
    if name.endswith("instrument.generation") and value in (1.5, "1.5"):
        return 1
    if name.rpartition(".")[2] == "input" and isinstance(value, list):
        if not value or not all(isinstance(each, str | int) and each != "" for each in value):
            raise InputError(f"setting {name} = {value}: a list must hold the names of one or more files")
        return list(map(str, value)) if len(value) > 1 else str(value[0])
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


def _known_keys(given: Mapping[str, Any], model: type[Section], prefix: str, known: list[str]) -> dict[str, Any]:
    """Reject unknown keys, with the nearest of the `known` dotted names. Letter case does not matter in them."""
    checked: dict[str, Any] = {}
    for typed, value in given.items():
        name = str(typed).strip().lower()
        if name not in model.model_fields:
            nearest = difflib.get_close_matches(f"{prefix}{name}", known, n=1, cutoff=0)
            raise InputError(f"unknown setting {prefix}{name}; the nearest is {nearest[0]}")
        default = model.model_fields[name].default
        if name == "detectors":
            checked[name] = _known_detectors(value)
        elif isinstance(default, Section):
            checked[name] = _known_section(value, type(default), prefix + name, known)
        else:
            checked[name] = _as_meant(value, model.model_fields[name].annotation, prefix + name)
    return checked


def _known_section(given: Any, model: type[Section], name: str, known: list[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"setting {name} is a section; write {name}={{{next(iter(model.model_fields))}: ...}}")
    return _known_keys(given or {}, model, f"{name}.", known)


def _known_detectors(typed: Any) -> dict[str, Any]:
    """The names are the user's, so they keep their letter case."""
    given = _as_meant(typed, None, "detectors") or {}
    if not isinstance(given, Mapping):
        raise InputError("setting detectors is a section; write detectors={LISA: {input: ...}, Taiji: {input: ...}}")
    checked = {}
    for name, own in zip(checked_names(given), given.values(), strict=True):
        dotted = f"detectors.{name}"
        known = _dotted_names(DetectorSettings, f"{dotted}.")
        checked[name] = _known_section(_as_meant(own, None, dotted), DetectorSettings, dotted, known)
    return checked
