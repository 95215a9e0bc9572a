"""Loading a user's solver, distribution or measure, from a Python file or an entry point."""

import hashlib
import inspect
import traceback
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, chdir
from dataclasses import dataclass, is_dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pipeline_pkg.core.code_digests import file_digest
from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.helper_files import imported_files, is_helper, run_file
from pipeline_pkg.core.options import NoOptions, check_annotations

# The functions that a module must define, each with the names of its arguments.
Interface = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Plugin:
    """A user's module, loaded and checked.

    Attributes
    ----------
    name : str
        The file's name without its suffix, or the name of the entry point.
    module : module
        The loaded module.
    files : tuple of Path
        The module's own file, and then the helper files that it imports.
    digest : str
        A checksum of the code in those files.
    interface : mapping
        The one among the allowed interfaces that the module implements.
    directory : Path or None
        The folder to which the module changed while it was imported, if it did.
    """

    name: str
    module: ModuleType
    files: tuple[Path, ...]
    digest: str
    interface: Interface
    directory: Path | None = None

    @property
    def options(self) -> type:
        """The dataclass of the module's options."""
        options_class: type = getattr(self.module, "Options", NoOptions)
        return options_class

    def working_directory(self) -> AbstractContextManager[None]:
        """Return a context for calls to the module, which restores the working directory.

        A module that changed the directory on import runs in that directory.
        """
        return chdir(self.directory or ".")


def load_plugin(kind: str, reference: str, built_in: list[str], *interfaces: Interface) -> Plugin:
    """Load a user's module. A file is run again at every call, so that edits take effect.

    Parameters
    ----------
    kind : str
        What the module is, such as "solver", "distribution" or "measure".
    reference : str
        A path that ends in ``.py``, or the name of an entry point in the group
        ``dppbench.<kind>s``.
    built_in : list of str
        The built-in names of that kind, which the error for an unknown name lists.
    *interfaces : mapping
        The module must define the functions of one of these.

    Raises
    ------
    InputError
        If the module cannot be found or run, or implements none of the interfaces.
    """
    original_directory = Path.cwd()
    with chdir(original_directory):
        if reference.endswith(".py"):
            name = Path(reference).stem
            module, files = _load_file(kind, Path(reference))
        else:
            name = reference
            module, files = _load_entry_point(kind, reference, built_in)
        directory = None if Path.cwd() == original_directory else Path.cwd()
    try:
        interface = _implemented_interface(module, kind, interfaces)
        plugin = Plugin(name, module, tuple(files), files_digest(files), interface, directory)
        if not is_dataclass(plugin.options):
            raise InputError("Options must be a dataclass; put @dataclass above it")
        check_annotations(plugin.options)
    except InputError as error:
        raise InputError(f"{reference}: {error}") from None
    return plugin


def files_digest(files: Sequence[Path]) -> str:
    """Return one checksum of the code in these files."""
    return hashlib.sha256("".join(map(file_digest, files)).encode()).hexdigest()


def existing_file(kind: str, path: Path) -> Path:
    """Return the absolute path of a user's file, or raise an `InputError` if there is none."""
    if not path.is_file():
        raise InputError(f"{path}: no such {kind} file (looked for {path.resolve()})")
    return path.resolve()


def describe_error(error: BaseException, files: Collection[Path] = ()) -> str:
    """Return one line about an exception, with the last line that it passed in one of `files`."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if (file := Path(frame.f_code.co_filename)) in files:
            place = f" ({file.name}, line {line})"
    return " ".join(text.split()) + place


def _load_file(kind: str, path: Path) -> tuple[ModuleType, list[Path]]:
    """Return the module that a file defines, and the files that it consists of."""
    main, files = existing_file(kind, path), []
    try:
        files = imported_files(main, main.parent, partial(is_helper, main))
        version = hashlib.sha256(bytes(main) + files_digest(files).encode()).hexdigest()[:16]
        return run_file(main, f"dppbench_{kind}_{version}"), files
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be loaded: {describe_error(error, files)}") from None


def _load_entry_point(kind: str, name: str, built_in: list[str]) -> tuple[ModuleType, list[Path]]:
    """Return the module that an entry point names, and the files of its package that it imports."""
    from importlib.metadata import entry_points  # It is slow, and built-in names never need it.

    installed = entry_points(group=f"dppbench.{kind}s")
    if name not in installed.names:
        suffixes = ".py, .m or .jl" if kind == "solver" else ".py"
        choices = [*built_in, *sorted(installed.names), f"or a path to a {suffixes} file"]
        raise unknown_name(kind, name, choices)
    try:
        module = import_module(installed[name].module)
    except Exception as error:
        raise InputError(f"the {kind} {name!r} cannot be loaded: {describe_error(error)}") from None
    main, parts = Path(str(module.__file__)), module.__name__.split(".")
    depth = len(parts) if main.stem == "__init__" else len(parts) - 1
    return module, imported_files(main, main.parents[depth], lambda top: top == parts[0])


def _implemented_interface(
    module: ModuleType, kind: str, interfaces: Sequence[Interface]
) -> Interface:
    """Return the interface that the module implements, or say what the nearest one lacks."""

    def missing(interface: Interface) -> list[str]:
        return [name for name in interface if not callable(getattr(module, name, None))]

    nearest = min(interfaces, key=lambda each: len(missing(each)) / max(len(each), 1))
    if missing(nearest):
        choices = "; or else ".join(
            ", ".join(_signature(name, interface) for name in interface) for interface in interfaces
        )
        raise InputError(f"a {kind} must define {choices}; add {', '.join(missing(nearest))}")
    for name, arguments in nearest.items():
        try:
            inspect.signature(getattr(module, name)).bind(*arguments)
        except TypeError:
            cure = f"write {_signature(name, nearest)}"
            raise InputError(f"{name} has the wrong arguments; {cure}") from None
        except ValueError:  # A compiled function need not reveal its arguments.
            continue
    return nearest


def _signature(name: str, interface: Interface) -> str:
    return f"{name}({', '.join(interface[name])})"
