# Fits large enough to shard over Dask, beside small ones that run unsharded. See `workers` in
# runs.csv. About a minute with --cores 2.
results: results/large
workers: 16  # at most: a fit takes what it can use, and on this machine no more than the cores
# For workers in SLURM jobs of their own, or at a running scheduler (docs/clusters.md):
# cluster: {kind: slurm, workers_per_job: 4}
# cluster: {kind: scheduler, address: "tcp://HOST:8786"}
experiments:
  large:
    data:
      distribution: wishart
      n_items: [20, 250]
      n_subsets: [5000, 20000]
      n_test: 2000
    solvers:
      picard: {}
      mm: {}
      lbfgs: {max_iter: 50}
