"""Where the shards of a pass are computed: on threads, on dask.distributed workers, or on SLURM.

Read `placement.py` first. Its `open_workers` turns a user's `Cluster` into a shard runner, which
is one of `threads.py` or of `remote.py`. The remote runner keeps shards in `actors.py`, on the
workers that `worker_pool.py` chooses. `slurm_workers.py` starts such workers on SLURM, and
`worker_jobs.py` keeps their jobs alive. `slurm_commands.py` and `slurm_limits.py` talk to SLURM,
also for sweeps and for `dppbench doctor`.
"""
