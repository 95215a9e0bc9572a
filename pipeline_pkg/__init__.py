"""Learn, score and sample determinantal point processes.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pipeline_pkg.core.errors import ClusterError, InputError
from pipeline_pkg.version import __version__

if TYPE_CHECKING:
    from pipeline_pkg.core.subsets import Subsets
    from pipeline_pkg.fitting.fit import fit
    from pipeline_pkg.fitting.result import load_model
    from pipeline_pkg.inference import log_likelihood, subset_statistics
    from pipeline_pkg.models.symmetric.kernel import Kernel
    from pipeline_pkg.parallel.cluster import Cluster
    from pipeline_pkg.readers import read_subsets
    from pipeline_pkg.results.results_file import load_results
    from pipeline_pkg.sampling import sample
    from pipeline_pkg.solvers.problem import Problem

__all__ = [
    "Cluster",
    "ClusterError",
    "InputError",
    "Kernel",
    "Problem",
    "Subsets",
    "__version__",
    "fit",
    "load_model",
    "load_results",
    "log_likelihood",
    "read_subsets",
    "sample",
    "subset_statistics",
]

# Loaded on first use, so that `dppbench --help` and short jobs pay only for what they need.
_HOMES = {
    "Cluster": "parallel.cluster",
    "Kernel": "models.symmetric.kernel",
    "Problem": "solvers.problem",
    "Subsets": "core.subsets",
    "fit": "fitting.fit",
    "load_model": "fitting.result",
    "load_results": "results.results_file",
    "log_likelihood": "inference",
    "read_subsets": "readers",
    "sample": "sampling",
    "subset_statistics": "inference",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
