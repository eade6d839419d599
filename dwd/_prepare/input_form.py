"""The form of a run's input, which its observation records for the export."""

import json
from collections.abc import Mapping
from typing import Any

from dwd._physics.form import Form
from dwd._prepare.observation import LASER_FREQUENCY
from dwd._prepare.recording import Recording

_ATTRIBUTE = "input_form"
#: How the releases that recorded no form said that the data had overruled a default.
_OLD_WORDS_FOR_UNITS = {
    "Hz": "The data's size shows that they are in Hz",
    "strain": "The noise shows data in equivalent strain",
    "fractional": "The noise shows data in fractional frequency",
}
_OLD_WORDS_FOR_AET = "so they are taken as A, E and T"


def converted_from(recording: Recording) -> Form:
    """The form that takes a recording's chunks back to the file's own values. Some readers convert nothing."""
    if recording.laser_frequency:
        return Form(recording.channels, recording.definition, "Hz", recording.laser_frequency)
    return Form(recording.channels, recording.definition)


def _whole_form(recording: Recording, unit: str, is_of_a_and_e: bool) -> Form:
    """What the reader has converted, and with it the `unit` and the channels that it has left as they were."""
    form = converted_from(recording)
    if is_of_a_and_e and form.channels == "XYZ":
        form = form._replace(channels="AET")
    if unit == "fractional":
        return form
    return form._replace(unit=unit, scale=form.scale * (LASER_FREQUENCY if unit == "Hz" else 1))


def form_attribute(checked: Recording) -> dict[str, str]:
    """For the observation, of a recording as the check of its instrument has left it."""
    form = _whole_form(checked, checked.unit, "definition" in checked.unstated)
    return {_ATTRIBUTE: json.dumps(form._asdict())}


def recorded_form(observation: Mapping[str, Any]) -> Form | None:
    """From an observation's attributes. Earlier releases recorded none."""
    return Form(**json.loads(observation[_ATTRIBUTE])) if _ATTRIBUTE in observation else None


def unrecorded_form(observation: Mapping[str, Any], recording: Recording) -> Form:
    """For such a release: from the input's header, and from the remarks that the check made then."""
    remarks = observation.get("remarks", "")
    shown = (unit for unit, words in _OLD_WORDS_FOR_UNITS.items() if words in remarks)
    return _whole_form(recording, next(shown, recording.unit), _OLD_WORDS_FOR_AET in remarks)
