"""A solver that raises an error after one good iterate."""


def solve(problem, initial, options, callback):
    callback(0.5 * initial.matrix)
    raise RuntimeError("out of ideas")
