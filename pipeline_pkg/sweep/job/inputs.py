"""`load_inputs`: what a fit of a sweep was given, so that its row can be reproduced."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.solver import start_rank
from pipeline_pkg.models.base import Model
from pipeline_pkg.storage.datasets import read_dataset
from pipeline_pkg.storage.fits import read_record
from pipeline_pkg.storage.hdf5 import Attributes
from pipeline_pkg.sweep.config.specs import FitSpec, StartFile, file_checksum
from pipeline_pkg.sweep.config.starts import make_start
from pipeline_pkg.sweep.schedule.results_folder import log_name


@dataclass(frozen=True, eq=False)
class FitInputs:
    """The data and the start of one fit of a sweep.

    Attributes
    ----------
    train, test : Subsets
        The training and the test subsets.
    validation : Subsets or None
        The validation subsets, if the dataset has them.
    truth : Model or None
        The model that the subsets were drawn from, if it is known.
    features : ndarray of shape (d, N), or None
        The items' features.
    start : Model
        The model that the solver started from.
    """

    train: Subsets
    test: Subsets
    validation: Subsets | None
    truth: Model | None
    features: Floats | None
    start: Model


def load_inputs(fit_file: str | os.PathLike[str]) -> FitInputs:
    """Return the subsets, truth, features and start that a fit of a sweep was given.

    With these, and the solver, options and seed of the fit's row, `fit` repeats the fit. No user's
    code is run.

    Parameters
    ----------
    fit_file : path
        A file under ``fits/`` in a results folder, such as a `target` in plan.csv.

    Returns
    -------
    FitInputs
        Its attributes are `train`, `test`, `validation`, `truth`, `features` and `start`.

    Raises
    ------
    InputError
        If the fit was not made by a sweep, or if its dataset or the file of its start is missing or
        has changed. The message names that file.

    Examples
    --------
    >>> import dppbench
    >>> dppbench.load_inputs("results/fits/absent.h5")
    Traceback (most recent call last):
    pipeline_pkg.core.errors.InputError: results/fits/absent.h5: no such file

    With a fit that exists, this repeats it::

        inputs, info = dppbench.load_inputs(path), dppbench.load_model(path).info
        options = json.loads(info["params"]) | {"features": inputs.features}
        if inputs.validation is not None:
            options["validation"] = inputs.validation
        dppbench.fit(inputs.train, info["solver"], init=inputs.start, seed=info["seed"], **options)
    """
    path = Path(fit_file).expanduser()
    info, _ = read_record(path)
    if "dataset_file" not in info:
        raise InputError(f"{path} was not made by a sweep, so its inputs were not stored")
    dataset_file = Path(os.path.normpath(path.parent / ".." / info["dataset_file"]))
    if not dataset_file.is_file():
        raise InputError(
            f"{path} was fitted to {dataset_file}, which is missing; make it again by naming that "
            "path as the target of `dppbench run` or `snakemake`"
        )
    dataset = read_dataset(dataset_file)
    # Fits of earlier releases recorded no checksum.
    if info.get("data_checksum") not in (None, dataset.scores["data_checksum"]):
        raise InputError(
            f"{dataset_file} was generated again, and no longer has the subsets that {path} was "
            "fitted to; run the sweep again, which fits it to the new ones"
        )
    rank = start_rank(SimpleNamespace(**json.loads(info["params"])), dataset.train)
    with limit_blas_threads(info.get("threads", 1)):  # The thread count can change the last bits.
        start = make_start(info["init"], _start_file(path, info), dataset, rank)
    return FitInputs(
        dataset.train, dataset.test, dataset.validation, dataset.truth, dataset.features, start
    )


def input_facts(spec: FitSpec, name: str, dataset_name: str) -> Attributes:
    """Return the entries of `info` that say where the inputs and the log of the fit `name` are."""
    facts = {"dataset_file": dataset_name, "log_file": log_name(name)}
    if spec.start_file:
        facts["start_file"] = spec.start_file.path
        facts["start_file_sha256"] = spec.start_file.checksum
        facts["working_directory"] = str(Path.cwd())
    return facts


def _start_file(fit_file: Path, info: Attributes) -> StartFile | None:
    """Return the user's file that the fit started from, if there was one."""
    if "start_file" not in info:
        return None
    # The study may have moved since, so the path is also tried from the folders that hold the fit.
    folders = [Path(info["working_directory"]), Path.cwd(), *fit_file.absolute().parents]
    places = [folder / info["start_file"] for folder in folders]
    found = [place for place in places if place.is_file()]
    if not found:
        raise InputError(f"{fit_file} started from {places[0]}, which is missing; put it back")
    for place in found:
        if file_checksum(str(place)) == info["start_file_sha256"]:
            return StartFile(str(place), info["start_file_sha256"], contents="", width=0)
    raise InputError(f"{found[0]} has changed since {fit_file} started from it; restore it")
