"""The options of solvers, distributions and measures.

A set of options is a dataclass. Fields of type `bool`, `int`, `float` and `str`, with or without
`None`, are checked against their annotations. Fields of any other type take any value.
"""

import dataclasses
import math
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass
from functools import lru_cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, TypeVar

from pipeline_pkg.core.errors import InputError, unknown_name

Options = TypeVar("Options")

_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}
_LARGEST_FLOAT = 1e300  # A larger integer may overflow when it is converted.

_annotations: Callable[[type], dict[str, Any]] = lru_cache(typing.get_type_hints)


@dataclass(frozen=True)
class NoOptions:
    """The options of a module that defines no `Options`."""


def option_names(options_class: type) -> list[str]:
    """Return the names of the fields of a dataclass, in order."""
    return [field.name for field in dataclasses.fields(options_class)]


def defaults_of(options_class: type) -> dict[str, Any]:
    """Return the default of each field that has a plain one."""
    return {
        field.name: field.default
        for field in dataclasses.fields(options_class)
        if field.default is not MISSING
    }


def build_options(options_class: type[Options], values: Mapping[str, object]) -> Options:
    """Return an instance of a dataclass, built from values that a user wrote.

    Numbers are converted to the type of their field, so 5 and 5.0 give equal instances.

    Raises
    ------
    InputError
        If a name is unknown or missing, a value has the wrong type, or the class refuses a value.
    """
    annotations = _annotations(options_class)
    check_names("option", values, option_names(options_class), options_class)
    for field in dataclasses.fields(options_class):  # type: ignore[arg-type]
        has_default = field.default is not MISSING or field.default_factory is not MISSING
        if field.init and not has_default and field.name not in values:
            raise InputError(
                f"the option {field.name} has no default; give it a value, or a default in Options"
            )
    converted = {name: _convert(name, value, annotations[name]) for name, value in values.items()}
    try:
        return options_class(**converted)
    except (TypeError, ValueError) as error:
        raise InputError(str(error)) from None
    except Exception as error:  # A user's `__post_init__` may refuse a value in any way.
        raise InputError(f"the options {dict(values)!r:.80} are refused: {error!r}") from None


def check_names(what: str, names: Iterable[str], known: list[str], options_class: type) -> None:
    """Refuse a name that is not `known`. The message calls it a `what`, such as "em option"."""
    for name in names:
        if name in known:
            continue
        value = vars(options_class).get(name)
        if type(value) in _TYPE_NAMES:
            raise InputError(
                f"{name} has no type in Options, so it is not an option; write "
                f"`{name}: {type(value).__name__} = {value!r}`"
            )
        raise unknown_name(what, name, known)


def as_dict(options: Any) -> dict[str, Any]:
    """Return the value of every option, defaults included."""
    annotations = _annotations(type(options))
    values = dataclasses.asdict(options)
    return {name: _convert(name, value, annotations[name]) for name, value in values.items()}


def accepts(options_class: type, name: str, value: object) -> bool:
    """Return whether the dataclass has a field of that name whose type admits the value."""
    if name not in option_names(options_class):
        return False
    try:
        _convert(name, value, _annotations(options_class)[name])
    except InputError:
        return False
    return True


def check_annotations(options_class: type) -> None:
    """Refuse a user's dataclass whose annotations name something that its file does not define."""
    try:
        typing.get_type_hints(options_class)
    except Exception as error:
        raise InputError(f"the annotations of Options cannot be read: {error}") from None


def require(condition: bool, name: str, value: object, rule: str) -> None:
    """Raise an `InputError` that says "`name` must be `rule`", unless the condition holds."""
    if not condition:
        raise InputError(f"{name} must be {rule}, not {value!r}")


def _convert(name: str, value: object, annotation: object) -> object:
    """Return the value as the type of its field, or raise an `InputError`."""
    is_union = typing.get_origin(annotation) in (UnionType, typing.Union)
    types = typing.get_args(annotation) if is_union else (annotation,)
    if any(each not in _TYPE_NAMES and each is not NoneType for each in types):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        is_huge = isinstance(value, int) and abs(value) > _LARGEST_FLOAT
        number = math.inf if is_huge else float(value)
        if int in types and (isinstance(value, Integral) or number.is_integer()):
            return int(value)  # type: ignore[call-overload]
        if float in types and math.isfinite(number):
            return number
    elif type(value) in types:
        return value
    rule = " or ".join(_TYPE_NAMES[each] for each in types if each in _TYPE_NAMES)
    raise InputError(f"{name} must be {rule}, not {value!r}")
