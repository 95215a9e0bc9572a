"""Reading YAML as people write it, and remembering the line of every value."""

import re
from pathlib import Path
from typing import Any

import yaml

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.decoding import decode_text

Keys = tuple[str | int, ...]

_MAX_BYTES = 2**21
_MAX_VALUES = 500_000  # aliases can make a short file unfold into billions
_INTEGER = re.compile(r"[-+]?\d[\d_]*")
_FLOAT = re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "yes": True, "no": False, "null": None, "~": None, "": None}


def scalar(text: str) -> object:
    """An unquoted value. Unlike YAML 1.1, 1e-4 is a number, 010 is ten, and a date is text."""
    if _INTEGER.fullmatch(text) and len(text) < 100:
        return int(text.replace("_", ""))
    if _FLOAT.fullmatch(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), text)


class ConfigFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Keys, int] = {(): 1}
        self._budget = _MAX_VALUES
        try:
            root = yaml.compose(self._text(), yaml.SafeLoader)
            values = self._build(root, ()) if root else None
        except yaml.YAMLError as error:
            raise InputError(_syntax_message(path, error)) from None
        except RecursionError:
            raise InputError(f"{path}: it nests without end; remove the circular alias") from None
        if not isinstance(values, dict):
            raise InputError(f"{path}: a config must be a mapping of keys, such as `experiments:`")
        self.values: dict[str, Any] = values

    def line_of(self, keys: Keys) -> int:
        while keys not in self.lines:
            keys = keys[:-1]
        return self.lines[keys]

    def _text(self) -> str:
        try:
            with self.path.open("rb") as file:
                raw = file.read(_MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{self.path}: the config cannot be read: {error.strerror}") from None
        if len(raw) > _MAX_BYTES:
            raise InputError(f"{self.path}: a config may hold at most {_MAX_BYTES:,} bytes")
        try:
            text = decode_text(raw, self.path)
        except InputError as error:  # its cure is an option that only data files have
            raise InputError(f"{str(error).partition('; ')[0]}; save it as UTF-8") from None
        # Text pasted from a web page has no-break spaces where YAML needs plain ones.
        text = re.sub(r"(?m)(^|:)[ \xa0]+", lambda run: run[0].replace("\xa0", " "), text)
        return re.sub(r"(?m)[ \t]+$", "", text)

    def _build(self, node: yaml.Node, keys: Keys) -> Any:
        self.lines.setdefault(keys, node.start_mark.line + 1)
        self._budget -= 1
        if self._budget < 0:
            raise InputError(f"{self.path}: it holds over {_MAX_VALUES:,} values; shrink the grid")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self._build(child, (*keys, place)) for place, child in enumerate(node.value)]
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, child in node.value:
            place = f"{self.path}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be a plain name")
            if key.value in own:
                raise InputError(f"{place}: {key.value!r} is given twice; keep one, or use a list")
            self.lines[(*keys, key.value)] = key.start_mark.line + 1
            value = self._build(child, (*keys, key.value))
            if key.value == "<<" and isinstance(value, dict):
                merged |= value
            else:
                own[key.value] = value
        return merged | own


def _syntax_message(path: Path, error: yaml.YAMLError) -> str:
    mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
    place = f"{path}, line {mark.line + 1}" if mark else str(path)
    problem = problem or str(error).splitlines()[0]
    return f"{place}: this is not valid YAML ({problem}); indent with spaces and close all brackets"
