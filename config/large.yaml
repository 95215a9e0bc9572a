# Fits that are large enough to shard over Dask, beside small ones that run unsharded. The column
# `workers` of runs.csv tells which is which. It takes about a minute with --cores 2.
results: results/large
workers: 16  # A fit takes as many of these as it can use, and locally no more than the cores.
# For workers in SLURM jobs of their own, or at a running scheduler, see docs/clusters.md:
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
