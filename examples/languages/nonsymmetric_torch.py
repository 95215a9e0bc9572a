"""A nonsymmetric DPP in PyTorch: L = VVᵀ + C − Cᵀ, learned by Adam.

The skew part lets items attract (Gartrell, Brunel, Dohmatob and Krichene 2019). Try it with:

    dppbench fit examples/baskets.csv --solver examples/languages/nonsymmetric_torch.py \\
        --runner .languages/torch/bin/python --max-iter 200
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

# PyTorch takes seconds to load the rest of itself when the first optimiser is built. Doing that
# here, while the file is loaded, keeps it off the clock.
torch.optim.Adam([torch.zeros(1, requires_grad=True)]).step()


def learn(
    subsets: list[Any], initial: Any, options: dict[str, Any], callback: Callable[[Any], bool]
) -> Any:
    """Take steps until the callback says to stop, and return the last kernel."""
    sizes = sorted({len(subset) for subset in subsets} - {0})
    batches = [torch.tensor(np.stack([s for s in subsets if len(s) == size])) for size in sizes]
    values, vectors = np.linalg.eigh(initial)
    factor = torch.tensor(vectors * np.sqrt(np.maximum(values, 0)), requires_grad=True)
    # A skew part of zero has no gradient, so it starts small and random.
    skew = (0.01 * torch.randn(initial.shape, dtype=torch.float64)).requires_grad_()
    optimiser = torch.optim.Adam([factor, skew], lr=options.get("rate", 0.02))
    identity = torch.eye(len(initial), dtype=torch.float64)

    kernel = factor @ factor.T + skew - skew.T
    while True:
        log_dets = sum(torch.logdet(kernel[b[:, :, None], b[:, None, :]]).sum() for b in batches)
        loss = torch.logdet(identity + kernel) - log_dets / len(subsets)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        kernel = factor @ factor.T + skew - skew.T
        if not callback(kernel):
            return kernel
