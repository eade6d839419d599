"""Warn of settings that were changed, and yet have no effect."""

from operator import attrgetter

from dwd._base.detectors import about
from dwd._base.settings import CATALOG_FRAME, Settings, SimulationSettings
from dwd._base.settings_loader import load_settings

_GLOBAL_ONLY = [
    "prior.sky", "prior.fdot", "prior.amplitude", "fine.min_log_evidence", "fine.group_size", "fine.searches",
    "fine.model_error", "fine.fast_chirps", "catalog.min_probability", "catalog.confident_probability",
    "sample",
]  # fmt: skip
_PAPER_ONLY = ["fine.min_snr_x", "fine.swarm"]


def _idle_alone(settings: Settings) -> list[tuple[str, str]]:
    """Pairs of a cause and a setting, for a run on one detector."""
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
        (not settings.known, "known is not given", ["origin_mjd"]),
        (is_paper, "the method is paper", _GLOBAL_ONLY),
        (not is_paper, "the method is global", _PAPER_ONLY),
    )
    idle = [(cause, name) for holds, cause, names in causes if holds for name in names]
    return [(cause, name) for cause, name in idle if _differs(name, settings, usual)]


def _differs(name: str, one: object, other: object) -> bool:
    return bool(attrgetter(name)(one) != attrgetter(name)(other))


def _in_words(idle: list[tuple[str, str]]) -> list[str]:
    by_cause: dict[str, list[str]] = {}
    for cause, name in idle:
        by_cause.setdefault(cause, []).append(name)
    return [f"Warning: as {cause}, nothing comes of {', '.join(names)}." for cause, names in by_cause.items()]


def idle_settings(settings: Settings) -> list[str]:
    """A warning for each cause that leaves a changed setting without effect."""
    alone = settings.by_detector()
    first_name, first = next(iter(alone.items()))
    idle = {detector: _idle_alone(own) for detector, own in alone.items()}
    # A top-level setting has an effect if it has one on any detector.
    shared = [pair for pair in idle[first_name] if all(pair in pairs for pairs in idle.values())]
    shared = [(cause, name) for cause, name in shared if not _differs(name, first, settings)]
    if len(alone) == 1 and not settings.network.check:
        shared.append(("there is only one detector", "network.check"))
    warnings = _in_words(shared)
    for detector, pairs in idle.items():
        own = [(cause, name) for cause, name in pairs if _differs(name, alone[detector], settings)]
        warnings += [about(detector, line) for line in _in_words(own)]
    if first_name is not None:
        warnings += [
            f"Warning: as ingest.{name} is given, nothing comes of detectors.{first_name}.ingest.{name}."
            for name in CATALOG_FRAME
            if _differs(name, first.ingest, settings.detectors[first_name].ingest)
        ]
    if settings.key and not first.input and not settings.simulation.sources:
        warnings.append("Warning: there is no input file, so the key is compared with a simulated Galaxy.")
    return warnings
