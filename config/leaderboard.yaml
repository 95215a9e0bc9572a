# Every general solver on the 13 registry categories and the synthetic distributions.
# The baselines are scored beside them. docs/leaderboard.md has the findings.
results: results/leaderboard
experiments:
  registries:
    data:
      registry: [furniture, carseats, safety, strollers, media, health, toys, bath, apparel,
                 bedding, diaper, gear, feeding]
    seeds: 3
    solvers: &general
      mixture: [{}, {rank: 0, label: mixture of independent items}]
      ndpp: {}
      auto: {}
      lbfgs: {}
      low_rank: {}
      mm: {accelerated: [false, true]}
      picard: {step: 1.3}
      em: {}
      k_ascent: {}
      independent: {}
  synthetic:
    data: {distribution: [wishart, basic, clustered, attracting], n_items: 50, n_subsets: 5000}
    seeds: 5
    solvers: *general
