"""A program written against release e959e68. It prints its answers as JSON.

Nothing here fits `auto`, `ndpp` or `mixture`, so none of these answers may ever change.
"""

import json
import logging
from logging.handlers import BufferingHandler
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from scipy import sparse

from pipeline_pkg import (
    Cluster,
    ClusterError,
    InputError,
    Kernel,
    Problem,
    Subsets,
    __version__,
    fit,
    load_model,
    load_results,
    log_likelihood,
    read_subsets,
    sample,
    subset_statistics,
)

TRACE = ["log_likelihood", "passes", "descent"]
INFO = ["solver", "status", "iterations", "passes", "start_ll", "init", "seed"]


def subsets(data):
    return [len(data), data.n_items, data.labels, data.names, data.to_lists()[:6]]


def fitted(result):
    assert isinstance(result.kernel, np.ndarray) and isinstance(result.message, str)
    assert np.allclose(result.factor @ result.factor.T, result.learned.matrix)
    assert len(result.trace["seconds"]) == len(result.trace["cpu_seconds"])
    return {
        "status": result.status,
        "kernel": result.kernel[0],
        "trace": {name: result.trace[name] for name in TRACE},
        "info": {name: result.info[name] for name in INFO},
    }


def is_refused(function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except InputError:
        return True
    return False


log = BufferingHandler(10_000)
logging.getLogger("pipeline_pkg").addHandler(log)
logging.getLogger("pipeline_pkg").setLevel(logging.INFO)
data = read_subsets(path="baskets.csv", names="names.csv")
new = read_subsets("new.csv", labels=data.labels, drop_unknown=True)
answers = {
    "log levels": sorted({record.levelname for record in log.buffer}),
    "kinds": [
        issubclass(InputError, ValueError),
        issubclass(ClusterError, RuntimeError),
        isinstance(__version__, str),
    ],
    "data": [subsets(data), subsets(new), data.counts(), data.sizes[:9]],
}

FILES = {
    "long.csv": {"layout": "long", "order_column": ["who", "day"], "item_column": "what"},
    "packed.csv": {"layout": "packed", "item_column": 2, "item_separator": "|"},
    "matrix.csv": {"layout": "matrix", "header": True, "min_count": 0},
    "counted.txt": {"layout": "counted", "separator": "space"},
    "padded.csv": {"layout": "rows", "separator": ";", "padding": "-", "header": False},
    "cyrillic.csv": {"encoding": "cp1251", "layout": "rows"},
    "gaps.csv": {"blank_lines": "skip"},
    "book.xlsx": {"sheet": "May", "layout": "rows"},
    "rows.csv.gz": {"min_count": 2, "max_size": 2},
}
for path in sorted(Path("formats").iterdir()):
    answers[path.name] = subsets(read_subsets(path, **FILES.get(path.name, {})))
answers["blank lines"] = [
    read_subsets("formats/gaps.csv", blank_lines=rule).to_lists() for rule in ("empty", "all")
]
answers["parts"] = [subsets(read_subsets("dataset.h5", part=p)) for p in ("train", "test", "all")]

ticks = np.array([[0, 1, 1], [1, 0, 0]])
orders = pd.DataFrame({"a": [1, 1, 2], "b": ["milk", "tea", "jam"]})
packed = pd.DataFrame({"id": [1, 2], "b": ["milk|tea", "jam"]})
answers["from_baskets"] = [
    subsets(each)
    for each in (
        Subsets.from_baskets(baskets=[["milk", "tea", "tea"], [], ["jam"]]),
        Subsets.from_baskets([["10", "9"], ["007"]]),
        Subsets.from_baskets(orders, layout="long", order_column="a", item_column="b"),
        Subsets.from_baskets(packed, layout="packed", item_column="b", item_separator="|"),
        Subsets.from_baskets(ticks, labels=["jam", "milk", "tea"]),
        Subsets.from_baskets(sparse.csr_matrix(ticks)),
        Subsets.from_baskets([["a", "b"], ["a", "-"]], padding="-"),
        Subsets.from_baskets([["a", "b"], ["a"], ["a", "b", "c"]], min_count=2, max_size=2),
        Subsets.from_baskets([["milk", "soap"]], labels=data.labels, drop_unknown=True),
    )
]

rng = np.random.default_rng(0)
factor = rng.standard_normal((8, 8)) / 2
features = np.eye(8) + rng.random((8, 8)) / 4
truth = Kernel.from_factor(factor=factor)
problem = Problem(data=data, features=features)
answers["kernel"] = [
    log_likelihood(kernel=Kernel.from_matrix(matrix=truth.matrix), data=data),
    subset_statistics(kernel=truth.matrix, data=data),
    sample(kernel=truth, n_subsets=8, seed=1, workers=2).to_lists(),
    sample(truth.matrix, 8, 2, size=3, given=[1]).to_lists(),
]
answers["problem"] = {
    "attributes": [len(problem.data), problem.n_items, problem.features[0]],
    "log_likelihood": problem.log_likelihood(truth),
    "statistics": problem.statistics(truth.matrix),
    "gradient": problem.gradient(truth),
    "factor_gradient": problem.factor_gradient(factor),
    "split": [part.log_likelihood(truth) for part in problem.split(validation=0.25)],
    "minibatch": problem.minibatch(size=20).log_likelihood(truth),
    "minibatches": [batch.log_likelihood(truth) for batch in problem.minibatches(size=70)],
    "rng": [problem.rng().random(), problem.rng().random()],
}

SOLVERS = [
    *[(name, {}) for name in ("picard", "em", "k_ascent", "mm", "lbfgs", "low_rank")],
    ("independent", {}),
    ("picard", {"step": 1.3, "probe_steps": True}),
    ("picard", {"form": "published"}),
    ("em", {"form": "published"}),
    ("mm", {"accelerated": True}),
    ("lbfgs", {"memory": 2, "workers": 2, "cluster": Cluster(kind="local")}),
    ("low_rank", {"rank": 7, "memory": 3}),
    ("picard_features", {"features": features, "step": 1.1, "init": "features"}),
    ("own_options.py", {"threads": 3, "runner": "quick", "select": True, "label": "mine"}),
    ("own_loop.py", {"rounds": 9}),
]
for number, (solver, options) in enumerate(SOLVERS):
    result = fit(data, solver, max_iter=5, tol=0, time_limit=60, seed=2, **options)
    answers[f"fit {number}: {solver}"] = fitted(result)
for solver in ["wrong_score.py", "own_names.py", "own_loop.py", "noisy.py", "failing.py"]:
    answers[solver] = fitted(fit(data=data, solver=Path(solver)))
answers["entry point"] = fitted(fit(data, "shop_ascent"))
answers["default stopping"] = [fitted(fit(data, solver)) for solver in ("picard", "em", "mm")]
for init in ["wishart", "basic", "moments", "low_rank", "uniform", "picard.h5", "kernel.npy"]:
    answers[f"init {init}"] = fitted(fit(data, "picard", init=init, max_iter=2))
answers["init given"] = [fitted(fit(data, "mm", init=L, max_iter=2)) for L in (truth, truth.matrix)]

calls = []


def stop_at_three(iteration, value):
    calls.append([iteration, value])
    return iteration == 3


result = fit(data, "picard", callback=stop_at_three)
answers["callback"] = [fitted(result), calls]
result.save(path="saved.h5")
answers["saved"] = fitted(load_model(path="saved.h5"))

# The same subsets under another numbering show what is matched by label and what by position.
baskets = [[data.labels[item] for item in subset] for subset in data.to_lists()]
turned = Subsets.from_baskets(baskets, labels=data.labels[::-1])
answers["labels"] = [
    [result.labels, result.names, result.learned.labels, turned.labels],
    [log_likelihood(model, turned) for model in (result.learned, result.kernel)],
    log_likelihood(Kernel.from_factor(result.factor), turned),
    log_likelihood(np.array(result.kernel), turned),
    log_likelihood(result.learned, [["milk"], ["tea", "jam"]]),
    fitted(fit(baskets, "independent")),
]
numbered = fit([["1", "2"], ["2", "3"], ["1"], ["3"], ["3"]], "independent")
answers["numbers as items"] = [
    numbered.recommend([1]),
    numbered.recommend(["1"]),
    sample(numbered.learned, 4, seed=0, given=[1]).to_lists(),
    sample(numbered.learned, 4, seed=0, given=["1"]).to_lists(),
]

for name in ["picard", "low_rank", "independent", "auto", "ndpp", "mixture", "mixture_rank_0"]:
    stored = load_model(f"{name}.h5")
    model = stored.learned
    answers[f"stored {name}"] = {
        "facts": [stored.status, stored.labels, stored.names, model.n_items, model.labels],
        "info": {key: stored.info[key] for key in INFO},
        "trace": stored.trace["log_likelihood"][-2:],
        "score": log_likelihood(model, new),
        "items": model.item_marginals(),
        "pairs": model.pair_marginals(first=np.array([0, 1]), second=np.array([2, 5])),
        "next": stored.recommend(basket=["milk"], k=3),
        "by name": stored.recommend(["Whole milk"], 1),
        "diverse": stored.recommend(k=3, diverse=True),
        "sample": sample(model, 5, seed=0).to_lists(),
        "given": sample(model, 5, seed=1, size=3, given=["milk"]).to_lists(),
        "kernel": is_refused(getattr, stored, "kernel") or stored.kernel[0],
    }
    stored.save("again.h5")
    with h5py.File(f"{name}.h5") as old, h5py.File("again.h5") as again:
        assert all(
            np.array_equal(again["kernel"][key], old["kernel"][key]) for key in old["kernel"]
        )
        assert all(again.attrs[key] == old.attrs[key] for key in ("format", "kind"))

results = load_results(path="results")
answers["results"] = [
    results.runs[["label", "status", "fit_file"]].to_numpy(),
    results.summary["test_ll_mean"].dropna().to_numpy(),
    results.baselines["baseline"].to_numpy(),
    results.traces["run"].value_counts().sort_index().to_numpy(),
    list(results.config["experiments"]),
]
answers["refused"] = [
    is_refused(fit, data, "no_such_solver"),
    is_refused(fit, data, "picard", no_such_option=1),
    is_refused(fit, data, "own_options.py", threads=0),
    is_refused(log_likelihood, result.learned, [["soap"]]),
    is_refused(sample, truth, 1, seed=0, size=9),
    is_refused(result.recommend, ["soap"]),
    is_refused(load_model, "baskets.csv"),
]
print(json.dumps(answers, default=lambda array: array.tolist()))
