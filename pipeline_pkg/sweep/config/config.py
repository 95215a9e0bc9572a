"""A config: files and overrides merged, checked against the schema, able to say where a key is."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from pipeline_pkg.core.bundle import ROOT
from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.sweep.config.config_file import ConfigFile, Keys, scalar

DEFAULT_CONFIG = ROOT / "config" / "config.yaml"
_SCHEMA = ROOT / "workflow" / "schemas" / "config.schema.yaml"


class Config:
    """Each top-level key comes whole from the last file that has it, or from `overrides`."""

    def __init__(
        self,
        paths: Sequence[Path],
        overrides: Mapping[str, Any] | None = None,
        overridden_by: str = "--config",
    ) -> None:
        self._overridden_by = overridden_by
        files = [ConfigFile(path) for path in paths]
        overrides = overrides or {}
        if not any("experiments" in values for values in (overrides, *(f.values for f in files))):
            files.insert(0, ConfigFile(DEFAULT_CONFIG))
        self.values: dict[str, Any] = {}
        self._origins: dict[str | int, ConfigFile | None] = {}
        for file in files:
            self.values |= file.values
            self._origins |= dict.fromkeys(file.values, file)
        self.values |= {key: _retyped(value) for key, value in overrides.items()}
        self._origins |= dict.fromkeys(overrides)
        self._check_schema()

    @contextmanager
    def at(self, *keys: str | int) -> Iterator[None]:
        """Errors in the block are said to be at `keys`, unless an inner block has placed them."""
        try:
            yield
        except _PlacedError:
            raise
        except InputError as error:
            raise _PlacedError(f"{self._place(keys)}: {error}") from None

    def _place(self, keys: Keys) -> str:
        dotted = ".".join(str(key) for key in keys if isinstance(key, str))
        file = self._origins.get(keys[0]) if keys else None
        if file is None:
            return f"{self._overridden_by} {dotted}"
        return f"{file.path}, line {file.line_of(keys)} ({dotted})"

    def _check_schema(self) -> None:
        schema = yaml.safe_load(_SCHEMA.read_text(encoding="utf-8"))
        errors = jsonschema.Draft202012Validator(schema).iter_errors(self.values)
        # A misspelt key also leaves a required one missing; the misspelling is the news.
        error = min(errors, key=lambda each: each.validator != "additionalProperties", default=None)
        if error is None:
            return
        keys = tuple(error.absolute_path)
        if error.validator == "additionalProperties":
            valid = list(error.schema["properties"])
            stray = next(key for key in error.instance if key not in valid)
            with self.at(*keys, stray):
                raise unknown_name("key", stray, valid)
        with self.at(*keys):
            if error.validator == "required":
                absent = next(key for key in error.validator_value if key not in error.instance)
                raise InputError(f"the key {absent!r} is missing; add it")
            raise InputError(f"must be {error.schema['description']}, not {error.instance!r:.60}")


class _PlacedError(InputError):
    pass


def _retyped(value: object) -> object:
    """Snakemake leaves every value nested in a --config argument as text."""

    def nested(inner: object) -> object:
        return scalar(inner) if isinstance(inner, str) else _retyped(inner)

    if isinstance(value, Mapping):
        return {str(key): nested(inner) for key, inner in value.items()}
    return [nested(inner) for inner in value] if isinstance(value, list) else value
