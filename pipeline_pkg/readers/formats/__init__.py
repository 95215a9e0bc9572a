"""One module a format. Each says how sure it is that a file is its own, and the surest reads it."""

from typing import Protocol

from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.formats import (
    arff,
    dataset,
    json_subsets,
    matlab,
    numpy_arrays,
    parquet,
    separated_text,
    spmf,
    xlsx,
)
from pipeline_pkg.readers.messages import ask
from pipeline_pkg.readers.source import Reading, Source


class Format(Protocol):
    KIND: str  # completes "this is ..."
    OPTIONS: tuple[str, ...]  # those that it uses, of the ones that only some formats have

    def sureness(self, source: Source) -> Sure: ...

    def read(self, source: Source) -> Reading: ...


# The binary ones come first, since the others decode the file to look at it.
FORMATS: list[Format] = [
    dataset,
    numpy_arrays,
    xlsx,
    parquet,
    matlab,
    arff,
    spmf,
    json_subsets,
    separated_text,
]


def read_source(source: Source) -> Reading:
    chosen = _surest(source)
    for option in dict.fromkeys(name for each in FORMATS for name in each.OPTIONS):
        value = getattr(source.options, option)
        if (
            value is not None
            and option not in chosen.OPTIONS
            and (option, value) != ("part", "all")
        ):
            raise ask(source.path, f"this is {chosen.KIND}", option, f"drop {option}=...")
    entries, how = chosen.read(source)
    return entries, f"{how}, {source.encoding}" if source.encoding else how


def _surest(source: Source) -> Format:
    answers = []
    for each in FORMATS:
        answers.append(each.sureness(source))
        if answers[-1] == Sure.CERTAIN:
            break
    return FORMATS[answers.index(max(answers))]
