"""Reading a YAML file as people write it, and remembering the line of every value."""

import os
import re
from pathlib import Path
from typing import Any

import yaml

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.decoding import decode_text

Keys = tuple[str | int, ...]  # the way from the top of a config to a value

MAX_DEPTH = 32
# The values of these top-level keys are names, even if they look like numbers.
FOLDER_KEYS = ("results", "registry_dir", "suite_dir")

_MAX_BYTES = 2**21
_MAX_VALUES = 500_000  # Aliases can make a short file unfold into billions of values.
_INTEGER = re.compile(r"[-+]?\d[\d_]*")
_LONGEST_INTEGER = 99
_FLOAT = re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "yes": True, "no": False, "null": None, "~": None, "": None}


def scalar(text: str) -> object:
    """Return the value of unquoted text.

    Unlike in YAML 1.1, 1e-4 is a number, 010 is ten, and a date is text.
    """
    if _INTEGER.fullmatch(text) and len(text) <= _LONGEST_INTEGER:
        return int(text.replace("_", ""))
    if _FLOAT.fullmatch(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), text)


def expand_home(text: str) -> str:
    """Return a path of a config with a leading ~ expanded, and any other name as it is."""
    # Unlike Path.expanduser, this keeps a leading ./ and accepts a file such as ~draft.csv.
    return os.path.expanduser(text)  # noqa: PTH111


class ConfigFile:
    """One config file, read into `values`. A fault in it raises an `InputError`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Keys, int] = {(): 1}
        self._n_values = 0
        try:
            root = yaml.compose(_read_text(path), yaml.SafeLoader)
        except yaml.YAMLError as error:
            raise InputError(_syntax_message(path, error)) from None
        except RecursionError:
            raise InputError(_depth_message(str(path))) from None
        values = None if root is None else self._build(root, (), ())
        if not isinstance(values, dict):
            raise InputError(f"{path}: a config must be a mapping of keys, such as `experiments:`")
        self.values: dict[str, Any] = values

    def line_of(self, keys: Keys) -> int:
        """Return the line of a value, or of the nearest value around it that the file has."""
        while keys not in self._lines:
            keys = keys[:-1]
        return self._lines[keys]

    def _place(self, node: yaml.Node) -> str:
        return f"{self.path}, line {node.start_mark.line + 1}"

    def _build(self, node: yaml.Node, keys: Keys, parents: tuple[yaml.Node, ...]) -> Any:
        """Return the value of a node, which lies at `keys` inside the nodes `parents`."""
        self._lines.setdefault(keys, node.start_mark.line + 1)
        self._n_values += 1
        if self._n_values > _MAX_VALUES:
            raise InputError(f"{self.path}: it holds over {_MAX_VALUES:,} values; shrink the grid")
        if isinstance(node, yaml.ScalarNode):
            return _scalar_value(node, keys)
        if node in parents:
            raise InputError(f"{self._place(node)}: it holds itself; remove the circular alias")
        if len(parents) >= MAX_DEPTH:
            raise InputError(_depth_message(self._place(node)))
        parents = (*parents, node)
        if isinstance(node, yaml.SequenceNode):
            children = enumerate(node.value)
            return [self._build(child, (*keys, index), parents) for index, child in children]
        return self._build_mapping(node, keys, parents)

    def _build_mapping(
        self, node: yaml.Node, keys: Keys, parents: tuple[yaml.Node, ...]
    ) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, child in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self._place(key)}: a key must be a plain name")
            if key.value in own:
                raise InputError(
                    f"{self._place(key)}: {key.value!r} is given twice; keep one, or use a list"
                )
            self._lines[(*keys, key.value)] = key.start_mark.line + 1
            value = self._build(child, (*keys, key.value), parents)
            sources = value if isinstance(value, list) else [value]
            if key.value == "<<" and all(isinstance(source, dict) for source in sources):
                for source in reversed(sources):  # In YAML, the first of several merged maps wins.
                    merged |= source
            else:
                own[key.value] = value
        return merged | own


def _scalar_value(node: yaml.ScalarNode, keys: Keys) -> object:
    if node.style:  # It is in quotes, or is a block of text.
        return node.value
    value = scalar(node.value)
    is_folder = len(keys) == 1 and keys[0] in FOLDER_KEYS
    return node.value if is_folder and type(value) in (int, float) else value


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: the config cannot be read: {error.strerror}; check the path"
        ) from None
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path}: a config may hold at most {_MAX_BYTES:,} bytes")
    try:
        text = decode_text(raw, path)
    except InputError as error:
        # The readers' cure is an option that only data files have.
        raise InputError(f"{str(error).partition('; ')[0]}; save it as UTF-8") from None
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(^|:)[ \xa0]+", lambda run: run[0].replace("\xa0", " "), text)
    return "\n".join(line.rstrip(" \t") for line in text.split("\n"))


def _depth_message(place: str) -> str:
    return f"{place}: a config may nest at most {MAX_DEPTH} levels deep; flatten it"


def _syntax_message(path: Path, error: yaml.YAMLError) -> str:
    mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
    place = f"{path}, line {mark.line + 1}" if mark else str(path)
    problem = problem or str(error).splitlines()[0]
    return f"{place}: this is not valid YAML ({problem}); indent with spaces and close all brackets"
