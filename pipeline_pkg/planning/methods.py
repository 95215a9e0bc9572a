"""An experiment's `solvers:` and `measures:`. Both list names or files, with options and labels."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from pipeline_pkg.errors import InputError
from pipeline_pkg.fitting.registry import Solver
from pipeline_pkg.measures.own import MeasureSpec
from pipeline_pkg.options import NoOptions, as_dict, build_options, defaults_of, option_names
from pipeline_pkg.planning import grid
from pipeline_pkg.planning.specs import Method, describe_changes
from pipeline_pkg.plugins import Plugin

_LONGEST_LABEL = 100


def listed(entries: Any) -> dict[str, Any]:
    """Each name with its grid of options."""
    if isinstance(entries, dict):
        return entries
    return dict.fromkeys(entries if isinstance(entries, list) else [entries])


def methods_of(solver: Solver, reference: str, options: Any) -> Iterator[tuple[Method, str, str]]:
    """Each method of the grid, with its name for people and the details that go after that."""
    kind = getattr(solver.module, "Options", NoOptions)
    defaults = defaults_of(kind) | solver.default_stopping
    for point, label, varied in _labelled_points(options, kind):
        own, stopping = solver.configure(point)
        params = _plain(as_dict(own) | as_dict(stopping))
        changed = describe_changes(params, defaults)
        method = Method(solver.name, reference, solver.checksum, params, changed)
        yield (method, label, varied) if label else (method, solver.name, changed)


def measures_of(plugin: Plugin, reference: str, options: Any) -> Iterator[dict[str, Any]]:
    for point, label, varied in _labelled_points(options, plugin.options):
        params = _plain(as_dict(build_options(plugin.options, point)))
        changed = describe_changes(params, defaults_of(plugin.options))
        name = f"{label} {varied}" if label else f"{plugin.name} {changed}"
        yield asdict(MeasureSpec(name.strip(), reference, plugin.digest, params))


def _labelled_points(options: Any, kind: type) -> Iterator[tuple[dict[str, Any], str | None, str]]:
    """Each point of a grid, its label, and what tells it from others with that label."""
    for mapping in grid.alternatives(options):
        axes = dict(mapping or {})
        is_ours = "label" in axes and "label" not in option_names(kind)
        label = _checked_label(axes.pop("label")) if is_ours else None
        varied = [name for name, values in axes.items() if len(grid.alternatives(values)) > 1]
        for point in grid.points(axes):
            yield point, label, describe_changes({name: point[name] for name in varied}, {})


def _checked_label(label: object) -> str:
    if isinstance(label, list):
        raise InputError(
            "label must be one text; to label each setting, write a list of mappings, such as "
            "[{step: 1, label: slow}, {step: 5, label: fast}]"
        )
    is_text = isinstance(label, str | int | float) and not isinstance(label, bool)
    text = " ".join(str(label).split())
    if not (is_text and 0 < len(text) <= _LONGEST_LABEL and text.isprintable()):
        raise InputError(
            f"label must be text of 1 to {_LONGEST_LABEL} characters, in quotes if need be, not "
            f"{label!r:.60}"
        )
    return text


def _plain(params: dict[str, Any]) -> dict[str, Any]:
    try:
        json.dumps(params)
    except TypeError:
        raise InputError("options must be numbers, text, true or false") from None
    return params
