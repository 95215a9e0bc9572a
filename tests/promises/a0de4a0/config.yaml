results: results
checkpoint_seconds: 30
workers: 1
cluster: {kind: local}
compare_with_paper: false
experiments:
  drawn:
    data: {distribution: [wishart, own_distribution.py], n_items: 5, n_subsets: 80, n_test: 40}
    solvers:
      picard: {step: 1.3, max_iter: 20}
      own_solver.py: {rate: 0.25, max_iter: 4, time_limit: 60}
  shop:
    data: {file: baskets.csv, train_fraction: 0.8, min_count: 2}
    init: wishart
    seeds: [3]
    solvers: [em, independent]
