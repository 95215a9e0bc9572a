"""The list of families. Storage and the contract test both go by it."""

from collections.abc import Mapping

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.symmetric.kernel import Kernel

FAMILIES: tuple[type[Model], ...] = (Kernel, Mixture)


def model_from_arrays(arrays: Mapping[str, Floats]) -> Model:
    """The model whose `arrays()` these are."""
    for family in FAMILIES:
        if (model := family.from_arrays(arrays)) is not None:
            return model
    raise InputError(f"no model is stored as the arrays {', '.join(arrays) or '(none)'}")


def checked_model(model: object) -> Model:
    """A checked copy of what a user's code returned, even if that is a model already."""
    if isinstance(model, Model):
        return model_from_arrays(model.arrays())
    return Kernel.from_matrix(model)  # type: ignore[arg-type]
