"""A few plain lines on the known binaries."""

from dwd._formats.table import listing
from dwd._known.results import KnownResults
from dwd._known.table import KnownTable

#: A line names at most so many binaries. The tables have the rest.
_MOST_NAMES = 8
#: If rows were skipped for more reasons than this, only the common ones get a line.
_MOST_REASONS = 6


def describe_known(table: KnownTable, results: KnownResults) -> list[str]:
    fitted = results.table
    detected = fitted[fitted.Detected.astype(bool)].sort_values("SNR", ascending=False)
    total = len(fitted) + len(results.skipped)
    lines = [f"Known binaries: {len(fitted):,} of {total:,} fitted, and {len(detected):,} detected; see known.csv."]
    if len(detected):
        lines.append(f"Detected, loudest first: {listing(detected.Name.tolist(), _MOST_NAMES)}.")
    lines += results.warnings
    lines += _skipped_lines(results)
    if any(binary.epoch is not None for binary in table.binaries) and table.origin is None:
        lines.append("The table's epochs are not used, as the data's clock has no date. Set origin_mjd to use them.")
    if assuming := sum(bool(note) for note in fitted.Note):
        lines.append(f"The column Note of known.csv says what was assumed or left out, for {assuming:,} of them.")
    return lines + [f"In the table of known binaries, {note}." for note in table.notes]


def _skipped_lines(results: KnownResults) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for row in results.skipped:
        by_reason.setdefault(row.reason, []).append(row.name)
    if len(by_reason) > _MOST_REASONS:
        by_reason = {reason: names for reason, names in by_reason.items() if len(names) > _MOST_NAMES}
    lines = [f"Not fitted, as {reason}: {listing(names, _MOST_NAMES)}." for reason, names in by_reason.items()]
    if results.skipped:
        lines.append(f"known_skipped.csv gives the reason for each row that is not fitted ({len(results.skipped):,}).")
    return lines
