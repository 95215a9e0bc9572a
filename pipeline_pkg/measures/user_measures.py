"""A user's measure: a file with one function, from a learned model and its data to numbers."""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline_pkg.core.code_digests import code_digest
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.options import build_options
from pipeline_pkg.core.plugins import Plugin, describe_error, load_plugin
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.models.base import Model
from pipeline_pkg.storage.datasets import Dataset

# A measure's scores by name. If it returns a lone number, that has the name "".
Scores = dict[str, float]


@dataclass(frozen=True)
class MeasureSpec:
    """A measure with all its options.

    Attributes
    ----------
    name : str
        Its label, or its file's name and its changed options.
    reference : str
        What the config calls it: a path, or the name of an entry point.
    checksum : str
        A digest of its code.
    params : dict
        Every option's value.
    directions : dict
        "higher" or "lower", by the name of a score. A direction that the measure declared
        without a name is under "", and holds for all its scores.
    solvers : dict
        The references of the user's Python solvers whose fits it scores, by name. A model of the
        user's own family can be opened only with the class that its solver defines.
    """

    name: str
    reference: str
    checksum: str
    params: dict[str, Any]
    directions: dict[str, str] = field(default_factory=dict)
    solvers: dict[str, str] = field(default_factory=dict)


def find_measure(reference: str) -> Plugin:
    """Load the measure that a config names."""
    return load_plugin("measure", reference, [], {"measure": ("model", "data", "options")})


def measure_checksum(plugin: Plugin) -> str:
    """Return a digest of a measure's files, and of what they use of this package."""
    return fingerprint(plugin.digest, code_digest(*plugin.files))


def declared_directions(plugin: Plugin) -> dict[str, str]:
    """Return which values are better, as `MeasureSpec.directions` holds it.

    A measure opts in by setting `MEASURE_DIRECTION` to "higher" or "lower". One that returns
    several scores may set it to a dict of those, by the name of the score.
    """
    declared = getattr(plugin.module, "MEASURE_DIRECTION", {})
    directions = declared if isinstance(declared, Mapping) else {"": declared}
    if any(direction not in ("higher", "lower") for direction in directions.values()):
        raise InputError(
            f'MEASURE_DIRECTION must be "higher", "lower" or a dict of them, not {declared!r:.60}'
        )
    return {str(name): direction for name, direction in directions.items()}


def column_name(*parts: str) -> str:
    """Return the column of a score. Its prefix keeps it apart from the built-in columns."""
    return "_".join(re.findall(r"[\w.-]+", " ".join(["measure", *parts])))


def user_scores(plugin: Plugin, params: dict[str, Any], model: Model, data: Dataset) -> Scores:
    """Call a measure on its own copies of the model and the data, and return its scores.

    Raises
    ------
    InputError
        If the measure fails, or returns anything but numbers.
    """
    own_model, own_data = model.fresh_copy(), data.copy()
    try:
        with plugin.working_directory():
            options: object = build_options(plugin.options, copy.deepcopy(params))
            answer = plugin.module.measure(own_model, own_data, options)
        scores = answer if isinstance(answer, Mapping) else {"": answer}
        return {str(name): _as_number(value) for name, value in scores.items()}
    except (Exception, SystemExit) as error:
        raise InputError(describe_error(error, plugin.files)) from None


def _as_number(value: Any) -> float:
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiub":
        what = f"an array of shape {array.shape}" if array.ndim else f"{value!r:.40}"
        raise InputError(f"it must return a number, or a dict of numbers, not {what}")
    return float(array.item())
