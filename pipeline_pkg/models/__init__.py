"""Models of random subsets: the contract that they share, and the built-in families.

Read `base.py` first. It defines `Model`, which the built-in families and users' families implement
alike. `symmetric/`, `nonsymmetric.py` and `mixture/` are the families, and `families.py` lists
them. `labels.py` and `recommendation.py` work with a model of any family. `distributions.py` draws
true models for synthetic data, and `starts.py` makes the kernels that solvers start from.
"""
