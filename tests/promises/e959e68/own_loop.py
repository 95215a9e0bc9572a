"""A solver with its own loop, which returns a last kernel."""

from dataclasses import dataclass

from pipeline_pkg import Kernel, Problem


@dataclass
class Options:
    rounds: int = 4


def solve(problem: Problem, initial: Kernel, options: Options, callback):
    matrix = initial.matrix
    for _ in range(options.rounds):
        matrix = matrix + matrix @ problem.gradient(matrix)[1] @ matrix
        matrix = (matrix + matrix.T) / 2
        callback(matrix)
    return Kernel.from_matrix(0.99 * matrix)
