"""A user's measure: a file with one function, from a learned model and its data to numbers."""

import re
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.options import build_options
from pipeline_pkg.core.plugins import Plugin, describe_error, load_plugin
from pipeline_pkg.models.base import Model
from pipeline_pkg.storage.datasets import Dataset

Scores = dict[str, float]  # a lone number has the name ""


@dataclass(frozen=True)
class MeasureSpec:
    name: str  # with its options, or its label
    reference: str  # what the config calls it: a path, or the name of an entry point
    checksum: str  # of its files
    params: dict[str, Any]


def find_measure(reference: str) -> Plugin:
    return load_plugin("measure", reference, [], {"measure": ("model", "data", "options")})


def column_name(*parts: str) -> str:
    """The prefix keeps it apart from our own columns, those of later releases too."""
    return "_".join(re.findall(r"[\w.-]+", " ".join(["measure", *parts])))


def user_scores(plugin: Plugin, params: dict[str, Any], model: Model, data: Dataset) -> Scores:
    """Any fault of the measure is an `InputError`."""
    own = model.fresh_copy().with_labels(model.labels)  # the next measure must find it unchanged
    try:
        with chdir("."):  # it may leave the folder
            answer = plugin.module.measure(own, data, build_options(plugin.options, params))
        named = answer if isinstance(answer, Mapping) else {"": answer}
        return {str(name): _number(value) for name, value in named.items()}
    except (Exception, SystemExit) as error:
        raise InputError(describe_error(error, plugin.files)) from None


def _number(value: Any) -> float:
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiub":
        what = f"an array of shape {array.shape}" if array.ndim else f"{value!r:.40}"
        raise InputError(f"it must return a number, or a dict of numbers, not {what}")
    return float(array.item())
