"""Typed options of solvers and distributions: frozen dataclasses, checked against their hints."""

import dataclasses
import math
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, TypeVar

from pipeline_pkg.core.errors import InputError, unknown_name

Options = TypeVar("Options")

_WORDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}
_hints: Callable[[type], dict[str, Any]] = lru_cache(typing.get_type_hints)


@dataclass(frozen=True)
class NoOptions:
    pass


def option_names(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def check_hints(kind: type) -> None:
    """Refuse a user's dataclass whose annotations name what its file does not define."""
    try:
        typing.get_type_hints(kind)
    except Exception as error:
        raise InputError(f"the annotations of Options cannot be read: {error}") from None


def build_options(kind: type[Options], values: Mapping[str, object]) -> Options:
    """An instance of the dataclass `kind`; 5 and 5.0 give the same one."""
    names, hints = option_names(kind), _hints(kind)
    for name in values:
        if name not in names:
            raise unknown_name("option", name, names)
    typed = {name: _typed(name, value, hints[name]) for name, value in values.items()}
    try:
        return kind(**typed)
    except (TypeError, ValueError) as error:
        raise InputError(str(error)) from None


def as_dict(options: Any) -> dict[str, Any]:
    """Every option's value, defaults included."""
    hints = _hints(type(options))
    values = dataclasses.asdict(options)
    return {name: _typed(name, value, hints[name]) for name, value in values.items()}


def defaults_of(kind: type) -> dict[str, Any]:
    fields = dataclasses.fields(kind)
    return {f.name: f.default for f in fields if f.default is not dataclasses.MISSING}


def require(holds: bool, name: str, value: object, rule: str) -> None:
    if not holds:
        raise InputError(f"{name} must be {rule}, not {value!r}")


def _typed(name: str, value: object, hint: object) -> object:
    is_union = typing.get_origin(hint) in (UnionType, typing.Union)
    kinds = typing.get_args(hint) if is_union else (hint,)
    if any(kind not in _WORDS and kind is not NoneType for kind in kinds):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        number = math.inf if isinstance(value, int) and abs(value) > 1e300 else float(value)
        if int in kinds and (isinstance(value, Integral) or number.is_integer()):
            return int(value)  # type: ignore[call-overload]
        if float in kinds and math.isfinite(number):
            return number
    elif type(value) in kinds:
        return value
    rule = " or ".join(_WORDS[kind] for kind in kinds if kind in _WORDS)
    raise InputError(f"{name} must be {rule}, not {value!r}")
