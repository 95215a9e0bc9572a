# A whole small study. Copy this folder anywhere, and type in it:
#
#   dppbench run
#   dppbench redraw results --figure learning-curve --measure pair_error --style paper.mplstyle
#
# The baskets are invented: they were drawn from a DPP in which substitutes repel.
experiments:
  shop:
    data:
      label: Shop
      file: train.csv
      test_file: test.csv
      unseen: drop_subsets        # one test basket holds saffron, which nobody bought before
      n_subsets: [100, 300, all]  # a learning curve
    seeds: 5
    solvers:
      adam.py: {rate: 0.05, label: Adam (ours)}
      em: {label: EM}
      independent: {label: Independent items}
    measures: [pair_error.py]
