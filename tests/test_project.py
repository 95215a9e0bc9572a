import re
import tomllib
from importlib.metadata import version

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from sweeps import ROOT

import pipeline_pkg

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CONDA_NAMES = {"dask-core": "dask", "matplotlib-base": "matplotlib"}


def test_environment_yml_is_in_step_with_pyproject():
    *listed, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    *from_pip, project = pip["pip"]
    renamed = {re.sub(r"^[\w-]+", lambda m: CONDA_NAMES.get(m[0], m[0]), each) for each in listed}
    wanted = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["test"]
    tools = [f"python{PROJECT['requires-python']}", "c-compiler", "pip"]
    assert {*renamed, *from_pip} == {*wanted, *tools} and project == "-e ."


def test_constraints_pin_every_dependency_to_a_version_that_is_allowed():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    pins = {canonicalize_name(name): pinned for name, pinned in pins.items()}
    extras = [each for extra in PROJECT["optional-dependencies"].values() for each in extra]
    for requirement in map(Requirement, PROJECT["dependencies"] + extras):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_public_names_are_the_promised_ones():
    promised = "Cluster ClusterError InputError Kernel Problem Subsets fit load_model load_results"
    promised += " log_likelihood read_subsets sample subset_statistics"
    promised += " Capabilities Requirements DPPEstimator Model NonsymmetricKernel load_inputs"
    promised += " log_probabilities marginal_kernel marginals recovery_errors rerank"
    assert set(pipeline_pkg.__all__) == {*promised.split(), "__version__"}
    assert all(callable(getattr(pipeline_pkg, name)) for name in promised.split())
    assert pipeline_pkg.__version__ == version("dppbench")
