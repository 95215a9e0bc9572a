"""What the readers tell the user: notes, and refusals that show the plausible readings.

Code that meets a choice which the data does not settle raises `AmbiguityError` with the options
that could settle it. `read_or_advise` then reads the data with each of them, and shows those that
work in the user's own spelling: as a Python call, a command or a config.
"""

import json
import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike
from typing import TYPE_CHECKING, Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted, listed

if TYPE_CHECKING:
    from pipeline_pkg.core.subsets import Subsets

FilePath = str | PathLike[str]
Options = Mapping[str, Any]  # fields of `ReadOptions` by name; None removes an option

_MAX_READINGS = 3
_MAX_ATTEMPTS = 20
_PLAIN_YAML = re.compile(r"(?!(y|n|yes|no|on|off|true|false|null)$)[a-z_][\w./-]*", re.IGNORECASE)


class AmbiguityError(InputError):
    """The data cannot be read as asked, but may be read with one of the `candidates`."""

    def __init__(self, message: str, *candidates: Options) -> None:
        super().__init__(message)
        self.candidates = candidates


@dataclass(frozen=True)
class PythonSpelling:
    """Options as keywords of a call that starts with `opening`."""

    opening: str

    @classmethod
    def of(cls, opening: str, labels: object, drop_unknown: bool) -> "PythonSpelling":
        """Return the spelling of a call that keeps the caller's `labels` and `drop_unknown`."""
        if labels is not None:
            opening += ", labels=labels, drop_unknown=True" if drop_unknown else ", labels=labels"
        return cls(opening)

    def options(self, options: Options) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in options.items())

    def call(self, options: Options) -> str:
        return f"{self.opening}, {self.options(options)})" if options else f"{self.opening})"


@dataclass(frozen=True)
class CommandSpelling:
    """Options as flags after `words`, the user's command without its reading flags."""

    words: Sequence[str]

    def options(self, options: Options) -> str:
        words = []
        for name, value in options.items():
            flag = name.replace("_", "-")
            if isinstance(value, bool):
                words.append(f"--{flag}" if value else f"--no-{flag}")
                continue
            for each in value if isinstance(value, tuple | list) else [value]:
                words += [f"--{flag}", str(each)]
        return shlex.join(words)

    def call(self, options: Options) -> str:
        return f"{shlex.join(self.words)} {self.options(options)}".rstrip()


@dataclass(frozen=True)
class ConfigSpelling:
    """Options as keys of a config's `data:` mapping, after its `other_keys` such as `file`."""

    other_keys: Options

    def options(self, options: Options) -> str:
        pairs = []
        for name, value in options.items():
            # In a config a list is a grid, so one choice of several columns is a list in a list.
            is_one_choice = name == "order_column" and isinstance(value, tuple | list)
            pairs.append(f"{name}: {_as_yaml([value] if is_one_choice else value)}")
        return ", ".join(pairs)

    def call(self, options: Options) -> str:
        return f"data: {{{self.options({**self.other_keys, **options})}}}"


Spelling = PythonSpelling | CommandSpelling | ConfigSpelling


def _as_yaml(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, str) and _PLAIN_YAML.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False, default=str)


@dataclass
class Notes:
    """A summary of how the data was read, and the rules that were applied, each said once."""

    spelling: Spelling
    summary: str = ""
    texts: dict[str, None] = field(default_factory=dict)

    def add(self, text: str) -> None:
        self.texts[text] = None

    def as_options(self, **options: Any) -> str:
        """Return options as the user would write them."""
        return self.spelling.options(options)


def read_or_advise(
    read: Callable[[Options, Notes], "Subsets"], given: Options, notes: Notes
) -> "Subsets":
    """Return `read(given, notes)`, or refuse once with the readings that work."""
    try:
        return read(given, notes)
    except AmbiguityError as error:
        ambiguity = error
    readings: dict[object, str] = {}
    failures = []
    attempts = _attempts(read, given, ambiguity, notes.spelling, [given])
    for options, outcome in islice(attempts, _MAX_ATTEMPTS):
        if isinstance(outcome, InputError):
            failures.append((options, outcome))
            continue
        content = outcome.items.tobytes(), outcome.offsets.tobytes(), tuple(outcome.labels)
        readings.setdefault(
            content,
            f"\n  {notes.spelling.call(options)}\n      {counted(len(outcome), 'subset')} of "
            f"{counted(outcome.n_items, 'item')}; the first is {show_subset(outcome, 0)}",
        )
        if len(readings) == _MAX_READINGS:
            break
    message = str(ambiguity)
    if readings:
        message += ". Choose a reading:" if len(readings) > 1 else ". This reading works:"
        message += "".join(readings.values())
    elif failures and failures[0][0]:
        options, failure = failures[0]
        message += f". With {notes.spelling.options(options)}, it fails too: {failure}"
    raise InputError(message)


def _attempts(
    read: Callable[[Options, Notes], "Subsets"],
    given: Options,
    ambiguity: AmbiguityError,
    spelling: Spelling,
    tried: list[Options],
) -> Iterator[tuple[Options, "Subsets | InputError"]]:
    """Yield each candidate's complete options and outcome, following up further questions."""
    follow_ups = []
    for candidate in ambiguity.candidates:
        options = {
            name: value for name, value in {**given, **candidate}.items() if value is not None
        }
        if options in tried:
            continue
        tried.append(options)
        try:
            yield options, read(options, Notes(spelling))
        except AmbiguityError as error:
            # The best answer to the further question comes now, and the rest after the others.
            follow_ups.append(further := _attempts(read, options, error, spelling, tried))
            yield from islice(further, 1)
        except InputError as error:
            yield options, error
    for further in follow_ups:
        yield from further


def show_subset(data: "Subsets", index: int) -> str:
    """Return the labels of one subset in brackets, shortened if there are many."""
    items = data.items[data.offsets[index] : data.offsets[index + 1]]
    return f"[{listed([data.labels[item] for item in items[:9]], 8)}]"


def line_at(path: FilePath, text: str, position: int) -> str:
    """Return the file and the line of a character, as errors give them."""
    line = text.count("\n", 0, position) + 1
    return f"{path}, line {line}"
