"""Finding a user's solver, distribution or measure: a Python file, or an installed entry point."""

import hashlib
import inspect
import traceback
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.helper_files import imported_files, is_helper, run_file
from pipeline_pkg.core.options import NoOptions, check_hints

Form = Mapping[str, Sequence[str]]  # the functions to define, each with its arguments


@dataclass(frozen=True)
class Plugin:
    name: str
    module: ModuleType
    files: tuple[Path, ...]  # its own, then its helpers
    digest: str  # of them all
    form: Form

    @property
    def options(self) -> type:
        kind: type = getattr(self.module, "Options", NoOptions)
        return kind


def load_plugin(what: str, reference: str, built_in: list[str], *forms: Form) -> Plugin:
    """`reference` is a path that ends in .py, or an entry point in the group dppbench.<what>s.

    The module must define the functions of one of the `forms`.
    """
    if reference.endswith(".py"):
        name, (module, files, digest) = Path(reference).stem, _from_file(what, Path(reference))
    else:
        name, (module, files, digest) = reference, _installed(what, reference, built_in)
    try:
        plugin = Plugin(name, module, tuple(files), digest, _form_of(module, what, forms))
        if not is_dataclass(plugin.options):
            raise InputError("Options must be a dataclass; put @dataclass above it")
        check_hints(plugin.options)
    except InputError as error:
        raise InputError(f"{reference}: {error}") from None
    return plugin


def source_digest(path: str | Path) -> str:
    """Identifies a source file whatever its line ends, which git may convert."""
    return hashlib.sha256(Path(path).read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def describe_error(error: BaseException, files: Collection[Path] = ()) -> str:
    """One line about an exception, with the last place that it passed in one of `files`."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if (file := Path(frame.f_code.co_filename)) in files:
            place = f" ({file.name}, line {line})"
    return " ".join(text.split()) + place


def _from_file(what: str, path: Path) -> tuple[ModuleType, list[Path], str]:
    if not path.is_file():
        raise InputError(f"{path}: no such {what} file (looked for {path.resolve()})")
    main, files = path.resolve(), []
    try:
        files = imported_files(main, main.parent, partial(is_helper, main))
        digest = _digest(files)
        version = hashlib.sha256(bytes(main) + digest.encode()).hexdigest()[:16]
        return run_file(main, f"dppbench_{what}_{version}"), files, digest
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be loaded: {describe_error(error, files)}") from None


def _installed(what: str, name: str, built_in: list[str]) -> tuple[ModuleType, list[Path], str]:
    from importlib.metadata import entry_points  # slow, and built-in names never get here

    installed = entry_points(group=f"dppbench.{what}s")
    if name not in installed.names:
        raise unknown_name(
            what, name, [*built_in, *sorted(installed.names), "or a path to a .py file"]
        )
    try:
        module = import_module(installed[name].module)
    except Exception as error:
        raise InputError(f"the {what} {name!r} cannot be loaded: {describe_error(error)}") from None
    main, parts = Path(str(module.__file__)), module.__name__.split(".")
    root = main.parents[len(parts) - (main.stem != "__init__")]
    files = imported_files(main, root, lambda top: top == parts[0])
    return module, files, _digest(files)


def _digest(files: list[Path]) -> str:
    return hashlib.sha256("".join(map(source_digest, files)).encode()).hexdigest()


def _form_of(module: ModuleType, what: str, forms: Sequence[Form]) -> Form:
    def missing(form: Form) -> list[str]:
        return [name for name in form if not callable(getattr(module, name, None))]

    form = min(forms, key=lambda form: len(missing(form)) / len(form))
    if missing(form):
        ways = "; or else ".join(", ".join(_call(name, each) for name in each) for each in forms)
        raise InputError(f"a {what} must define {ways}; add {', '.join(missing(form))}")
    for name, arguments in form.items():
        try:
            inspect.signature(getattr(module, name)).bind(*arguments)
        except TypeError:
            raise InputError(f"{name} has the wrong arguments; write {_call(name, form)}") from None
        except ValueError:  # a compiled function need not tell its arguments
            continue
    return form


def _call(name: str, form: Form) -> str:
    return f"{name}({', '.join(form[name])})"
