"""An experiment's `solvers:` and `measures:`. Both list names or files, with options and labels."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.options import NoOptions, as_dict, build_options, defaults_of, option_names
from pipeline_pkg.core.plugins import Plugin
from pipeline_pkg.fitting.registry import Solver
from pipeline_pkg.measures.user_measures import MeasureSpec
from pipeline_pkg.sweep.config.labels import labelled_points
from pipeline_pkg.sweep.config.specs import Method, describe_changes


def listed(entries: Any) -> dict[str, Any]:
    """Each name with its grid of options."""
    if isinstance(entries, dict):
        return entries
    return dict.fromkeys(entries if isinstance(entries, list) else [entries])


def methods_of(solver: Solver, reference: str, options: Any) -> Iterator[tuple[Method, str, str]]:
    """Each method of the grid, with its name for people and the details that go after that."""
    kind = getattr(solver.module, "Options", NoOptions)
    defaults = defaults_of(kind) | solver.default_stopping
    for point, label, varied in labelled_points(options, option_names(kind)):
        own, stopping = solver.configure(point)
        params = _plain(as_dict(own) | as_dict(stopping))
        changed = describe_changes(params, defaults)
        method = Method(solver.name, reference, solver.checksum, params, changed)
        yield (
            (method, label, describe_changes(varied, {}))
            if label
            else (method, solver.name, changed)
        )


def measures_of(plugin: Plugin, reference: str, options: Any) -> Iterator[dict[str, Any]]:
    for point, label, varied in labelled_points(options, option_names(plugin.options)):
        params = _plain(as_dict(build_options(plugin.options, point)))
        changed = describe_changes(params, defaults_of(plugin.options))
        name = f"{label} {describe_changes(varied, {})}" if label else f"{plugin.name} {changed}"
        yield asdict(MeasureSpec(name.strip(), reference, plugin.digest, params))


def _plain(params: dict[str, Any]) -> dict[str, Any]:
    try:
        json.dumps(params)
    except TypeError:
        raise InputError("options must be numbers, text, true or false") from None
    return params
