"""One pass over the data: mean log det L_Y, and Z, the mean of (L_Y)⁻¹ padded to N×N."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.dpp.subsets import Subsets, check_subsets
from pipeline_pkg.errors import InputError
from pipeline_pkg.models.kernel import Kernel, as_kernel, mirrored
from pipeline_pkg.passes.complements import by_complements
from pipeline_pkg.passes.shards import Layout, Partial, Request, Runner, cut, layout_of, run_here


def subset_statistics(kernel: Kernel | ArrayLike, data: Subsets) -> tuple[float, Floats]:
    """The mean of log det L_Y over the subsets, and Z.

    A subset of probability zero makes the mean −inf, and adds nothing to Z.
    """
    mean, z = run_pass(_matching(kernel, data), layout_of(data), wants_total=True)
    assert z is not None
    return mean, z


def log_likelihood(kernel: Kernel | ArrayLike, data: Subsets) -> float:
    """The mean log-probability of a subset, in nats; −inf if any subset has probability zero."""
    return score(_matching(kernel, data), layout_of(data))


def score(kernel: Kernel, layout: Layout, runner: Runner = run_here) -> float:
    """`log_likelihood` for input that is already checked."""
    if layout.largest > kernel.rank:
        return -np.inf
    mean, _ = run_pass(kernel, layout, runner, on_factor=kernel.passes_on_factor)
    return mean - kernel.log_normaliser()


def run_pass(
    kernel: Kernel,
    layout: Layout,
    runner: Runner = run_here,
    *,
    wants_total: bool = False,
    on_factor: bool = False,
) -> tuple[float, Floats | None]:
    """Mean log det L_Y and, if wanted, Z; `on_factor` gives ZB and forms no N×N matrix."""
    request = Request(kernel.array if on_factor else kernel.matrix, on_factor, wants_total)
    if layout.largest > kernel.rank:
        # Rounding can leave such subsets a tiny positive determinant, so they are not tried.
        possible = [group for group in layout.groups if group[0].shape[1] <= kernel.rank]
        log_dets, total = -np.inf, _whole(run_here(cut(possible, layout.n_items), request), request)
    elif (
        not on_factor
        and layout.complements
        and (sums := by_complements(layout.complements, runner, request))
    ):
        log_dets, total = sums
    else:
        sums = runner(layout.direct, request)
        log_dets, total = sums.log_dets, _whole(sums, request)
    if total is not None:
        total /= layout.n_subsets
    return log_dets / layout.n_subsets, total


def _whole(sums: Partial, request: Request) -> Floats | None:
    if sums.total is None:
        return None
    return sums.total.copy() if request.is_factor else mirrored(sums.total)


def _matching(kernel: Kernel | ArrayLike, data: Subsets) -> Kernel:
    checked = as_kernel(kernel)
    if checked.n_items != check_subsets(data).n_items:
        raise InputError(
            f"the kernel has {checked.n_items} items and the data has {data.n_items}; "
            "their sizes must match"
        )
    return checked
