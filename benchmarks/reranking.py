"""Re-ranking from embeddings, beside plain NumPy code for Chen, Zhang and Zhou's algorithm.

`python -m benchmarks.reranking FILE.png` draws the picture in docs/reranking.md.
"""

import sys
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.measuring import Row, race, ratio
from pipeline_pkg import Kernel, fit, read_subsets, rerank
from pipeline_pkg.core.arrays import Floats

_WIDTH = 64
_PICKS = 20
_DIVERSITY = 0.5
_SHOP_RELEVANCE = {
    "milk": 0.95, "oat milk": 0.9, "tea": 0.8, "coffee": 0.75,
    "rye bread": 0.6, "bread": 0.55, "jam": 0.4, "eggs": 0.3,
}  # fmt: skip


def with_numpy(embeddings: Floats, relevance: Floats) -> list[int]:
    """Return the picks of the paper's Algorithm 1, which first builds the candidates' kernel."""
    unit = embeddings / np.linalg.norm(embeddings, axis=1, keepdims=True)
    similarity = unit @ unit.T
    cholesky, residuals, picks = np.zeros((_PICKS, len(unit))), np.ones(len(unit)), []
    for step in range(_PICKS):
        gains = (1 - _DIVERSITY) * relevance + _DIVERSITY * np.log(np.maximum(residuals, 1e-300))
        best = int(gains.argmax())
        picks.append(best)
        row = similarity[best] - cholesky[:step, best] @ cholesky[:step]
        cholesky[step] = row / np.sqrt(residuals[best])
        residuals -= cholesky[step] ** 2
        residuals[best] = 0
    return picks


def with_dppbench(embeddings: Floats, relevance: Floats | dict[int, float]) -> object:
    """Return the picks of `rerank`. Building the model counts towards its time."""
    return rerank(Kernel.from_factor(embeddings), _PICKS, relevance, _DIVERSITY)


def candidates(count: int) -> tuple[Floats, Floats]:
    """Return random embeddings and relevance scores."""
    rng = np.random.default_rng(0)
    return rng.standard_normal((count, _WIDTH)), rng.random(count)


def run() -> Iterator[Row]:
    embeddings, relevance = candidates(1000)
    if with_dppbench(embeddings, relevance) != with_numpy(embeddings, relevance):
        raise AssertionError("rerank and the NumPy version chose different items")
    times = race(
        {
            "NumPy": partial(with_numpy, embeddings, relevance),
            "an array": partial(with_dppbench, embeddings, relevance),
            "a dict": partial(with_dppbench, embeddings, dict(enumerate(relevance.tolist()))),
        },
        budget=1,
    )
    for form in ("an array", "a dict"):
        what = f"re-ranking 20 of 1,000, relevance as {form} ({1e3 * times[form]:.2g} ms)"
        yield ratio(what, "NumPy, kernel first", times[form] / times["NumPy"], most=1)
    # Each pick reads all the embeddings. Those of 20,000 candidates take 10 MB and fit in a
    # processor's cache, so the first ratio includes the step from the cache to main memory.
    for few, many in ((20_000, 200_000), (95_000, 380_000)):
        growth = race({f"{n}": partial(with_dppbench, *candidates(n)) for n in (few, many)}, 1)
        short, long = growth.values()
        what = f"re-ranking 20 of {many:,} ({1e3 * long:.3g} ms)"
        yield ratio(what, f"20 of {few:,}", long / short, most=1.5 * many / few)


def draw_trade_off(path: Path) -> None:
    """Draw the relevance and the variety of each list that the example in the docs can give."""
    model = fit(read_subsets(Path(__file__).parents[1] / "examples" / "baskets.csv"), "auto")
    scale = np.sqrt(model.kernel.diagonal())
    similarity = model.kernel / np.outer(scale, scale)

    def chosen_with(diversity: float) -> list[str]:
        picks = rerank(model, 4, _SHOP_RELEVANCE, diversity)
        return [label for label in _SHOP_RELEVANCE if label in picks]

    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    for labels, group in groupby(np.linspace(0, 1, 101).tolist(), chosen_with):
        diversities, items = list(group), [model.labels.index(label) for label in labels]
        variety = np.linalg.det(similarity[np.ix_(items, items)])
        relevance = np.mean([_SHOP_RELEVANCE[label] for label in labels])
        name = f"diversity {diversities[0]:.2f} to {diversities[-1]:.2f}: {', '.join(labels)}"
        axes.plot(variety, relevance, "o", markersize=9, label=name)
    axes.set(xlabel="variety of the list (det $S_Y$)", ylabel="mean relevance", xlim=(-0.03, 1.03))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", fontsize=9)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    draw_trade_off(Path(sys.argv[1]))
