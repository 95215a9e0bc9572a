# snakemake --profile profiles/slurm
# Fill in the account and the partition. docs/clusters.md explains the rest.
default-resources:
  slurm_account: FILL_IN
  slurm_partition: FILL_IN  # a name that Python knows needs two pairs of quotes: "'all'"

executor: slurm
jobs: 100  # queued or running at once
resources:
  runtime: 1440  # minutes that one job may ask for; keep it within the partition's limit
retries: 2  # each with twice the memory and time, resuming from the checkpoint
keep-going: true
latency-wait: 60
local-cores: 1

# Unlike sacct, squeue needs no accounting database.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# Otherwise one more shell would interpret the paths in each command.
slurm-pass-command-as-script: true
