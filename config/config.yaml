# The default benchmark: about two minutes on two cores, with no network.
# docs/configuration.md lists every key. A list anywhere is a grid.
results: results
experiments:
  synthetic:
    data:
      distribution: [basic, wishart]
      n_items: [25, 50, 75]
      n_subsets: 5000
    seeds: 6  # the fewest on which a sign test can name a winner, where a rival misses the target
    solvers:
      picard: {step: [1, 5]}
      em: {}
      k_ascent: {}
      mm: {}
      lbfgs: {max_iter: 100}
      auto: {}
      independent: {}
  attracting:  # items that go together, which no symmetric kernel can say
    data: {distribution: attracting, components: [1, 3], n_items: 50, n_subsets: 5000}
    seeds: 6
    solvers: [mixture, ndpp, auto, em, independent]
