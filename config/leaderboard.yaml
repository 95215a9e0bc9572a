# Every general solver on the 13 registry categories and the synthetic distributions.
results: results/leaderboard
experiments:
  registries:
    data:
      registry: [furniture, carseats, safety, strollers, media, health, toys, bath, apparel,
                 bedding, diaper, gear, feeding]
    seeds: 3
    solvers: &general
      auto: {}
      lbfgs: {}
      low_rank: {}
      mm: {accelerated: [false, true]}
      picard: {step: 1.3}
      em: {}
      k_ascent: {}
      independent: {}
  synthetic:
    data: {distribution: [wishart, basic, clustered], n_items: 50, n_subsets: 5000}
    seeds: 5
    solvers: *general
