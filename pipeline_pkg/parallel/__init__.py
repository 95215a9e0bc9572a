"""Where shards run: threads, dask.distributed, SLURM."""
