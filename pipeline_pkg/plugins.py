"""Finding a user's solver or distribution: a Python file, or an installed entry point."""

import hashlib
import sys
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pipeline_pkg.errors import InputError, unknown


def load_plugin(what: str, name: str, built_in: list[str], needs: tuple[str, ...]) -> ModuleType:
    """The module for `name`: a path that ends in .py, or an entry point in dppbench.<what>s."""
    if name.endswith(".py"):
        module = _run_file(what, Path(name))
    else:
        from importlib.metadata import entry_points  # slow, and built-in names never get here

        installed = entry_points(group=f"dppbench.{what}s")
        if name not in installed.names:
            raise unknown(
                what, name, [*built_in, *sorted(installed.names), "or a path to a .py file"]
            )
        try:
            module = import_module(installed[name].module)
        except Exception as error:
            raise InputError(f"the {what} {name!r} cannot be loaded: {describe(error)}") from None
    missing = [need for need in needs if not callable(getattr(module, need, None))]
    if missing:
        raise InputError(
            f"{name}: a {what} must define the functions {', '.join(needs)}; "
            f"add {', '.join(missing)}"
        )
    if hasattr(module, "Options") and not is_dataclass(module.Options):
        raise InputError(f"{name}: Options must be a dataclass; put @dataclass above it")
    return module


def source_digest(path: str | Path) -> str:
    """Identifies a source file whatever its line ends, which git may convert."""
    return hashlib.sha256(Path(path).read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def describe(error: BaseException, source: str | None = None) -> str:
    """One line about an exception, with the last place that it passed in `source`."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    frame, place = error.__traceback__, ""
    while frame is not None:
        if frame.tb_frame.f_code.co_filename == source:
            place = f" ({Path(source or '').name}, line {frame.tb_lineno})"
        frame = frame.tb_next
    return " ".join(text.split()) + place


def _run_file(what: str, path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: no such {what} file (looked for {path.resolve()})")
    source = str(path.resolve())
    module = ModuleType(f"dppbench_{what}_{source_digest(path)[:16]}")
    module.__file__ = source
    sys.modules[module.__name__] = module  # dataclasses look their module up by name
    try:
        # Not through the import system, whose cache misses an edit made within the same second.
        exec(compile(path.read_bytes(), source, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be loaded: {describe(error, source)}") from None
    return module
