"""Comparisons of a C path with the NumPy backend.

Run as a script, this checks every path of the build of the C core that it is given. The imports
are inside the functions, so that this build is loaded before the package is.
"""

import importlib.util
import os
import sys
from pathlib import Path


def check_path(path):
    import numpy as np
    from oracles import random_subsets, wishart

    from pipeline_pkg import Problem, sample, subset_statistics
    from pipeline_pkg.passes import backend

    def on_both(work, *arguments):
        answers = []
        for name in (path, backend.NUMPY):
            os.environ["DPPBENCH_BACKEND"] = name
            vars(backend._thread_local).clear()  # Scratch of the exact size shows overruns.
            answers.append(work(*arguments))
        return answers

    kernel, factor = wishart(41, 0), np.random.default_rng(0).standard_normal((41, 27))
    uniform = [[size] * count for size in range(21) for count in range(1, 18)]
    mixed = [range(largest + 1) for largest in range(21)]
    for seed, sizes in enumerate(uniform + mixed):
        data = random_subsets(41, sizes, seed)
        for (mean, total), (numpy_mean, numpy_total) in (
            on_both(subset_statistics, kernel, data),
            on_both(Problem(data).factor_gradient, factor),
        ):
            np.testing.assert_allclose(mean, numpy_mean, rtol=1e-12, atol=1e-12)
            np.testing.assert_allclose(total, numpy_total, rtol=0, atol=1e-11)
        alone, _ = on_both(Problem(data).log_likelihood, kernel)
        assert alone == on_both(Problem(data).statistics, kernel)[0][0]
    for rank in range(33, 41):  # These give borders of 8 rows down to 1.
        data = random_subsets(41, [*range(22, 29)] * (rank + 10), rank)
        ours, expected = on_both(subset_statistics, wishart(41, 0, rank), data)
        np.testing.assert_allclose(ours[0], expected[0], rtol=1e-10)
        np.testing.assert_allclose(ours[1], expected[1], rtol=0, atol=1e-7)
    for n_items in (1, 2, 9, 41):
        ours, expected = on_both(sample, wishart(n_items, 1), 60, 1)
        assert ours.to_lists() == expected.to_lists()
    check_mixing(on_both)


def check_mixing(on_both):
    import numpy as np
    from oracles import random_subsets

    from pipeline_pkg.models.mixture.likelihood_pass import _suits_matrix, run_mixture_pass
    from pipeline_pkg.models.mixture.similarity import Similarity
    from pipeline_pkg.passes.shards import run_serially, shards_of

    rng, forms = np.random.default_rng(0), set()
    few, many = [[1], [0, 2, 2, 2], [*range(12)], [3, 19, 20, 21, 38, 41]], [[*range(1, 7)] * 25]
    shapes = [(1, 3, 0, 1), (1, 0, 2, 1), (3, 0, 0, 1), (9, 1, 1, 1), (32, 4, 8, 1), (2, 2, 3, 30)]
    for count, repel, attract, skew in shapes:
        rows = rng.normal(0, 0.5, (41, repel + 2 * attract))
        rows[:, repel:] *= skew
        similarity = Similarity.of(rows, attract)
        log_q, log_v = rng.normal(0, 3, (41, count)), rng.normal(0, 40, count)
        for sizes in few + many:
            layout = shards_of(random_subsets(41, sizes, len(sizes)))
            forms.add(_suits_matrix(layout, similarity.rank))
            ours, expected = on_both(
                run_mixture_pass, log_q, log_v, similarity, layout, run_serially, True
            )
            for own, reference in zip(ours, expected, strict=True):
                np.testing.assert_allclose(own, reference, rtol=1e-10, atol=1e-10 * skew)
            alone, _ = on_both(run_mixture_pass, log_q, log_v, similarity, layout, run_serially)
            np.testing.assert_allclose(alone.value, ours.value, rtol=1e-13)
    assert forms == {False, True}


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))  # for the oracles
    spec = importlib.util.spec_from_file_location("pipeline_pkg.passes._core", sys.argv[1])
    core = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(core)
    for name in core.paths():
        check_path(name)
        print("checked", name)
