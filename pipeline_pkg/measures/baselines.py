"""What fits are set beside. It is scored once a dataset."""

import numpy as np

from pipeline_pkg.measures.prediction import prediction
from pipeline_pkg.models.likelihood import log_likelihood
from pipeline_pkg.storage.datasets import Dataset


def baselines(dataset: Dataset) -> dict[str, float | str]:
    """What fits are set beside: the true kernel, or else recommending by popularity."""
    if dataset.truth is not None:
        return {
            "true_train_ll": log_likelihood(dataset.truth, dataset.train),
            "true_test_ll": log_likelihood(dataset.truth, dataset.test),
        }
    counts = dataset.train.counts().astype(np.float64)
    scores = prediction(lambda rows: np.tile(counts, (len(rows), 1)), dataset.test)
    return {f"popularity_{name}": value for name, value in scores.items()}
