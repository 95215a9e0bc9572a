# `dppbench run` reads this file. A list anywhere is a grid, and paths start from this folder.
# After an edit, only the fits that it changes are redone.
results: results

experiments:
  first:                            # any name
    data:
      distribution: [wishart, clustered]  # or basic, low_rank, features, attracting, or a file
      n_items: 20
      n_subsets: 2000
    seeds: 3                        # a count or a list
    solvers:                        # each also takes max_iter, tol and time_limit
      picard: {step: 1.3, label: Picard}
      em: {}
      auto: {}
      independent: {}               # the floor: no interactions between items
      # Also mixture, ndpp, k_ascent, mm, lbfgs, low_rank, picard_features, or your own .py file.

  # mine:
  #   data: {file: baskets.csv, train_fraction: 0.7}
  #   seeds: 3
  #   solvers: [auto, lbfgs, em, independent]

  # curve:                          # a published split, at several training sizes
  #   data: {file: train.csv, test_file: test.csv, n_subsets: [100, 1000, all]}
  #   solvers: {my_solver.py: {label: Ours}, em: {}}
  #   measures: [my_measure.py]

  # registries:                     # downloaded once, unless registry_dir holds the files
  #   data: {registry: [safety, toys]}
  #   init: [wishart, moments]
  #   solvers: {picard: {step: 1.3}, em: {}}

# workers: 4                        # shard large fits over this many Dask workers
