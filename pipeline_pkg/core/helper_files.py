"""A user's file and the helpers that it imports from its own folder.

They run as one private package, and the folder never joins `sys.path`. So two solvers can each
have a `utils.py`, and no file of a user's can shadow a module for anyone else.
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

_NEVER_HELPERS = sys.stdlib_module_names | {"numpy", "scipy", "pipeline_pkg"}


def is_helper(main: Path, name: str) -> bool:
    """Whether `import name` means something that lies beside the file `main`."""
    place = main.parent / name
    if name in _NEVER_HELPERS:
        return False
    if name != main.stem and (place.with_suffix(".py").is_file() or _init(place).is_file()):
        return True
    # The file's own name, and a plain folder, give way to an installed module.
    if name != main.stem and not place.is_dir():
        return False
    installed = find_spec(name)
    return not (installed and installed.origin) or Path(installed.origin).resolve() == main


def imported_files(main: Path, root: Path, is_own: Callable[[str], bool]) -> list[Path]:
    """`main`, then the files under `root` that it imports, at any depth and inside functions too.

    `is_own` says whether a top-level name is to be looked for in `root`.
    """
    files = [main]
    for path in files:
        for level, parts in _imports(path):
            if level > len(path.parents) or not (level or is_own(parts[0])):
                continue
            base = path.parents[level - 1] if level else root
            for count in range(1, len(parts) + 1):
                place = base.joinpath(*parts[:count])
                found = filter(Path.is_file, (_init(place), place.with_suffix(".py")))
                files += [file for file in found if file not in files]
            if level and base != root and _init(base).is_file() and _init(base) not in files:
                files.append(_init(base))
    return files


def run_file(main: Path, package: str) -> ModuleType:
    """Run `main` afresh, as a module of a new `package` that stands for its folder."""
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]
    finder = _Finder(main, package)
    if finder not in sys.meta_path:
        invalidate_caches()
        sys.meta_path.insert(0, finder)
    folder = ModuleSpec(package, None, is_package=True)
    folder.submodule_search_locations = [str(main.parent)]
    sys.modules[package] = module_from_spec(folder)
    name = f"{package}.{main.stem.replace('.', '_')}"
    loader = _Loader(name, str(main), finder)
    spec = spec_from_file_location(name, main, loader=loader, submodule_search_locations=None)
    assert spec is not None
    sys.modules[name] = module = module_from_spec(spec)  # dataclasses look their module up by name
    loader.exec_module(module)
    return module


@dataclass(frozen=True)
class _Finder:
    main: Path
    package: str

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{self.package}.") else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self)
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, finder: _Finder) -> None:
        super().__init__(name, path)
        self._finder = finder
        self._is_helper: dict[str, bool] = {}  # an import inside a step must not touch the disk

    def get_code(self, fullname: str) -> CodeType:
        # Not from Python's cache, which misses an edit made within the same second.
        return compile(self.get_data(self.path), self.path, "exec")

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        super().exec_module(module)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top, package = name.partition(".")[0], self._finder.package
        if not level and top not in self._is_helper:
            self._is_helper[top] = is_helper(self._finder.main, top)
        if level or not self._is_helper[top]:
            return builtins.__import__(name, globals, locals, fromlist, level)
        return builtins.__import__(name, {"__package__": package}, None, fromlist, 1)


def _init(folder: Path) -> Path:
    return folder / "__init__.py"


def _imports(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number of leading dots, and the parts, of each name that may be a module."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # running it gives the message
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, each.name.split(".")) for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = node.module.split(".") if node.module else []
            yield from ((node.level, [*home, each.name]) for each in node.names)
