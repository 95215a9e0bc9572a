# Do the solvers find the true kernel? docs/recovery.md explains the errors and the starts.
# `init: truth` is an oracle: lbfgs from there shows the least error that the data allows.
results: results/recovery
experiments:
  sample_size:
    data: {distribution: wishart, n_items: [8, 16, 24], n_subsets: [3000, 12000, 50000, 200000]}
    seeds: 3
    init: [wishart, signed_moments, truth]
    solvers: &solvers
      picard: {max_iter: 150}
      em: {max_iter: 150}
      lbfgs: {max_iter: 150}
  paper_size:  # The size of the problems of Mariet and Sra (2015).
    data: {distribution: wishart, n_items: 50, n_subsets: 5000}
    seeds: 3
    init: [wishart, signed_moments, truth]
    solvers: *solvers
  basic:
    data: {distribution: basic, n_items: [20, 50], n_subsets: 30000}
    seeds: &ten [100, 101, 102, 103, 104, 105, 106, 107, 108, 109]
    init: [basic, signed_moments, truth]
    solvers:
      lbfgs: {max_iter: 150}
  wishart:
    data: {distribution: wishart, n_items: [16, 32], n_subsets: 200000}
    seeds: *ten
    init: [wishart, signed_moments, truth]
    solvers:
      lbfgs: {max_iter: 150}
