"""The file that maps items' labels to descriptions."""

import re
from collections.abc import Collection

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted, listed
from pipeline_pkg.readers import keyed
from pipeline_pkg.readers.delimited import text_table
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.table import Table

_CATEGORY = re.compile(r"^( *[0-9]+) \w+: ", re.MULTILINE)


def with_names(data: Subsets, path: FilePath, notes: list[str]) -> Subsets:
    """The same subsets with `names` filled in. An item without a name keeps its label."""
    labels = set(data.labels)
    source = keyed.text_or_sheet(path)
    table = source if isinstance(source, Table) else _names_table(source, path, labels)
    rows = keyed.rows_by_label(table, labels)
    names = {label: ", ".join(filter(None, cells)) for label, (_, cells) in rows.items() if cells}
    if not names:
        raise InputError(
            f"{path} names none of the items; each line should hold a label, such as "
            f"{listed(data.labels[:1])}, and then its name"
        )
    if missing := [label for label in data.labels if label not in names]:
        notes.append(f"{path} has no name for {counted(len(missing), 'item')}: {listed(missing)}")
    described = [names.get(label, label) for label in data.labels]
    return Subsets(data.items, data.offsets, data.n_items, data.labels, described)


def _names_table(text: str, path: FilePath, labels: Collection[str]) -> Table:
    separator = keyed.separator_after_labels(text, labels)
    if separator != " ":
        return text_table(text, path, separator)
    # The registries' form, "12 safety: Some name", has free text with stray quotes in it.
    bare, n_categories = _CATEGORY.subn(r"\1 ", text)
    every_line = n_categories == sum(map(bool, map(str.strip, text.split("\n"))))
    lines = (bare if every_line else text).split("\n")
    rows = [(number, line.split(maxsplit=1)) for number, line in enumerate(lines, 1)]
    return Table(path, rows.__iter__, len(rows), "a label and a name on each line")
