"""dwd: from TDI time series to a catalogue of Galactic double white dwarfs. See README.md."""

import sys

sys.path.insert(0, workflow.basedir)

from dwd._base.garbage import collect_seldom
from dwd._base.terminal import spell_out_missing_signs
from dwd._runner.client import ignore_file_locks

collect_seldom()
ignore_file_locks()
spell_out_missing_signs()

from dwd._base.errors import InputError
from dwd._runner.plan import Plan

try:
    plan = Plan(config)
except InputError as error:
    sys.exit(f"dwd: error: {error}")


wildcard_constraints:
    band=r"\d{4}",
    iteration=r"[1-9]\d*",
    part=r"[1-9]\d*",


rule all:
    input:
        plan.targets(),


include: "workflow/hooks.smk"
include: "workflow/simulate.smk"
include: "workflow/ingest.smk"
include: "workflow/transients.smk"
include: "workflow/agreement.smk"
include: "workflow/follow.smk"
include: "workflow/downsample.smk"
include: "workflow/bank.smk"
include: "workflow/search.smk"
include: "workflow/sample.smk"
include: "workflow/catalog.smk"
include: "workflow/known.smk"
include: "workflow/evaluate.smk"
include: "workflow/report.smk"
