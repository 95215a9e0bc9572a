"""Running a solver: finding it, timing it, scoring its iterates and deciding when it stops.

Read `run.py` first. It has the one routine for a fit, which `fit` (in `fit.py`) and the sweeps
share. The routine finds what it needs in these modules:

- `registry.py` finds a solver by its name or file, and `solver.py` describes one;
- `task.py` describes a fit;
- `loop.py` and `python_loops.py` call the solver, on the clock of `clock.py`, until the rule of
  `stopping.py` ends the fit;
- `trace.py` scores and records each iterate, and `result.py` holds the outcome;
- `child_processes.py` ends the processes that a solver leaves behind;
- `external/` runs solvers in other languages and environments.
"""
