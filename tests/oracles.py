"""Slow, plain statements of the mathematics, which share no code with the package."""

from itertools import combinations

import numpy as np
from scipy import special, stats

from pipeline_pkg import Subsets


def wishart(n_items, seed, rank=None):
    normal = np.random.default_rng(seed).standard_normal((n_items, rank or n_items))
    return normal @ normal.T / normal.shape[1]


def basic(n_items, seed):
    uniform = np.random.default_rng(seed).uniform(0, np.sqrt(2), (n_items, n_items))
    return uniform @ uniform.T


def nonsymmetric(n_items, seed, rank=None, symmetric_rank=None):
    """Return a positive semidefinite matrix plus a skew one of twice this rank."""
    a, b = np.random.default_rng([seed, 1]).standard_normal((2, n_items, rank or n_items))
    return wishart(n_items, seed, symmetric_rank) + (a @ b.T - b @ a.T) / np.sqrt(a.shape[1])


def marginal_kernel(kernel):
    return kernel @ np.linalg.inv(np.eye(len(kernel)) + kernel)


def chance_of_holding(chances, items):
    return sum(chance for subset, chance in chances.items() if set(items) <= set(subset))


def every_subset(n_items):
    return [y for size in range(n_items + 1) for y in combinations(range(n_items), size)]


def tree_probabilities(parents, chances):
    """Return every subset's probability, as the product of each item's given its parent."""

    def factor(item, subset):
        chance = chances[item, int(parents[item] in subset)]
        return chance if item in subset else 1 - chance

    items = range(len(parents))
    return {y: np.prod([factor(item, y) for item in items]) for y in every_subset(len(parents))}


def random_subsets(n_items, sizes, seed):
    rng = np.random.default_rng(seed)
    return Subsets.from_lists([rng.permutation(n_items)[:size] for size in sizes], n_items)


def statistics(kernel, data):
    log_dets, z = 0.0, np.zeros(kernel.shape)
    for subset in filter(None, data.to_lists()):
        block = np.ix_(subset, subset)
        log_dets += np.linalg.slogdet(kernel[block])[1]
        z[block] += np.linalg.inv(kernel[block])
    return log_dets / len(data), z / len(data)


def phi(kernel, data):
    return statistics(kernel, data)[0] - np.linalg.slogdet(np.eye(len(kernel)) + kernel)[1]


def probabilities(kernel):
    """Return every subset, as a tuple, with its probability."""
    normaliser = np.linalg.det(np.eye(len(kernel)) + kernel)
    return {y: np.linalg.det(kernel[np.ix_(y, y)]) / normaliser for y in every_subset(len(kernel))}


def similarity(v, a, b):
    return np.eye(len(v)) + v @ v.T + a @ b.T - b @ a.T


def mixture_probabilities(log_q, v, a, b, weights=None, empty=None):
    """Return every subset's probability under a mixture, or with no `empty` under one DPP."""
    each = [probabilities(np.exp(column)[:, None] * similarity(v, a, b)) for column in log_q.T]
    if empty is None:
        return each[0]
    scales = [
        (1 - empty) * w / sum(list(one.values())[1:]) for w, one in zip(weights, each, strict=True)
    ]
    return {y: np.dot(scales, [one[y] for one in each]) if y else float(empty) for y in each[0]}


def mixture_phi(data, log_q, v, a, b, weights=None, empty=None):
    """Return the same model's mean log-likelihood, from each component's N×N kernel."""
    kernels = [np.exp(column)[:, None] * similarity(v, a, b) for column in log_q.T]
    log_z = np.array([np.linalg.slogdet(np.eye(len(v)) + kernel)[1] for kernel in kernels])
    total = 0.0
    for subset in data.to_lists():
        logs = np.array([np.linalg.slogdet(each[np.ix_(subset, subset)])[1] for each in kernels])
        if empty is None:
            total += logs[0] - log_z[0]
        elif subset:
            shares = (1 - empty) * weights / -np.expm1(-log_z)
            total += special.logsumexp(logs - log_z, b=shares)
        else:
            total += np.log(empty)
    return total / len(data)


def phi_of(result, data):
    """Return the mean log-likelihood under a fit of any built-in family."""
    arrays = result.learned.arrays()
    if "parents" in arrays:
        present = np.array([np.isin(np.arange(data.n_items), y) for y in data.to_lists()])
        chances = np.where(present[:, arrays["parents"]], *arrays["chances"].T[::-1])
        return np.log(np.where(present, chances, 1 - chances)).sum(axis=1).mean()
    return mixture_phi(data, *arrays.values()) if "log_q" in arrays else phi(result.kernel, data)


def read_one_based(path, n_items=None):
    rows = [line.split(",") if line else [] for line in path.read_text().splitlines()]
    return Subsets.from_lists([[int(item) - 1 for item in row] for row in rows], n_items)


def chi_square(seen, chances):
    """Return the p-value of these counts of subsets, with the rare ones pooled."""
    draws, total = sum(seen.values()), sum(chances.values())
    if any(chances.get(subset, 0) <= 1e-12 * total for subset in seen):
        return 0.0
    means = {subset: chance / total * draws for subset, chance in chances.items()}
    common = [subset for subset, mean in means.items() if mean >= 10]
    observed, expected = [seen[y] for y in common], [means[y] for y in common]
    if (rest := draws - sum(expected)) > 1:
        observed, expected = [*observed, draws - sum(observed)], [*expected, rest]
    return stats.chisquare(observed, expected, sum_check=False).pvalue if expected[1:] else 1.0
