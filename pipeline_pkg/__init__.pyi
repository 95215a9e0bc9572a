from .core.errors import ClusterError, InputError
from .core.subsets import Subsets
from .estimator import DPPEstimator
from .fitting.fit import fit
from .fitting.result import load_model
from .inference import (
    log_likelihood,
    log_probabilities,
    marginal_kernel,
    marginals,
    rerank,
    subset_statistics,
)
from .measures.recovery import recovery_errors
from .models.base import Model
from .models.nonsymmetric import NonsymmetricKernel
from .models.symmetric.kernel import Kernel
from .parallel.cluster import Cluster
from .readers.reading import read_subsets
from .results.results_file import load_results
from .sampling import sample
from .solvers.contract import Capabilities, Requirements
from .solvers.problem import Problem
from .sweep.job.inputs import load_inputs
from .version import __version__

__all__ = [
    "Capabilities",
    "Cluster",
    "ClusterError",
    "DPPEstimator",
    "InputError",
    "Kernel",
    "Model",
    "NonsymmetricKernel",
    "Problem",
    "Requirements",
    "Subsets",
    "__version__",
    "fit",
    "load_inputs",
    "load_model",
    "load_results",
    "log_likelihood",
    "log_probabilities",
    "marginal_kernel",
    "marginals",
    "read_subsets",
    "recovery_errors",
    "rerank",
    "sample",
    "subset_statistics",
]
