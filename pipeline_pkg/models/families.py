"""The built-in families of models, and the checks that a model of any other family must pass."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from itertools import chain
from types import ModuleType
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import ChangedFamilyError, InputError
from pipeline_pkg.core.limits import MAX_ITEMS, check_count
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model, checked_log_probabilities, field_values
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.nonsymmetric import NonsymmetricKernel
from pipeline_pkg.models.symmetric.kernel import Kernel, as_model

# A family that only one solver learns may live in that solver's file, and is then not listed here.
FAMILIES: tuple[type[Model], ...] = (Kernel, Mixture, NonsymmetricKernel)

MAX_ENUMERATED_ITEMS = 16
# This allows for a model that computes in single precision.
_NORMALISATION_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class StoredModel(Model):
    """The arrays of a stored model whose class was not supplied. It can only be inspected."""

    family: str
    stored: Mapping[str, Any]
    n_items: int

    def describe(self) -> str:
        return self.family

    def arrays(self) -> dict[str, Any]:
        return dict(self.stored)

    def log_probabilities(self, subsets: Subsets) -> Floats:
        raise self.unsupported("be scored", "log_probabilities")

    def unsupported(self, action: str, method: str) -> InputError:
        # The family may well be able to, so this is no `UnsupportedError`, which gives empty cells.
        return InputError(
            f"this model cannot {action} without its class, {self.family}, since a file holds no "
            "code; open it with load_model(path, family=TheClass), or pass --family FILE.py"
        )

    def lacks(self, what: str, cure: str) -> InputError:
        return self.unsupported("be used", "")


def is_built_in(family: type[Model]) -> bool:
    """Return whether a family is part of this package, whose tests show it to be normalised."""
    return family.__module__.startswith("pipeline_pkg.")


def family_name(family: type[Model]) -> str:
    """Return the name that a file records. A user's class never has the name of a built-in one."""
    return f"dppbench.{family.__name__}" if is_built_in(family) else family.__name__


def stored_family_name(model: Model) -> str:
    """Return the name of the family that `model` is stored as."""
    return model.family if isinstance(model, StoredModel) else family_name(type(model))


def families_in(module: ModuleType) -> list[type[Model]]:
    """Return the families that a module defines or imports, or that the modules beside it define.

    The second kind covers a user's solver that says ``import helper`` and returns
    ``helper.Family(…)``.
    """
    values = list(vars(module).values())
    for helper in list(values):
        if isinstance(helper, ModuleType) and helper.__package__ == module.__package__:
            values += vars(helper).values()
    return [
        value
        for value in values
        if isinstance(value, type) and issubclass(value, Model) and value is not Model
    ]


def model_from_arrays(arrays: Mapping[str, Any]) -> Model:
    """Return the model in a file of format version 1 or 2, which did not record the family."""
    for family in (Kernel, Mixture):
        if (model := family.from_arrays(arrays)) is not None:
            return model
    raise InputError(f"no model is stored as the arrays {', '.join(arrays) or '(none)'}")


def restore_model(
    name: str, arrays: Mapping[str, Any], n_items: int, families: Iterable[type[Model]] = ()
) -> Model:
    """Return the stored model of the family called `name`.

    The name is only compared with those of the built-in families and of `families`, so a file
    cannot cause any code to be imported. If none matches, the result is a `StoredModel`.
    """
    for family in chain(FAMILIES, families):
        if family_name(family) == name:
            return _from_arrays(family, arrays)
    return StoredModel(name, arrays, n_items)


def _from_arrays(family: type[Model], arrays: Mapping[str, Any]) -> Model:
    problem = f"{family.__name__} cannot be built from the arrays {', '.join(arrays) or '(none)'}"
    try:
        model = family.from_arrays(arrays)
    except Exception as error:
        if is_built_in(family):
            raise
        raise ChangedFamilyError(
            f"{problem} ({error}); only fields that are arrays, numbers or strings are stored, so "
            "give the others defaults, or define arrays() and from_arrays()"
        ) from error
    if model is None:
        raise InputError(problem)
    return model


def unstored_fields(model: Model) -> list[str]:
    """Return the fields that the default `arrays` leaves out, though they are not at a default."""
    if type(model).arrays is not Model.arrays:
        return []
    defaults: dict[str, Any] = {}
    if is_dataclass(model):
        for each in fields(model):
            make_default = each.default_factory
            defaults[each.name] = make_default() if callable(make_default) else each.default
    stored = model.arrays()
    # The values may be of any type, and some types cannot be compared with ==.
    return [
        name
        for name, value in field_values(model).items()
        if name not in stored and (name not in defaults or repr(value) != repr(defaults[name]))
    ]


def checked_model(returned: object) -> Model:
    """Return a checked copy of the model or symmetric matrix that a user's code returned."""
    model = as_model(returned)
    if not isinstance(returned, Model) and isinstance(model, Kernel):
        return model
    for family in FAMILIES:
        if isinstance(model, family):
            return _from_arrays(family, model.arrays())
    check_count(f"{type(model).__name__}.n_items", model.n_items, 1, MAX_ITEMS)
    return model.fresh_copy()


def check_normalisation(model: Model) -> bool:
    """Return whether the model's probabilities are known to sum to 1.

    A user's family is checked by enumeration. With more than `MAX_ENUMERATED_ITEMS` items the
    answer is False, and the model's scores are self-reported.

    Raises
    ------
    InputError
        If the probabilities do not sum to 1.
    """
    if is_built_in(type(model)):
        return True
    n_items, name = model.n_items, type(model).__name__
    if n_items > MAX_ENUMERATED_ITEMS:
        return False
    present = np.arange(2**n_items)[:, None] >> np.arange(n_items) & 1
    offsets = np.concatenate([[0], present.sum(axis=1).cumsum()])
    every_subset = Subsets(np.nonzero(present)[1], offsets, n_items, model.labels)
    logs = checked_log_probabilities(model, every_subset)
    total = float(np.exp(logs).sum())
    if abs(total - 1) > _NORMALISATION_TOLERANCE:
        raise InputError(
            f"{name} is not normalised: the probabilities of all {len(logs):,} subsets sum to "
            f"{total:.6g}, not 1; subtract the logarithm of that sum in log_probabilities"
        )
    if type(model).log_likelihood is not Model.log_likelihood:
        likeliest = int(logs.argmax())
        claimed = model.log_likelihood(every_subset[likeliest : likeliest + 1])
        if not abs(claimed - logs[likeliest]) <= _NORMALISATION_TOLERANCE:
            raise InputError(f"{name}.log_likelihood disagrees with its log_probabilities")
    return True
