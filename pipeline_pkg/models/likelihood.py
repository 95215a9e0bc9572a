"""Scoring subsets under a model or a plain matrix."""

from numpy.typing import ArrayLike

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.dpp.subsets import Subsets, check_subsets
from pipeline_pkg.errors import InputError
from pipeline_pkg.models.kernel import as_kernel, as_model
from pipeline_pkg.models.protocol import Model
from pipeline_pkg.passes.shards import layout_of
from pipeline_pkg.passes.symmetric import run_pass


def subset_statistics(kernel: Model | ArrayLike, data: Subsets) -> tuple[float, Floats]:
    """The mean of log det L_Y over the subsets, and Z, for a symmetric kernel.

    A subset of probability zero makes the mean −inf, and adds nothing to Z.
    """
    model = as_model(kernel)
    mean, z = run_pass(as_kernel(model), layout_of(_matching(model, data)), wants_total=True)
    assert z is not None
    return mean, z


def log_likelihood(kernel: Model | ArrayLike, data: Subsets) -> float:
    """The mean log-probability of a subset, in nats; −inf if any subset has probability zero.

    `kernel` is a model of any family, or a symmetric matrix.
    """
    model = as_model(kernel)
    return model.log_likelihood(_matching(model, data))


def _matching(model: Model, data: Subsets) -> Subsets:
    if model.n_items != check_subsets(data).n_items:
        raise InputError(
            f"the kernel has {model.n_items} items and the data has {data.n_items}; "
            "their sizes must match"
        )
    return data
