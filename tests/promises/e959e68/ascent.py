"""A module that lies beside the solver files, which import it."""


def climbed(problem, factor, rate):
    return factor + 2 * rate * problem.factor_gradient(factor)[1]
