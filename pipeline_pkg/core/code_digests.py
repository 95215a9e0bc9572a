"""Digests of source code, so that a result's key changes exactly when its code does.

`code_digest` starts from some functions or modules and follows the names that they use, from one
top-level definition to the next. It hashes syntax trees, so comments, docstrings, formatting and
the version of Python make no difference, and neither does a definition that is never used.

Parsing takes too long to repeat in every job. Each module's outline is therefore cached where
Python caches its bytecode, and is used only while the module's text is unchanged.
"""

import ast
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

_PACKAGE = "pipeline_pkg"
_ROOT = Path(__file__).resolve().parents[2]
_C_EXTENSION = f"{_PACKAGE}.passes._core"
_C_SOURCES = _ROOT / _PACKAGE / "passes" / "c_core"

# These parts move numbers or word messages, and change no result, so they are not followed. What
# the readers make of a file enters a key as a checksum of the subsets that they return.
_NOT_FOLLOWED = (
    "pipeline_pkg.core.code_digests.",
    "pipeline_pkg.core.machine.",
    "pipeline_pkg.core.wording.",
    "pipeline_pkg.parallel.",
    "pipeline_pkg.readers.",
    "pipeline_pkg.storage.",
    "pipeline_pkg.version.",
)

# The key under which an outline holds the statements that are not plain definitions.
_OTHER_STATEMENTS = ""
_HAS_DOCSTRING = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
_C_TOKEN = re.compile(r"""//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""", re.DOTALL)


class MissingSourceError(RuntimeError):
    """A key should cover some code that cannot be found, which is a fault of the package."""


class _Outline(NamedTuple):
    """What a module defines and imports at its top level, by name."""

    digests: dict[str, str]
    uses: dict[str, list[str]]  # the dotted names that each definition mentions
    imports: dict[str, list[str]]  # the absolute names that each imported name stands for


def code_digest(*roots: object, without: Iterable[object] = ()) -> str:
    """Return a digest of some code and of all the package's code that it uses.

    Parameters
    ----------
    *roots
        Each is a module, function or class of the package, or its name as "module" or
        "module:definition". A `Path` is a user's file, and stands for what that file uses of the
        package; `file_digest` covers its own text.
    without : iterable, optional
        Definitions that the roots mention but will not run, named as roots are. They are left out,
        and so is whatever only they use.

    Raises
    ------
    MissingSourceError
        If a root, or a module that it imports, has no source.
    """
    return _sha256("\n".join(covered_definitions(*roots, without=without)))


def covered_definitions(*roots: object, without: Iterable[object] = ()) -> list[str]:
    """Return what `code_digest` hashes: a line with each definition's module, name and digest."""
    return _definitions_used_by(_names_of_roots(roots), _names_of_roots(without))


def file_digest(path: str | Path) -> str:
    """Return a digest of one source file, whatever its line ends.

    Comments are ignored in Python and C, and so are the docstrings of a Python file that never
    reads them. A file in any other language counts in full.
    """
    path = Path(path)
    source = path.read_bytes().replace(b"\r\n", b"\n")
    if path.suffix in (".c", ".h"):
        return _sha256(_without_c_comments(source.decode(errors="replace")))
    if path.suffix == ".py":
        # A file that cannot be parsed is reported when it is run.
        with suppress(SyntaxError, ValueError, RecursionError):
            tree = ast.parse(source)
            if b"__doc__" not in source:
                _remove_docstrings(tree)
            return _sha256(_canonical_text(tree))
    return hashlib.sha256(source).hexdigest()


def _names_of_roots(roots: Iterable[object]) -> frozenset[str]:
    return frozenset(name for root in roots for name in _names_of_root(root))


def _names_of_root(root: Any) -> list[str]:
    if isinstance(root, Path):
        return _names_used_by_file(root)
    if isinstance(root, ModuleType):
        root = root.__name__
    elif not isinstance(root, str):
        root = f"{root.__module__}:{root.__qualname__.partition('.')[0]}"
    module, _, name = root.partition(":")
    if _source_file(module) is None or (name and name not in _outline(module).digests):
        raise MissingSourceError(f"a key should cover {root}, but there is no such source")
    return [root.replace(":", ".")]


def _names_used_by_file(path: Path) -> list[str]:
    """Return the package's names that a user's Python file uses."""
    if path.suffix != ".py":
        return []
    try:
        outline = _make_outline(path.read_bytes(), package="")
    except (SyntaxError, ValueError, RecursionError):
        return []
    names = []
    for use in {use for uses in outline.uses.values() for use in uses}:
        for name in _imported_names(outline, use):
            name = re.sub(r"^dppbench\b", _PACKAGE, name)
            if _is_followed(name):
                with suppress(MissingSourceError):  # Running the file reports a wrong import.
                    _look_up(name)
                    names.append(name)
    return names


@cache
def _definitions_used_by(roots: frozenset[str], skipped: frozenset[str]) -> list[str]:
    digests: set[str] = set()
    reached, waiting = set(roots | skipped), list(roots)
    while waiting:
        own_digests, uses = _look_up(waiting.pop())
        digests.update(own_digests)
        waiting += uses - reached
        reached |= uses
    return sorted(digests)


@cache
def _look_up(name: str) -> tuple[list[str], frozenset[str]]:
    """Return the digests of what an absolute name stands for, and the names that it uses."""
    if f"{name}.".startswith(f"{_C_EXTENSION}."):
        return _c_digests(), frozenset()
    module, rest = _split_at_module(name)
    outline = _outline(module)
    defined = rest.partition(".")[0]
    if defined and defined in outline.digests:
        wanted = [defined, _OTHER_STATEMENTS]
    elif defined and _is_package(module):
        raise MissingSourceError(f"a key should cover {name}, but there is no such source")
    else:
        wanted = list(outline.digests)

    uses = set(_imported_names(outline, rest))
    for use in (use for each in wanted for use in outline.uses[each]):
        if use == _C_EXTENSION:
            uses.add(use)
        elif use.partition(".")[0] in outline.digests:
            uses.add(f"{module}.{use}")
    # A root may lie in a part that is not followed, and still needs the rest of its own module.
    followed = (use for use in uses if _is_followed(use) or use.startswith(f"{module}."))
    return [f"{module} {each} {outline.digests[each]}" for each in wanted], frozenset(followed)


def _imported_names(outline: _Outline, use: str) -> list[str]:
    """Return the absolute names that a dotted name stands for, if its first part is imported."""
    first, dot, rest = use.partition(".")
    return [f"{target}{dot}{rest}" for target in outline.imports.get(first, [])]


def _is_followed(name: str) -> bool:
    return f"{name}.".startswith(f"{_PACKAGE}.") and not f"{name}.".startswith(_NOT_FOLLOWED)


def _split_at_module(name: str) -> tuple[str, str]:
    """Return the module that holds an absolute name, and the rest of the name."""
    module, *rest = name.split(".")
    while rest and _is_package(module) and _source_file(f"{module}.{rest[0]}"):
        module = f"{module}.{rest.pop(0)}"
    return module, ".".join(rest)


def _is_package(module: str) -> bool:
    path = _source_file(module)
    return path is not None and path.stem == "__init__"


@cache
def _source_file(module: str) -> Path | None:
    place = _ROOT.joinpath(*module.split("."))
    # A package that loads its names lazily lists their imports in a stub.
    candidates = (place.with_suffix(".py"), place / "__init__.pyi", place / "__init__.py")
    return next(filter(Path.is_file, candidates), None)


def _c_digests() -> list[str]:
    digests = [f"{path.name} {file_digest(path)}" for path in _C_SOURCES.glob("*.[ch]")]
    if not digests:
        raise MissingSourceError(f"a key should cover the C sources, but {_C_SOURCES} has none")
    return digests


@cache
def _outline(module: str) -> _Outline:
    """Return the outline of one of the package's modules, from the cache if it is there."""
    path = _source_file(module)
    assert path is not None
    source = path.read_bytes()
    version = hashlib.sha256(_own_source() + source).hexdigest()
    cache_file = Path(cache_from_source(path)).with_suffix(".outline.json")
    with suppress(OSError, ValueError):
        cached_version, parts = json.loads(cache_file.read_bytes())
        if cached_version == version:
            return _Outline(*parts)

    outline = _make_outline(source, module if _is_package(module) else module.rpartition(".")[0])
    with suppress(OSError):  # A read-only installation is only slower.
        cache_file.parent.mkdir(parents=True, exist_ok=True)
        draft = cache_file.with_suffix(f".{os.urandom(8).hex()}")
        draft.write_text(json.dumps([version, outline]), encoding="ascii")
        draft.replace(cache_file)
    return outline


@cache
def _own_source() -> bytes:
    return Path(__file__).read_bytes()


def _make_outline(source: bytes, package: str) -> _Outline:
    """Return the outline of a module whose relative imports start from `package`."""
    tree = ast.parse(source)
    _remove_docstrings(tree)
    texts: dict[str, list[str]] = {_OTHER_STATEMENTS: []}
    uses: dict[str, set[str]] = {_OTHER_STATEMENTS: set()}
    for statement in tree.body:
        if _only_imports(statement):
            continue
        text, mentioned = _canonical_text(statement), set(_dotted_names(statement))
        for name in _defined_names(statement):
            texts.setdefault(name, []).append(text)
            uses.setdefault(name, set()).update(mentioned)

    imports: dict[str, list[str]] = {}
    for name, target in _imports(tree, package):
        imports.setdefault(name, []).append(target)
        texts.setdefault(name, []).append(target)
        uses.setdefault(name, set())
    if "*" in imports:
        uses[_OTHER_STATEMENTS].add("*")
    return _Outline(
        digests={name: _sha256("\n".join(parts)) for name, parts in texts.items()},
        uses={name: sorted(mentioned) for name, mentioned in uses.items()},
        imports=imports,
    )


def _only_imports(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
        return not statement.orelse and all(map(_only_imports, statement.body))
    return isinstance(statement, ast.Import | ast.ImportFrom)


def _defined_names(statement: ast.stmt) -> list[str]:
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return [name]
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return [name]
        case ast.Assign(targets=[ast.Tuple(elts=parts)]):
            return [part.id if isinstance(part, ast.Name) else _OTHER_STATEMENTS for part in parts]
    return [_OTHER_STATEMENTS]


def _imports(tree: ast.Module, package: str) -> Iterator[tuple[str, str]]:
    """Yield each name that an import binds, even inside a function, and what it stands for."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                yield (alias.asname, alias.name) if alias.asname else (top, top)
        elif isinstance(node, ast.ImportFrom):
            parents = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            home = ".".join(filter(None, [*parents, node.module]))
            for alias in node.names:
                target = home if alias.name == "*" else f"{home}.{alias.name}"
                yield alias.asname or alias.name, target


def _dotted_names(node: ast.AST) -> Iterable[str]:
    """Yield the names that some code mentions, each with its attributes, as in "np.linalg.eigh"."""
    attributes: list[str] = []
    while isinstance(node, ast.Attribute):
        attributes.insert(0, node.attr)
        node = node.value
    if isinstance(node, ast.Name):
        yield ".".join([node.id, *attributes])
    elif isinstance(node, ast.Constant) and node.value == _C_EXTENSION:
        yield _C_EXTENSION  # It is optional, so it is imported by its name.
    else:
        for child in ast.iter_child_nodes(node):
            yield from _dotted_names(child)


def _remove_docstrings(tree: ast.Module) -> None:
    for node in ast.walk(tree):
        if isinstance(node, _HAS_DOCSTRING) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]


def _canonical_text(node: object) -> str:
    """Return a syntax tree as text that, unlike `ast.dump`, is the same in every Python.

    Newer versions add fields that are empty for older syntax, and put empty strings in f-strings.
    """
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):
        parts = [text for text in map(_canonical_text, node.values) if text != ascii("")]
        return f"f({','.join(parts)})"
    if isinstance(node, ast.AST):
        fields = [
            f"{name}={_canonical_text(value)}"
            for name, value in sorted(ast.iter_fields(node))
            if value not in (None, [])
        ]
        return f"{type(node).__name__}({','.join(fields)})"
    if isinstance(node, list):
        return f"[{','.join(map(_canonical_text, node))}]"
    return ascii(node)


def _without_c_comments(source: str) -> str:
    """Return C code without comments, indentation or blank lines. Macros need the other breaks."""
    code = _C_TOKEN.sub(lambda token: " " if token[0].startswith("/") else token[0], source)
    return "\n".join(filter(None, map(str.strip, code.splitlines())))


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
