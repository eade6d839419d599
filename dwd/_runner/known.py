"""Which bands get a job for known binaries, and for which rows of the table."""

from pathlib import Path

from dwd._base.bands import BAND_WIDTH
from dwd._base.errors import InputError
from dwd._formats.known import read_known
from dwd._known.prior import sought_bands, track_prior
from dwd._prepare.network import common_extent
from dwd._runner.contents import UsersFiles
from dwd._runner.literal import inert_json
from dwd._runner.plan import Plan

_MJD_OF_1970 = 40587
_DAY = 86400


def _origin(plan: Plan) -> float | None:
    """The MJD of t = 0 on the data's clock: as it is set, or as an input's dates give it."""
    dated = (_MJD_OF_1970 + own.origin / _DAY for own in plan.detectors if own.origin is not None)
    return plan.settings.origin_mjd or next(dated, None)


class KnownPlan:
    """Making one reads the table, so that a fault in it stops the run before any job starts."""

    def __init__(self, plan: Plan) -> None:
        settings = plan.settings
        if not plan.has_posterior:
            raise InputError("setting known: known binaries are fitted within the chain, which needs method=global")
        path = Path(str(settings.known)).expanduser()
        if path.resolve() in [Path(plan.path(name)).resolve() for name in ("known.csv", "known_skipped.csv")]:
            raise InputError(f"{path}: this run both reads it and would overwrite it; rename it, or change outdir")
        binaries = read_known(path)[0]
        self.files = UsersFiles([path], plan.path("checksums/known.txt"))
        self.location = inert_json({"known": str(path)})
        self.origin = _origin(plan)
        #: For each band that may hold a known binary, their rows in the table.
        self.rows: dict[int, list[int]] = {}
        start, duration = common_extent((own.start, own.duration) for own in plan.detectors)
        for binary in binaries:
            if settings.fmin <= binary.frequency < settings.top and binary.frequency // BAND_WIDTH in plan.bands:
                # The catalogue's epoch is not known yet. It shifts the prior by less than the unknown age does.
                prior = track_prior(binary, self.origin, start, duration, epoch=start)
                for band in set(sought_bands(prior, duration)).intersection(plan.bands):
                    self.rows.setdefault(band, []).append(binary.row)
