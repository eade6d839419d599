"""The `params` of a rule, which decide when it runs again."""

from typing import Any

from dwd._base.settings import Settings
from dwd._base.settings_loader import merged
from dwd._runner.fingerprint import declared_settings, fingerprint
from dwd._runner.literal import inert_json

#: The settings that name files. Rules follow those files' content, so their names are in no rule's `params`.
_FILE_SETTINGS: dict[str, Any] = {"input": True, "key": True, "instrument": {"orbit_file"}, "simulation": {"sources"}}


def stage_params(settings: Settings, stage: str) -> dict[str, str]:
    """The values of the settings that a stage declares, and a hash of its code. A change of either reruns it."""
    everything, chosen = settings.model_dump(exclude=_FILE_SETTINGS), dict[str, Any]()
    for section, _, field in (name.partition(".") for name in declared_settings(stage)):
        chosen = merged(chosen, {section: {field: everything[section][field]} if field else everything[section]})
    return {"settings": inert_json(chosen), "code": fingerprint(stage)}
