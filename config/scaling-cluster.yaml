# The experiments of config/scaling.yaml at a cluster's scale, up to 16,000 items:
#   snakemake --profile profiles/slurm --configfile config/scaling-cluster.yaml
# Add -n first, to see the jobs, core-hours and memory that it will ask for. At 16,000 items, one
# N×N matrix takes 2 GB, and a fit holds 8 to 32 of them.
results: results/scaling-cluster
threads: 32  # Set this to the physical cores of one node, or of one of its sockets.
checkpoint_seconds: 1800  # A checkpoint of lbfgs at 16,000 items takes 45 GB.
experiments:
  items:
    data:
      distribution: topics
      n_topics: 24
      spread: 0.1
      mean_size: 20
      n_items: [1000, 2000, 4000, 8000, 16000]
      n_subsets: 400000
      n_test: 10000
    seeds: 6
    solvers:
      picard: {step: 5, tol: 0, max_iter: 10000, time_limit: 14400, label: picard (step=5)}
      em: {tol: 0, max_iter: 50, time_limit: 14400, label: em}
      mm: {tol: 0, max_iter: 10000, time_limit: 14400, label: mm}
      lbfgs: {tol: 0, max_iter: 60, time_limit: 14400, label: lbfgs}
      balanced: {tol: 0, max_iter: 50, time_limit: 14400, label: balanced}
  subsets:
    data:
      distribution: topics
      n_topics: 24
      spread: 0.1
      mean_size: 20
      n_items: 500
      n_subsets: [50000, 500000, 5000000]
      n_test: 10000
    seeds: 6
    solvers:
      picard: {step: 5, tol: 0, max_iter: 600, time_limit: 14400, label: picard (step=5)}
      em: {tol: 0, max_iter: 50, time_limit: 14400, label: em}
      mm: {tol: 0, max_iter: 1000, time_limit: 14400, label: mm}
      lbfgs: {tol: 0, max_iter: 60, time_limit: 14400, label: lbfgs}
      balanced: {tol: 0, max_iter: 70, time_limit: 14400, label: balanced}
