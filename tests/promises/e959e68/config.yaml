results: results
workers: 1
cluster: {kind: local}
batch_seconds: 30
checkpoint_seconds: 30
compare_with_paper: false
measures: [mean_size.py]
experiments:
  drawn:
    data:
      - {distribution: own_distribution.py, n_items: 5, n_subsets: 60, n_test: 30, rank: 5}
      - {distribution: attracting, n_items: 5, n_subsets: 60, mean_size: 2, components: 2}
      - {distribution: kernel.npy, n_subsets: 60, label: Fixed}
    solvers:
      picard: {step: [1, 1.3], max_iter: 5, label: P}
    measures: {own_measure.py: {scale: 2, label: own}}
  shop:
    data:
      label: Shop
      file: baskets.csv
      train_fraction: 0.8
      min_count: 2
      max_size: 6
      names: names.csv
      features: features.csv
    seeds: [3]
    init: wishart
    workers: 1
    solvers:
      em: {max_iter: 5, tol: 1e-6, time_limit: 60}
      picard_features: {max_iter: 4}
      wrong_score.py: {}
      own_names.py: {}
      own_options.py: {threads: 3, runner: quick, select: true, label: mine, max_iter: 3}
      own_loop.py: [{rounds: 2, label: Short}]
      failing.py: {}
  curve:
    data: {file: baskets.csv, test_file: new.csv, unseen: drop_subsets, n_subsets: [50, all]}
    seeds: 2
    init: picard.h5
    solvers: [independent]
  improvable:
    data: {file: baskets.csv}
    solvers:
      mixture: {components: 2, rank: 1, skew_rank: 1}
