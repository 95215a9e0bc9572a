"""Running a user's Python file, with the helper modules that it imports from its own folder.

The file and its helpers run as one private package, and the folder never joins `sys.path`. Two
solvers can therefore each have a `utils.py`, and no user's file can shadow a module for other code.
"""

import ast
import builtins
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_NEVER_HELPERS = sys.stdlib_module_names | {"numpy", "scipy", "pipeline_pkg", "dppbench"}


def is_helper(main: Path, name: str) -> bool:
    """Return whether ``import name`` refers to a module or package beside the file `main`."""
    if name in _NEVER_HELPERS:
        return False
    place = main.parent / name
    if name != main.stem:
        if place.with_suffix(".py").is_file() or _init_file(place).is_file():
            return True
        if not place.is_dir():
            return False
    # An installed module takes precedence over the file's own name, and over a plain folder.
    installed = find_spec(name)
    return not (installed and installed.origin) or Path(installed.origin).resolve() == main


def imported_files(main: Path, root: Path, is_local: Callable[[str], bool]) -> list[Path]:
    """Return `main`, followed by the files that it imports, at any depth and inside functions too.

    Parameters
    ----------
    main : Path
        The file to start from.
    root : Path
        The folder in which absolute imports are looked for.
    is_local : callable
        ``is_local(name)`` says whether a top-level name is to be looked for in `root`.
    """
    files = [main]
    for path in files:  # The list grows while it is walked.
        for level, parts in _imports(path):
            if level > len(path.parents) or (level == 0 and not is_local(parts[0])):
                continue
            base = path.parents[level - 1] if level else root
            candidates = []
            for count in range(1, len(parts) + 1):
                place = base.joinpath(*parts[:count])
                candidates += [_init_file(place), place.with_suffix(".py")]
            if base != root:
                candidates.append(_init_file(base))
            files += [file for file in candidates if file.is_file() and file not in files]
    return files


def run_file(main: Path, package: str) -> ModuleType:
    """Run the file `main` as a module of a new package, which stands for the file's folder."""
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]
    finder = _HelperFinder(main, package)
    if finder not in sys.meta_path:
        invalidate_caches()
        sys.meta_path.insert(0, finder)
    package_spec = ModuleSpec(package, None, is_package=True)
    package_spec.submodule_search_locations = [str(main.parent)]
    sys.modules[package] = module_from_spec(package_spec)

    name = f"{package}.{main.stem.replace('.', '_')}"
    loader = _HelperLoader(name, str(main), finder)
    spec = spec_from_file_location(name, main, loader=loader, submodule_search_locations=None)
    assert spec is not None
    # The module is registered before it runs, because dataclasses look their module up by name.
    sys.modules[name] = module = module_from_spec(spec)
    loader.exec_module(module)
    return module


@dataclass(frozen=True)
class _HelperFinder:
    """An import finder that gives each module of the private package a `_HelperLoader`."""

    main: Path
    package: str

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{self.package}.") else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _HelperLoader(name, spec.loader.path, self)
        return spec


class _HelperLoader(SourceFileLoader):
    """A loader whose modules import their neighbours from the private package."""

    def __init__(self, name: str, path: str, finder: _HelperFinder) -> None:
        super().__init__(name, path)
        self._finder = finder
        # Answers are kept, so that an import inside a timed step does not touch the disk.
        self._is_helper: dict[str, bool] = {}

    def get_code(self, fullname: str) -> CodeType:
        # Python's bytecode cache would miss an edit made within the same second.
        return compile(self.get_data(self.path), self.path, "exec")

    def exec_module(self, module: ModuleType) -> None:
        module.__dict__["__builtins__"] = builtins.__dict__ | {"__import__": self._import}
        super().exec_module(module)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """Act as `__import__`, but make the absolute import of a helper a relative one."""
        top = name.partition(".")[0]
        if level == 0 and top not in self._is_helper:
            self._is_helper[top] = is_helper(self._finder.main, top)
        if level == 0 and self._is_helper[top]:
            package = {"__package__": self._finder.package}
            return builtins.__import__(name, package, None, fromlist, 1)
        return builtins.__import__(name, globals, locals, fromlist, level)


def _init_file(folder: Path) -> Path:
    return folder / "__init__.py"


def _imports(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of leading dots, and the parts, of each name that the file imports."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # Running the file will report the error.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = node.module.split(".") if node.module else []
            yield from ((node.level, [*parents, alias.name]) for alias in node.names)
