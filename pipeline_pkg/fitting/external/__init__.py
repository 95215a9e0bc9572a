"""Solvers in another language or Python environment, which run in a child process.

Read `protocol.py` first. The child runs one of the short programs in `adapters/`, which speaks that
protocol and calls the user's function. `process.py` starts and ends the child, `languages.py` has
what differs between the languages, and `external_solver.py` describes such a solver to the harness.
"""
