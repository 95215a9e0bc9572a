# `make scaling`: how the time to a target grows with the number of items and of subsets.
# It is sized for under twenty minutes on two cores. docs/scaling.md explains the design.
results: results/scaling
experiments:
  # The N×N algebra comes to dominate.
  items:
    data:
      distribution: topics
      n_topics: 24
      spread: 0.1
      mean_size: 20
      n_items: [250, 500, 1000, 2000]
      n_subsets: 40000
      n_test: 4000
    seeds: 2
    # No solver stops for a small gain, because all of them cross a plateau at independent items.
    # All have the same time limit. The caps on iterations save time after the target is reached.
    solvers:
      picard: {step: 5, tol: 0, max_iter: 450, time_limit: 85, label: picard (step=5)}
      em: {tol: 0, max_iter: 25, time_limit: 85, label: em}
      mm: {tol: 0, max_iter: 350, time_limit: 85, label: mm}
      lbfgs: {tol: 0, max_iter: 40, time_limit: 85, label: lbfgs}
      balanced: {tol: 0, max_iter: 25, time_limit: 85, label: balanced}
  # The pass over the subsets comes to dominate.
  subsets:
    data:
      distribution: topics
      n_topics: 24
      spread: 0.1
      mean_size: 20
      n_items: 100
      n_subsets: [5000, 50000, 500000]
      n_test: 4000
    seeds: 2
    solvers:
      picard: {step: 5, tol: 0, max_iter: 70, time_limit: 85, label: picard (step=5)}
      em: {tol: 0, max_iter: 20, time_limit: 85, label: em}
      mm: {tol: 0, max_iter: 150, time_limit: 85, label: mm}
      lbfgs: {tol: 0, max_iter: 25, time_limit: 85, label: lbfgs}
      balanced: {tol: 0, max_iter: 40, time_limit: 85, label: balanced}
