# dppbench run --profile profiles/slurm
# Fill in the account and the partition, then try them: dppbench doctor --profile profiles/slurm
# docs/clusters.md explains the rest.
default-resources:
  slurm_account: FILL_IN
  slurm_partition: FILL_IN  # A name that Python knows needs two pairs of quotes: "'all'"
  # qos: long
  # constraint: icelake  # One processor model, so that all times can be compared.

executor: slurm
jobs: 100  # At most this many are queued or running at once.
retries: 2  # Each retry has twice the memory and time, and resumes from the checkpoint.
keep-going: true
latency-wait: 60
local-cores: 1

# Unlike sacct, squeue needs no accounting database.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# Otherwise one more shell would interpret the paths in each command.
slurm-pass-command-as-script: true
