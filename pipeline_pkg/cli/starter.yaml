# `dppbench run` reads this file. A list anywhere is a grid, and paths start from this folder.
# After an edit, only the fits that it changes are redone.
results: results

experiments:
  first:                            # any name
    data:
      distribution: [wishart, clustered]  # or basic, low_rank, features, or your own .py file
      n_items: 20
      n_subsets: 2000
    seeds: 3                        # a count or a list
    solvers:                        # each also takes max_iter, tol and time_limit
      picard: {step: 1.3}
      em: {}
      auto: {}
      independent: {}               # the floor: no interactions between items
      # Also k_ascent, mm, lbfgs, low_rank, picard_features, or your own .py file.

  # mine:
  #   data: {file: baskets.csv, train_fraction: 0.7}
  #   seeds: 3
  #   solvers: [auto, lbfgs, em, independent]

  # registries:                     # downloaded once, unless registry_dir holds the files
  #   data: {registry: [safety, toys]}
  #   init: [wishart, moments]
  #   solvers: {picard: {step: 1.3}, em: {}}

# workers: 4                        # shard large fits over this many Dask workers
