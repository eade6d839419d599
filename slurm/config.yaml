# snakemake --profile slurm. See docs/clusters.md for accounts and partitions.
executor: slurm
jobs: 100
# Every job uses one core, so the bands of a group run one after another.
cores: 1
retries: 2
latency-wait: 60
rerun-incomplete: true
# All but source-cache, which Snakemake keeps in the home folder: nodes may not be able to write there.
shared-fs-usage: [persistence, input-output, software-deployment, sources, storage-local-copies]
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
# How many jobs of each kind go into one Slurm job. A turn is one iteration of the even or the odd bands.
group-components:
  - prepare=40
  - parts=4
  - measure=10
  - turn=6
