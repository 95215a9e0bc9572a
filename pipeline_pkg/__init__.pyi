from .core.errors import ClusterError, InputError
from .core.subsets import Subsets
from .fitting.fit import fit
from .fitting.result import load_model
from .inference import log_likelihood, subset_statistics
from .models.symmetric.kernel import Kernel
from .parallel.cluster import Cluster
from .readers.reading import read_subsets
from .results.results_file import load_results
from .sampling import sample
from .solvers.contract import Capabilities, Requirements
from .solvers.problem import Problem
from .version import __version__

__all__ = [
    "Capabilities",
    "Cluster",
    "ClusterError",
    "InputError",
    "Kernel",
    "Problem",
    "Requirements",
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
