"""The learning algorithms, one module each, and the `Problem` that they see.

Read `problem.py` first, and then `picard.py`, the pattern for a solver: the formula and its source,
typed options, and the functions `start`, `step` and `kernel`. `contract.py` says what else a solver
may declare. Solvers do no timing, logging or file handling, which `fitting/` does for all of them.

`BUILT_IN` in `fitting/registry.py` lists the modules that are solvers. The others serve them:

- `quasi_newton.py` is L-BFGS, and `rescaling.py` is what `balanced` adds to it;
- `spectral.py` and `skew_exponential.py` serve `em` and `k_ascent`, and `step_bound.py` serves
  `picard`; `published.py` has the passes of their papers;
- `penalty_search.py` and `mixture_search.py` choose the settings of `auto`, `ndpp` and `mixture`,
  with the help of `validation.py`, `search_space.py` and `mixture_objective.py`.
"""
