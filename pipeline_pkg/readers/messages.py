"""The wording that the readers' errors and notes share."""

from os import PathLike

from pipeline_pkg.core.errors import InputError

FilePath = str | PathLike[str]

IN_MEMORY = "the data"  # stands for the path, where baskets came from no file


def ask(
    place: FilePath, problem: str, option: str, cure: str, in_configs: bool = True
) -> InputError:
    """The error that asks for `option`; `cure` spells it as in Python."""
    key = f", {option}: in a config" if in_configs else ""
    elsewhere = f" (--{option.replace('_', '-')} on the command line{key})"
    return InputError(f"{place}: {problem}; {cure}{'' if place is IN_MEMORY else elsewhere}")


def line_at(path: FilePath, text: str, position: int) -> str:
    """The place of a character, as errors give it."""
    line = text.count("\n", 0, position) + 1
    return f"{path}, line {line}"
