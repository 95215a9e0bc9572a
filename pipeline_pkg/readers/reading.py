"""Reading a file of subsets: from its bytes through its format and layout to numbered subsets."""

import logging
import os
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import fields
from inspect import Parameter, cleandoc, signature
from typing import Any, TypeVar

from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted
from pipeline_pkg.readers.advice import (
    FilePath,
    Notes,
    Options,
    PythonSpelling,
    Spelling,
    read_or_advise,
)
from pipeline_pkg.readers.files import read_bytes
from pipeline_pkg.readers.formats import read_source
from pipeline_pkg.readers.formats.source import Source
from pipeline_pkg.readers.item_tables import with_names
from pipeline_pkg.readers.numbering import checked_catalogue, number_items
from pipeline_pkg.readers.options import ReadOptions

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger("pipeline_pkg")


def _showing_options(function: Function) -> Function:
    """Replace `**options` by the fields of `ReadOptions` in a signature and its docstring."""
    declared = signature(function)
    *parameters, _ = declared.parameters.values()
    entries = []
    for option in fields(ReadOptions):
        parameters.append(Parameter(option.name, Parameter.KEYWORD_ONLY, default=option.default))
        entries += [option.name, textwrap.indent(textwrap.fill(option.metadata["meaning"]), "    ")]
    function.__signature__ = declared.replace(parameters=parameters)  # type: ignore[attr-defined]
    docstring = cleandoc(function.__doc__ or "")
    function.__doc__ = docstring.replace("**options\n", "\n".join(entries) + "\n**options\n")
    return function


@_showing_options
def read_subsets(
    path: FilePath,
    *,
    labels: Iterable[object] | None = None,
    drop_unknown: bool = False,
    **options: Any,
) -> Subsets:
    r"""Read subsets from a text table, a workbook, Parquet, JSON, ARFF, SPMF, MATLAB or NumPy.

    Items are numbered in the sorted order of their labels. An option that is not given is inferred
    from the file. A summary of the reading goes to the logger "pipeline_pkg" at INFO, and each
    rule that was applied at WARNING.

    Parameters
    ----------
    path : str or path
        The file, which may be gzipped. Its content decides the format.
    labels : list, optional
        Number the items as in this list, such as a model's `labels`.
    drop_unknown : bool
        Leave out the items that `labels` lacks, rather than refuse them.
    **options
        The manual's page on your own data has a table of the options.

    Returns
    -------
    Subsets
        The subsets in the file's order, with the items' labels.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in several ways. The message then shows each
        plausible reading with the call that gives it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "orders.csv").write_text("order,item\n1,tea\n1,jam\n2,tea\n")
    ...     data = read_subsets(Path(folder, "orders.csv"))
    >>> data.labels, data.to_lists()
    (['jam', 'tea'], [[0, 1], [1]])
    """
    data, (summary, *rules) = read_with_notes(path, ReadOptions(**options), labels, drop_unknown)
    logger.info("%s", summary)
    for rule in rules:
        logger.warning("%s", rule)
    return data


def read_with_notes(
    path: FilePath,
    options: ReadOptions,
    labels: Iterable[object] | None = None,
    drop_unknown: bool = False,
    spelling: Spelling | None = None,
) -> tuple[Subsets, list[str]]:
    """Return what `read_subsets` does, and its notes: a summary, then each rule that was applied.

    Advice in notes and errors is in the given `spelling`, or else in that of Python.
    """
    raw, catalogue = read_bytes(path), checked_catalogue(labels, drop_unknown)

    def read(given: Options, notes: Notes) -> Subsets:
        options = ReadOptions(**given)
        entries = read_source(Source(path, raw, options, notes))
        data = number_items(entries, path, options, notes, catalogue, drop_unknown)
        notes.summary = (
            f"{entries.summary}; {counted(len(data), 'subset')} of {counted(data.n_items, 'item')}"
            f", sizes {data.sizes.min()} to {data.sizes.max()} (mean {data.sizes.mean():.2f})"
        )
        return data

    opening = f"read_subsets({os.fspath(path)!r}"
    notes = Notes(spelling or PythonSpelling.of(opening, catalogue, drop_unknown))
    data = read_or_advise(read, options.given(), notes)
    if options.names is not None:
        data = with_names(data, options.names, notes.add)
    return data, [f"{path}: {note}" for note in (notes.summary, *notes.texts)]
