# A race between solvers in four environments, a family of the user's own, and built-in solvers.
#
# `make languages` installs Julia and PyTorch under .languages/ and runs it. With your own
# installations, change the runners below, and type in the project's folder:
#
#   dppbench run --configfile examples/languages/config.yaml
results: results/languages
experiments:
  languages:
    data:
      - {file: examples/baskets.csv, label: Baskets}
      - {distribution: wishart, n_items: 16, n_subsets: 1000}
    seeds: 3
    solvers:
      picard: {label: Picard (built in)}
      lbfgs: {}
      ndpp: {}
      # These three stop by the built-in Picard's default rule, so all four take the same steps.
      examples/languages/picard.m: {tol: 5.0e-5, label: Picard (Octave)}
      examples/languages/picard.jl:
        {tol: 5.0e-5, runner: .languages/julia/bin/julia, label: Picard (Julia)}
      examples/languages/picard_numpy.py:
        {tol: 5.0e-5, runner: .languages/torch/bin/python, label: Picard (NumPy)}
      examples/languages/nonsymmetric_torch.py:
        {max_iter: 200, runner: .languages/torch/bin/python, label: Nonsymmetric (PyTorch)}
      examples/own_family.py: {label: Size first}
