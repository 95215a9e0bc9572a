"""A config: its files and overrides merged, and checked against the schema.

The schema, workflow/schemas/config.schema.yaml, declares each key once. The checks, the defaults
and the manual's tables of keys all derive from it.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from pipeline_pkg.core.bundle import ROOT
from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.sweep.config.config_file import (
    FOLDER_KEYS,
    MAX_DEPTH,
    ConfigFile,
    Keys,
    expand_home,
    scalar,
)

DEFAULT_CONFIG = ROOT / "config" / "config.yaml"
_SCHEMA_FILE = ROOT / "workflow" / "schemas" / "config.schema.yaml"
_NUMBER_AS_TEXT = re.compile(r"\d[\d,.\s]*")


class Config:
    """A checked config that can say where each of its keys was written.

    Parameters
    ----------
    paths : sequence of Path
        The config files. Each top-level key comes whole from the last file that has it. If none
        has `experiments`, the default config comes first.
    overrides : mapping, optional
        Top-level keys that replace those of the files.
    overridden_by : str
        What errors call the origin of the overrides.

    Raises
    ------
    InputError
        If a file cannot be read, or the values do not satisfy the schema.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        overrides: Mapping[str, Any] | None = None,
        overridden_by: str = "--config",
    ) -> None:
        self._overridden_by = overridden_by
        files = [ConfigFile(path) for path in paths]
        overrides = overrides or {}
        if "experiments" not in overrides and not any("experiments" in f.values for f in files):
            files.insert(0, ConfigFile(DEFAULT_CONFIG))
        self.values: dict[str, Any] = {}
        self._origins: dict[str | int, ConfigFile | None] = {}
        for file in files:
            self.values |= file.values
            self._origins |= dict.fromkeys(file.values, file)
        for key, value in overrides.items():
            self._origins[key] = None
            with self.at(key):
                self.values[key] = _typed_override(key, value)
        self._check_schema()

    def get(self, key: str, experiment: str | None = None) -> Any:
        """Return a key's value in an experiment, or else at the top level, or else its default."""
        if experiment is not None and key in self.values["experiments"][experiment]:
            return self.values["experiments"][experiment][key]
        if key in self.values:
            return self.values[key]
        declared = _schema()["$defs"]["experiment"]["properties"] | _schema()["properties"]
        return declared[key].get("default")

    def folder(self, key: str) -> Path:
        """Return the folder that a top-level key names."""
        return Path(expand_home(self.get(key)))

    @contextmanager
    def at(self, *keys: str | int) -> Iterator[None]:
        """Give errors in the block the place of `keys`, unless an inner block has placed them."""
        try:
            yield
        except _PlacedError:
            raise
        except InputError as error:
            raise _PlacedError(f"{self._place(keys)}: {error}") from None

    def _place(self, keys: Keys) -> str:
        dotted = ".".join(key for key in keys if isinstance(key, str))
        file = self._origins.get(keys[0]) if keys else None
        if file is None:
            return f"{self._overridden_by} {dotted}"
        return f"{file.path}, line {file.line_of(keys)} ({dotted})"

    def _check_schema(self) -> None:
        errors = jsonschema.Draft202012Validator(_schema()).iter_errors(self.values)
        # A misspelt key may also leave a required one missing, and the misspelling is the cause.
        error = min(errors, key=lambda each: each.validator != "additionalProperties", default=None)
        if error is None:
            return
        keys = tuple(error.absolute_path)
        if error.validator == "additionalProperties":
            valid = list(error.schema["properties"])
            unknown = next(key for key in error.instance if key not in valid)
            with self.at(*keys, unknown):
                raise unknown_name("key", unknown, valid)
        with self.at(*keys):
            if error.validator == "required":
                absent = next(key for key in error.validator_value if key not in error.instance)
                raise InputError(f"the key {absent!r} is missing; add it")
            value, expected = error.instance, error.schema["description"]
            is_number = isinstance(value, str) and _NUMBER_AS_TEXT.fullmatch(value)
            cure = "; write numbers without quotes, commas or spaces" if is_number else ""
            raise InputError(f"must be {expected}, not {value!r:.60}{cure}")


class _PlacedError(InputError):
    """An error whose message already names its place in the config."""


@cache
def _schema() -> Any:
    # The loader in C, where PyYAML has it, saves every run about a twentieth of a second.
    loader = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
    return yaml.load(_SCHEMA_FILE.read_text(encoding="utf-8"), loader)


def _typed_override(key: str, value: object) -> object:
    """Return the value of a --config argument with the types that a config file would give it."""
    if key in FOLDER_KEYS and isinstance(value, int | float):
        raise InputError(
            f"the folder's name was read as the value {value}; to keep it as typed, start it with "
            f"./ as in {key}=./2024_01_02"
        )
    # Snakemake gives a type to a plain value, and leaves every nested one as text.
    return value if isinstance(value, str) else _with_typed_scalars(value, depth=1)


def _with_typed_scalars(value: object, depth: int) -> object:
    if depth > MAX_DEPTH:
        raise InputError(f"a config may nest at most {MAX_DEPTH} levels deep; flatten it")
    if isinstance(value, Mapping):
        return {str(key): _with_typed_scalars(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, list):
        return [_with_typed_scalars(inner, depth + 1) for inner in value]
    return scalar(value) if isinstance(value, str) else value


def top_level_table() -> str:
    """Return the manual's table of the top-level keys."""
    return _markdown_table(_schema()["properties"])


def experiment_table() -> str:
    """Return the manual's table of an experiment's keys."""
    return _markdown_table(_schema()["$defs"]["experiment"]["properties"])


def data_table() -> str:
    """Return the manual's table of the keys of `data`."""
    data = _schema()["$defs"]["data"]
    return _markdown_table(data["properties"] | data["else"]["properties"])


def _markdown_table(properties: Mapping[str, Any]) -> str:
    lines = ["| key | meaning | default |", "|---|---|---|"]
    for key, declared in properties.items():
        default = declared.get("x-default", "")
        if "default" in declared:
            default = f"`{yaml.safe_dump(declared['default']).splitlines()[0]}`"
        lines.append(f"| `{key}` | {declared['title']} | {default} |")
    return "\n".join(lines)
