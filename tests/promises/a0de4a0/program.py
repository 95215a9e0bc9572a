"""A program written against release a0de4a0. It prints its answers as JSON."""

import json

import numpy as np

import pipeline_pkg as dpp

factor = np.random.default_rng(0).standard_normal((6, 6)) / 2
truth = dpp.Kernel.from_factor(factor)
data = dpp.sample(kernel=truth, n_subsets=200, seed=1, workers=2)
mean, z = dpp.subset_statistics(kernel=truth.matrix, data=data)
problem = dpp.Problem(data)
answers = {
    "subsets": data.to_lists()[:20],
    "sizes": [len(data), data.n_items, int(data.sizes.max()), *data.counts().tolist()],
    "statistics": [mean, *z[0]],
    "likelihood": dpp.log_likelihood(kernel=dpp.Kernel.from_matrix(truth.matrix), data=data),
    "gradient": problem.gradient(truth)[1][0].tolist(),
    "factor_gradient": problem.factor_gradient(factor)[1][0].tolist(),
    "random": problem.rng().random(2).tolist(),
    "parts": [len(part.data) for part in problem.split(0.25)],
}

solvers = ["auto", "picard", "em", "k_ascent", "mm", "lbfgs", "low_rank", "independent"]
for solver in [*solvers, "picard_features", "own_solver.py"]:
    result = dpp.fit(
        data,
        solver,
        max_iter=6,
        tol=0,
        time_limit=60,
        seed=2,
        features=np.eye(6),
        workers=1,
        cluster=dpp.Cluster(kind="local"),
    )
    assert isinstance(result.learned, dpp.Kernel)
    assert np.allclose(result.factor @ result.factor.T, result.learned.matrix)
    answers[solver] = {
        "ending": [result.status, result.message],
        "kernel": result.kernel[0].tolist(),
        "trace": result.trace["log_likelihood"].tolist(),
        "passes": result.trace["passes"].tolist(),
    }

baskets = dpp.read_subsets("baskets.csv", layout="rows", separator="comma", min_count=2)
model = dpp.load_model("model.h5")
results = dpp.load_results("results")
answers |= {
    "labels": [baskets.labels, baskets.names, model.labels, model.names],
    "model": [model.kernel[0].tolist(), model.factor.shape, model.trace["passes"].tolist()],
    "info": [model.info[name] for name in ("solver", "status", "test_ll", "independent_test_ll")],
    "next": model.recommend(basket=["milk"], k=3),
    "diverse": model.recommend(k=3, diverse=True),
    "runs": results.runs["test_ll"].tolist(),
    "tables": [list(results.summary), list(results.traces), results.config["workers"]],
}
print(json.dumps(answers))
