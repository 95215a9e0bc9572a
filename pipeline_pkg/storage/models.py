"""A model inside an HDF5 file: a group that holds its arrays and the name of its family."""

import logging
from collections.abc import Iterable

import h5py

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.families import (
    model_from_arrays,
    restore_model,
    stored_family_name,
    unstored_fields,
)
from pipeline_pkg.storage import hdf5

logger = logging.getLogger("pipeline_pkg")


def write_model(group: h5py.Group, model: Model) -> None:
    """Store a model of any family in an empty group."""
    if lost := unstored_fields(model):
        logger.warning(
            "the saved %s lacks its fields %s, since only arrays, numbers and strings are stored; "
            "to store them, define arrays() and from_arrays()",
            type(model).__name__,
            listed(lost),
        )
    hdf5.write_attributes(group, {"family": stored_family_name(model)})
    hdf5.write_columns(group, model.arrays())


def read_model(group: h5py.Group, n_items: int, families: Iterable[type[Model]] = ()) -> Model:
    """Return the checked model of `n_items` items that a group holds.

    `families` are the classes to consider besides the built-in ones. If the model is of none of
    them, the result is a `StoredModel`.
    """
    arrays = hdf5.read_columns(group)
    if "family" in group.attrs:
        model = restore_model(str(group.attrs["family"]), arrays, n_items, families)
    else:
        model = model_from_arrays(arrays)
    if model.n_items != n_items:
        raise InputError(f"its model has {model.n_items:,} items, not {n_items:,}")
    return model
