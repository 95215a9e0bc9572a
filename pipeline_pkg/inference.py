"""Scoring subsets under a model or a plain matrix."""

from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Baskets, Subsets, check_subsets
from pipeline_pkg.core.wording import counted, listed
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import as_kernel, as_model
from pipeline_pkg.models.symmetric.likelihood_pass import run_pass
from pipeline_pkg.passes.shards import shards_of
from pipeline_pkg.readers.entries import Numbered
from pipeline_pkg.readers.numbering import renumbered, unknown_labels


def subset_statistics(kernel: Model | ArrayLike, data: Subsets) -> tuple[float, Floats]:
    """The mean of log det L_Y over the subsets, and Z, for a symmetric kernel.

    A subset of probability zero makes the mean −inf, and adds nothing to Z.
    """
    model = as_model(kernel)
    mean, z = run_pass(as_kernel(model), shards_of(_matching(model, data)), wants_total=True)
    assert z is not None
    return mean, z


def log_likelihood(kernel: Model | ArrayLike, data: Baskets) -> float:
    """The mean log-probability of a subset, in nats; −inf if any subset has probability zero.

    `kernel` is a model of any family, or a symmetric matrix. Where it and the data both have
    labels, as a fit's `learned` and `kernel` do, items are matched by label. The data can then also
    be anything that `Subsets.from_baskets` takes; otherwise it is `Subsets` or a 0/1 matrix.
    """
    model = as_model(kernel)
    return model.log_likelihood(_matching(model, data))


def _matching(model: Model, data: Baskets) -> Subsets:
    """The subsets, numbered as the model's items are: by label, where both have labels."""
    if model.labels is not None and not isinstance(data, Subsets):
        return Subsets.from_baskets(data, labels=model.labels)
    is_matrix = hasattr(data, "shape") and not hasattr(data, "columns")
    subsets = Subsets.from_baskets(data, layout="matrix") if is_matrix else check_subsets(data)
    if model.labels is not None and subsets.has_labels:
        return _by_label(subsets, list(model.labels))
    if model.n_items != subsets.n_items:
        raise InputError(
            f"the kernel has {model.n_items} items and the data has {subsets.n_items}; "
            "their sizes must match"
        )
    return subsets


def _by_label(data: Subsets, labels: list[str]) -> Subsets:
    if data.labels == labels:
        return data
    own = Numbered(data.items, data.offsets, data.labels)
    if unknown := unknown_labels(own, labels):
        raise InputError(
            f"the data holds {counted(len(unknown), 'item')} that the model lacks: "
            f"{listed(unknown)}; to leave such items out, read it with labels=model.labels and "
            "drop_unknown=True"
        )
    matched = renumbered(own, labels)
    return Subsets(matched.items, matched.offsets, len(labels), labels)
