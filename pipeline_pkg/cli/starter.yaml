# `dppbench run` reads this file. A list anywhere means "try each", and paths start from this folder.
# After an edit, only the fits that it changes are redone. `dppbench run --dry-run` shows them.
results: results

experiments:
  first:                            # any name for the experiment
    data:
      # The others are basic, topics, low_rank, features and attracting. You can also name a file.
      distribution: [wishart, clustered]
      n_items: 20
      n_subsets: 2000
    seeds: 3                        # a count or a list
    solvers:                        # each also takes max_iter, tol and time_limit
      picard: {step: 1.3, label: Picard}
      em: {}
      auto: {}
      independent: {}               # a model in which items do not interact
      # The others are balanced, lbfgs, mm, k_ascent, low_rank, picard_features, mixture, ndpp and
      # chow_liu. You can also name a file of your own: .py, .m or .jl.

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

  # standard:                       # a standard benchmark, with its fixed parts
  #   data: {suite: nltcs}
  #   solvers: {mixture: {}, low_rank: {rank: [10, 16], select: validation}}

# threads: 4                        # give each fit this many cores, which pays for large N
# workers: 4                        # share the passes of large fits among this many Dask workers
