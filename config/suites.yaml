# The field's two standard suites, on their fixed training, validation and test parts.
# The baselines are scored beside the solvers, and the report quotes the published figures.
# The data is downloaded once. Without a network, add `--config suite_dir=FOLDER`.
results: results/suites
experiments:
  twenty:
    data: {suite: twenty}
    solvers: &solvers
      mixture: {}
      ndpp: {}
      auto: {}
      chow_liu: {}
      independent: {}
      # One line adds a solver of your own to both suites:
      # mine.py: {}
  registries:
    data: {suite: registries}
    solvers: *solvers
