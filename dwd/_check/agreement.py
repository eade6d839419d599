"""Check that all detectors see the same loud binaries, and name the setting that keeps one from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from dwd._base.errors import InputError
from dwd._check.comparison import Comparison, Finding
from dwd._check.detector import Detector
from dwd._check.witnesses import find_witnesses, loud_binaries
from dwd._physics.orbits import OrbitTable

#: With fewer binaries, one blend could decide.
_FEWEST = 3
#: An anchor's own orbit is in doubt if its fits leave this many times as much of its lines as another's do.
_WORSE_FITS = 2.0
#: The clocks' difference is bounded by its estimate plus so many errors.
_ERRORS = 3


class _Survey(NamedTuple):
    """All other detectors against one anchor, with `None` for too few witnesses. `left` is its binaries' median."""

    anchor: Detector
    left: float
    findings: dict[Detector, Finding | None]

    @property
    def support(self) -> tuple[int, int, int]:
        """How many detectors agree, how many do once they are mended, and how many could be compared."""
        made = [finding for finding in self.findings.values() if finding]
        return sum(finding.agrees for finding in made), sum(bool(finding.explanations) for finding in made), len(made)

    @property
    def blames_an_orbit(self) -> bool:
        return any(
            found.explanations[0].mistake.is_orbit for found in self.findings.values() if found and found.explanations
        )


def _survey(anchor: Detector, detectors: Sequence[Detector]) -> _Survey:
    others = [detector for detector in detectors if detector is not anchor]
    binaries = loud_binaries(anchor, [band for band in anchor.bands if any(band in other.bands for other in others)])
    findings = {}
    for other in others:
        witnesses = find_witnesses(binaries, anchor, other)
        findings[other] = Comparison(witnesses, anchor, other).finding() if len(witnesses) >= _FEWEST else None
    return _Survey(anchor, float(np.median([binary.left for binary in binaries] or [1.0])), findings)


def _best_survey(detectors: Sequence[Detector]) -> _Survey:
    """Against the first detector, unless it is the odd one out, or too weak, or fits its own orbit badly."""
    best = _survey(detectors[0], detectors)
    for anchor in detectors[1:]:
        agreeing, mended, _ = best.support
        if agreeing or (len(detectors) == 2 and mended and not best.blames_an_orbit):
            break
        survey = _survey(anchor, detectors)
        fits_better = survey.blames_an_orbit and _WORSE_FITS * survey.left < best.left
        if survey.support > best.support or (survey.support == best.support and fits_better):
            best = survey
    return best


def _unchecked(detector: Detector, anchor: Detector) -> str:
    opening = f"The clock and orbit of {detector.name} could not be checked against {anchor.name}"
    if max(detector.observed[0], anchor.observed[0]) < min(detector.observed[1], anchor.observed[1]):
        return f"{opening}: fewer than {_FEWEST} binaries are loud and lone enough in both."
    together = detector.time_offset + anchor.span.start - detector.span.start
    return (
        f"{opening}: they have no time in common. If they began together, "
        f"set detectors.{detector.name}.ingest.time_offset={together:.14g}."
    )


def _agreement(detector: Detector, anchor: Detector, finding: Finding) -> str:
    nearest, *others = finding.explanations
    bound = np.ceil(10 * (abs(nearest.value) + _ERRORS * nearest.error)) / 10
    cycles = f", unless they differ by whole cycles, such as {others[0].value:.0f} s" if others else ""
    return (
        f"{detector.name} agrees with {anchor.name} on {finding.witnesses} loud binaries, "
        f"and their clocks agree to within {bound:.1f} s{cycles}."
    )


def _disagreement(detector: Detector, anchor: Detector, finding: Finding) -> str:
    opening = (
        f"{detector.name} disagrees with {anchor.name} on {finding.witnesses} loud binaries, whose signals differ by "
        f"{finding.mismatch:.0%} of their amplitude and lose {finding.lost:.1%} of their joint SNR²"
    )
    if not finding.explanations:
        is_table = isinstance(detector.span.instrument.orbits, OrbitTable)
        orbit = ["orbit_file", "orbit_offset"] if is_table else ["initial_position", "initial_rotation", "arm_length"]
        settings = ["ingest.time_offset", "ingest.unit", "ingest.channels"]
        settings += [f"instrument.{name}" for name in (*orbit, "generation")]
        return (
            f"{opening}. No single change mends that. Check that both files hold the same sky, and check "
            f"{', '.join(settings)} under detectors.{detector.name} and detectors.{anchor.name}."
        )
    (mistake, value, *_), *rivals = finding.explanations
    sentence = f"{opening}. They agree if {detector.name}'s {mistake.finding(value)}: {mistake.remedy(value)}."
    if rivals:
        sentence += (
            f" It fits about as well to {', or to '.join(rival.mistake.remedy(rival.value) for rival in rivals)}."
        )
    return sentence


def check_agreement(observations: Sequence[xr.Dataset], names: Sequence[str]) -> list[str]:
    """A sentence for each detector but the reference, which is the first unless the others speak against it.

    Parameters
    ----------
    observations : each detector's own, in the layout of observation.nc. They may be opened lazily.
    names : the detectors' keys in the setting `detectors`.

    Raises
    ------
    InputError : if a detector disagrees significantly, and by enough to harm a joint fit.
    """
    if len(observations) < 2:
        return []
    anchor, _, findings = _best_survey([Detector(*named) for named in zip(observations, names, strict=True)])
    sentences, errors = [], []
    for detector, finding in findings.items():
        if finding is None:
            sentences.append(_unchecked(detector, anchor))
        elif finding.agrees:
            sentences.append(_agreement(detector, anchor, finding))
        elif not finding.is_harmful:
            sentences.append(f"Warning: {_disagreement(detector, anchor, finding)}")
        else:
            errors.append(_disagreement(detector, anchor, finding))
    if errors:
        raise InputError(" ".join(errors))
    return sentences
