"""A solver that runs in another interpreter: its files, its options and its command."""

from __future__ import annotations

import ast
import math
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pipeline_pkg.core.code_digests import code_digest, file_digest
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.helper_files import imported_files
from pipeline_pkg.core.options import as_dict, build_options, require
from pipeline_pkg.core.plugins import existing_file, files_digest
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.fitting.external.languages import LANGUAGES, Language
from pipeline_pkg.fitting.solver import FIT_MODULES, Solver
from pipeline_pkg.fitting.stopping import DEFAULT_MAX_ITER, STOPPING_OPTIONS, Stopping

_MATLAB_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_QUOTED_TEXT = re.compile(r"""(?<=['"])[^'"\n]+(?=['"])""")
_LARGEST_EXACT_INTEGER = 2**53  # Options travel as float64.


@dataclass(frozen=True)
class ExternalSolver(Solver):
    """A ``.m`` or ``.jl`` file, or a ``.py`` file with a runner. It is never run in this process.

    Attributes
    ----------
    path : Path
        The absolute path of the file.
    runner_words : tuple of str
        The interpreter, and any arguments that the user gave it.
    """

    name: str
    path: Path
    runner_words: tuple[str, ...]
    runner: str | None = None

    @classmethod
    def from_file(cls, path: Path, runner: str | Path | None = None) -> ExternalSolver:
        """Return the solver in a file, to be run by `runner` or by its language's usual one."""
        absolute = existing_file("solver", path)
        if path.suffix == ".m" and not _MATLAB_NAME.fullmatch(absolute.stem):
            raise InputError(
                f"{path} is no name for a MATLAB function; rename it with letters, digits and "
                "underscores alone"
            )
        # The suffix tells apart the versions of one solver in several languages.
        name = path.stem if path.suffix == ".py" else path.name
        if runner is None:
            return cls(name, absolute, (LANGUAGES[path.suffix].default_runner,))
        return cls(name, absolute, _split_runner(runner), str(runner))

    @property
    def language(self) -> Language:
        """How solvers in its language are run."""
        return LANGUAGES[self.path.suffix]

    @property
    def source(self) -> str:
        return str(self.path)

    @cached_property
    def checksum(self) -> str:
        own = files_digest(_source_files(self.path))
        return fingerprint(own, file_digest(self.language.adapter), code_digest(*FIT_MODULES))

    @property
    def defaults(self) -> dict[str, Any]:
        return {"max_iter": DEFAULT_MAX_ITER, "tol": 0.0, "time_limit": None}

    def configure(self, values: Mapping[str, object]) -> tuple[dict[str, Any], Stopping]:
        options = {
            name: self._checked_option(name, value)
            for name, value in values.items()
            if name not in STOPPING_OPTIONS
        }
        return options, build_options(Stopping, self._stopping_values(values))

    def params(self, values: Mapping[str, object]) -> dict[str, Any]:
        options, stopping = self.configure(values)
        return options | as_dict(stopping)

    def check_interpreter(self) -> None:
        if not hasattr(os, "mkfifo"):
            raise InputError(f"{self.name} needs named pipes, which this system lacks; use WSL")
        program = self.runner_words[0]
        if shutil.which(program) is None:
            cure = self.language.installation
            if self.runner is not None:
                cure = f"put it on the PATH or correct `runner`. If you have none, {cure}"
            else:
                cure += ", or name another interpreter of its language as `runner`"
            raise InputError(
                f"{self.name} needs the interpreter {program}, which was not found; {cure}"
            )
        if self.language.probe:
            try:
                _run_probe(*self.runner_words, *self.language.probe)
            except (OSError, subprocess.CalledProcessError) as error:
                reason = (getattr(error, "stderr", "").strip() or str(error)).splitlines()[-1]
                raise InputError(
                    f"the runner {self.runner} cannot run {self.name} ({reason}); "
                    f"{self.language.installation}"
                ) from None

    def command(self) -> list[str]:
        """Return the command that starts the interpreter with the adapter."""
        return [*self.runner_words, *self.language.arguments(self.runner_words, self.path)]

    def _checked_option(self, name: str, value: object) -> object:
        """Return an option's value as a plain one that the protocol can carry."""
        if self.path.suffix == ".m" and not _MATLAB_NAME.fullmatch(str(name)):
            raise InputError(f"{name!r} is no name for a field of a MATLAB struct; rename it")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, tuple | list):
            is_valid = all(map(_is_exact_number, value))
        else:
            is_valid = value is None or isinstance(value, str) or _is_exact_number(value)
        rule = "a finite number, text, true, false or a list of numbers"
        require(is_valid, name, value, rule)
        return value


def is_for_runner(path: Path) -> bool:
    """Return whether a Python file is written for a runner, without running it.

    It is if it defines or imports the name ``learn``, unless ``runner`` is one of its own options.
    """
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # It may be written for a newer Python than this one.
        return b"def learn(" in path.read_bytes()
    for statement in tree.body:
        if isinstance(statement, ast.ClassDef) and statement.name == "Options":
            fields = [each.target for each in statement.body if isinstance(each, ast.AnnAssign)]
            if "runner" in map(ast.unparse, fields):
                return False
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and node.name == "learn":
            return True
        if isinstance(node, ast.alias) and (node.asname or node.name) == "learn":
            return True
        if isinstance(node, ast.Name) and node.id == "learn" and isinstance(node.ctx, ast.Store):
            return True
    return False


@cache
def _run_probe(*command: str) -> None:
    """Run a command, and raise if it fails. Only a success is remembered."""
    subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", check=True
    )


def _is_exact_number(value: object) -> bool:
    if isinstance(value, int):
        return abs(value) <= _LARGEST_EXACT_INTEGER
    return isinstance(value, float) and math.isfinite(value)


def _split_runner(runner: str | Path) -> tuple[str, ...]:
    """Return the words of a runner, which is a program or a command such as "julia -O3"."""
    is_text = isinstance(runner, str | Path) and bool(str(runner).strip())
    require(is_text, "runner", runner, "the name or the path of an interpreter")
    text = str(runner)
    try:
        is_one_word = isinstance(runner, Path) or shutil.which(Path(text).expanduser())
        program, *arguments = [text] if is_one_word else shlex.split(text)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"the runner {text!r} cannot be read: {error}") from None
    if os.sep in program:
        # Links are not resolved, because a virtual environment is known by the path of its link.
        program = str(Path(program).expanduser().absolute())
    return (program, *arguments)


def _source_files(main: Path) -> list[Path]:
    """Return `main`, the files of its language beside it, and those in the folders that it uses."""
    folder, pattern = main.parent, f"*{main.suffix}"
    files = set(folder.glob(pattern))
    if main.suffix == ".py":
        files.update(imported_files(main, folder, lambda name: True))
    else:
        for subfolder in _used_subfolders(main):
            files.update(subfolder.rglob(pattern))
    return [main, *sorted(file for file in files - {main} if file.is_file())]


def _used_subfolders(main: Path) -> list[Path]:
    """Return the folders beside `main` that MATLAB searches, or that a text in `main` names."""
    quoted = _QUOTED_TEXT.findall(main.read_text(encoding="utf-8", errors="replace"))
    named = {part for text in quoted for part in text.split("/")} | {"private"}
    return [
        entry
        for entry in main.parent.iterdir()
        if (entry.name in named or entry.name.startswith(("@", "+"))) and entry.is_dir()
    ]
