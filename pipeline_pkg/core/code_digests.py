"""Digests of the package's own code, so that a key changes when what computes a result does."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]
# Imports are followed into these folders alone. The others move numbers without changing them.
_COMPUTING = ("core", "passes", "models", "solvers", "measures", "readers")
# Parsing every module would take ten times as long, in every job.
_IMPORT = re.compile(r"from (pipeline_pkg[\w.]*) import (\([^)]*\)|.*)")
_CORE = "pipeline_pkg.passes.backend"  # the door to the C sources


@cache
def code_digest(*modules: str) -> str:
    """Of these modules, and of all that they compute with."""
    digests = sorted(map(file_digest, source_files(*modules)))
    return hashlib.sha256("".join(digests).encode()).hexdigest()


def source_files(*modules: str) -> set[Path]:
    reached, waiting = set(modules), list(modules)
    while waiting:
        new = set(_imports(waiting.pop())) - reached
        reached |= new
        waiting += new
    files = {path for module in reached for path in _file(module)}
    return files | set(_ROOT.glob("pipeline_pkg/passes/c_core/*.[ch]") if _CORE in reached else ())


def _file(module: str) -> Iterator[Path]:
    """Nothing if the name is that of a function or a class."""
    place = _ROOT.joinpath(*module.split("."))
    return filter(Path.is_file, (place.with_suffix(".py"), place / "__init__.py"))


@cache
def _imports(module: str) -> frozenset[str]:
    names: set[str] = set()
    for path in _file(module):
        for match in _IMPORT.finditer(path.read_text(encoding="utf-8")):
            home, listed = match[1], re.findall(r"\w+", match[2])
            names |= {home, *(f"{home}.{name}" for name in listed)}
    prefixes = tuple(f"pipeline_pkg.{folder}." for folder in _COMPUTING)
    return frozenset(name for name in names if f"{name}.".startswith(prefixes))


def file_digest(path: str | Path) -> str:
    """Return a digest of a source file in any language."""
    return hashlib.sha256(Path(path).read_bytes().replace(b"\r\n", b"\n")).hexdigest()
