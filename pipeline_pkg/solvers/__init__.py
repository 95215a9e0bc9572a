"""The learning algorithms, one module each, and the `Problem` that they see.

Read `problem.py` first, and then `picard.py`, the pattern for a solver: the formula and its source,
typed options, and the functions `start`, `step` and `kernel`. `contract.py` says what else a solver
may declare. Solvers do no timing, logging or file handling, which `fitting/` does for all of them.
"""
