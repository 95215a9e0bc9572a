# The default benchmark: under two minutes on two cores, with no network.
# docs/configuration.md lists every key. A list anywhere is a grid.
results: results
experiments:
  synthetic:
    data:
      distribution: [basic, wishart]
      n_items: [25, 50, 100]
      n_subsets: 5000
    seeds: 3
    solvers:
      picard: {step: [1, 5]}
      em: {}
      k_ascent: {}
      mm: {}
      lbfgs: {max_iter: 100}
      auto: {}
      independent: {}
