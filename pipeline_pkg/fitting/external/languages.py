"""What differs between the languages in which a solver can be written.

To add a language, write an adapter for it and list it in `LANGUAGES`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

ADAPTERS = Path(__file__).parent / "adapters"


@dataclass(frozen=True)
class Language:
    """How solvers in one language are run.

    Attributes
    ----------
    adapter : Path
        The program that speaks the protocol, and calls the solver.
    default_runner : str
        The interpreter that is used unless the user names one.
    arguments : callable
        ``arguments(runner, solver_file)`` returns the arguments that run the adapter, where
        `runner` is the words of the command that starts the interpreter.
    installation : str
        How to install the interpreter.
    needs_warm_up : bool
        Whether the language compiles on first use, so that the solver is first run on a tiny
        problem. Its adapter must go on to the next problem after an error.
    probe : tuple of str
        Arguments, if any, with which an interpreter that can run the adapter quickly succeeds.
    """

    adapter: Path
    default_runner: str
    arguments: Callable[[Sequence[str], Path], list[str]]
    installation: str
    needs_warm_up: bool = False
    probe: tuple[str, ...] = ()


def _matlab_arguments(runner: Sequence[str], solver_file: Path) -> list[str]:
    program = "addpath(getenv('DPPBENCH_ADAPTERS')); dppbench_adapter"
    if any("matlab" in Path(word).name.lower() for word in runner):
        return ["-batch", program]
    return ["--no-window-system", "--no-history", "--quiet", "--eval", program]


def _julia_arguments(runner: Sequence[str], solver_file: Path) -> list[str]:
    arguments = ["--startup-file=no", "--color=no"]
    if (solver_file.parent / "Project.toml").is_file():
        arguments.append(f"--project={solver_file.parent}")
    return [*arguments, str(ADAPTERS / "dppbench_adapter.jl")]


def _python_arguments(runner: Sequence[str], solver_file: Path) -> list[str]:
    # Output is unbuffered. No bytecode is cached, since the cache can miss a quick edit.
    return ["-u", "-B", str(ADAPTERS / "dppbench_adapter.py")]


# The languages, by the suffix of their files.
LANGUAGES = {
    ".m": Language(
        adapter=ADAPTERS / "dppbench_adapter.m",
        default_runner="octave",
        arguments=_matlab_arguments,
        installation="install GNU Octave (apt install octave, or conda install -c conda-forge "
        "octave)",
    ),
    ".jl": Language(
        adapter=ADAPTERS / "dppbench_adapter.jl",
        default_runner="julia",
        arguments=_julia_arguments,
        installation="install Julia (with juliaup, or conda install -c conda-forge julia)",
        needs_warm_up=True,
    ),
    ".py": Language(
        adapter=ADAPTERS / "dppbench_adapter.py",
        default_runner="python",
        arguments=_python_arguments,
        installation="create an environment (python -m venv FOLDER, then FOLDER/bin/pip install "
        "numpy), and set `runner` to FOLDER/bin/python",
        probe=("-c", "import numpy"),
    ),
}
