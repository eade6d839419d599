# The two halves of an iteration. dwd/_base/bands.py says which results each one starts from.

from dwd._base.bands import turn
from dwd._runner.scheduler import size_group_like

BAND_JOB = (
    "--data {input.data:q} --bank {input.bank:q} --previous {input.previous:q} --band {wildcards.band} "
    "--iteration {wildcards.iteration} --neighbours {params.neighbours} --carried {input.carried:q} "
    "--out {output:q} "
)


def previous_results(wildcards):
    return plan.previous(int(wildcards.band), int(wildcards.iteration))


def carried_rows(wildcards):
    return plan.carried(int(wildcards.iteration))


def neighbours(wildcards):
    return plan.neighbours(int(wildcards.band))


def turn_group(wildcards):
    """Bands that take their turn together do not depend on each other, so they can share a cluster job."""
    name = f"turn{turn(int(wildcards.band), int(wildcards.iteration))}"
    size_group_like(workflow, name, "turn")
    return name


rule coarse:
    """Scan the band's residual with the FFT F-statistic."""
    input:
        data=plan.each("bands/{band}.nc"),
        bank=rules.bank.output[0],
        previous=previous_results,
        carried=carried_rows,
        # Not `ancient`: while such an input is made anew, Snakemake overlooks every other change to the later jobs.
        agreement=AGREEMENT,
        # No search starts before `previous` has been accepted.
        followed=FOLLOWED,
    output:
        plan.path("coarse/{band}_{iteration}.nc"),
    params:
        **plan.band_params("coarse"),
        neighbours=neighbours,
    log:
        plan.path("logs/coarse/{band}_{iteration}.json"),
    priority: crowded_first
    group:
        turn_group
    resources:
        mem_mb=per_attempt(BAND_MB),
        runtime=per_attempt((3 + plan.years) * plan.work),
    shell:
        JOB + BAND_JOB


rule fine:
    """Fit and subtract the candidates, in as many rounds as that takes."""
    input:
        data=plan.each("bands/{band}.nc"),
        bank=rules.bank.output[0],
        previous=previous_results,
        carried=carried_rows,
        candidates=rules.coarse.output[0],
    output:
        plan.path("fine/{band}_{iteration}.nc"),
    params:
        **plan.band_params("fine"),
        neighbours=neighbours,
    log:
        plan.path("logs/fine/{band}_{iteration}.json"),
    priority: crowded_first
    group:
        turn_group
    resources:
        mem_mb=per_attempt(BAND_MB),
        runtime=per_attempt((6 + 2 * plan.years) * plan.work),
    shell:
        JOB + BAND_JOB + "--candidates {input.candidates:q}"
