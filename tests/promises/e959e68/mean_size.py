"""A measure that returns one number, for a model of any family."""


def measure(model, data, options):
    return float(model.item_marginals().sum())
