"""The ways in which a table can hold subsets, one module each.

Each layout looks at the first rows, the `Sample` of `sample.py`, and says how well they fit it.
The first layout in `LAYOUTS` that is likely reads the table. If none is, but several are possible,
the user is asked. Read `sample.py` first, and then `rows.py`, the simplest layout.
"""

from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers.advice import AmbiguityError, Notes
from pipeline_pkg.readers.cell_patterns import is_number
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.layouts.counted import CountedLayout
from pipeline_pkg.readers.layouts.headers import isolated_row, possible_title
from pipeline_pkg.readers.layouts.libsvm import LibsvmLayout
from pipeline_pkg.readers.layouts.long import LongLayout
from pipeline_pkg.readers.layouts.matrix import MatrixLayout
from pipeline_pkg.readers.layouts.packed import PackedLayout
from pipeline_pkg.readers.layouts.rows import RowsLayout
from pipeline_pkg.readers.layouts.sample import Confidence, Sample, TableLayout
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import Table, filled

# The most particular layout comes first, and the most general last.
LAYOUTS: dict[str, type[TableLayout]] = {
    "libsvm": LibsvmLayout,
    "counted": CountedLayout,
    "matrix": MatrixLayout,
    "packed": PackedLayout,
    "long": LongLayout,
    "rows": RowsLayout,
}


def read_table(table: Table, options: ReadOptions, notes: Notes) -> Entries:
    """Read the subsets of a table, in the layout that the options name or the data shows."""
    sample = Sample(table, options, notes)
    if options.transpose and options.chosen_layout != "matrix":
        # A matrix is read as it stands and turned afterwards, which needs far less memory.
        if options.chosen_layout or not MatrixLayout(sample).confidence():
            return read_table(table.transposed(), replace(options, transpose=False), notes)
        options = replace(options, layout="matrix")
    name = options.chosen_layout
    layout = LAYOUTS[name](sample) if name else _likeliest(sample)
    structure = layout.structure()
    if structure.start > sample.head[-1][0]:
        table.check_cells()
        place = table.place(structure.start - 1)
        raise InputError(f"{place}: there is a header but no subsets below it")
    table.check_cells(structure.start if structure.header else 0, structure.uses)
    skipped = [row for row in sample.titles + sample.head if row[0] < structure.start]
    if structure.header and (layout.uses_header or table.has_header):
        skipped.pop()
    for line, cells in skipped:
        notes.add(f"skipped {table.unit} {line} as a title or header: {listed(filled(cells))}")
    entries = layout.read(structure)
    if not (table.has_header or isinstance(layout, MatrixLayout)) and _starts_oddly(entries):
        line = next(line for line, _ in sample.head if line >= structure.start)
        if structure.header:
            notes.add(f"{isolated_row(table, line)}; if it belongs to the header, delete it")
        elif options.header is None:
            notes.add(possible_title(table, line, notes))
    return replace(entries, summary=f"{entries.summary}, {table.summary}")


def _starts_oddly(entries: Entries) -> bool:
    """Tell whether the first subset has only words of its own, while other items mostly recur."""
    first = entries.codes[entries.rows == 0]
    if entries.n_subsets < 5 or any(is_number(entries.labels[code]) for code in first):
        return False
    is_rare = np.bincount(entries.codes) == 1
    n_other_rare = is_rare.sum() - len(first)
    return bool(len(first) and is_rare[first].all() and 4 * n_other_rare <= len(is_rare))


def _likeliest(sample: Sample) -> TableLayout:
    possible = {}
    for name, layout_class in LAYOUTS.items():
        layout = layout_class(sample)
        confidence = layout.confidence()
        if confidence >= Confidence.LIKELY:
            return layout
        if confidence == Confidence.POSSIBLE:
            possible[name] = layout
    if len(possible) == 1:
        return possible.popitem()[1]
    meanings = ", or ".join(layout.meaning for layout in possible.values())
    # Each layout's best reading is offered before any layout's second best.
    ranked = [layout.candidates() or [{"layout": name}] for name, layout in possible.items()]
    raise AmbiguityError(
        f"{sample.table.place(sample.head[0][0])}: each {sample.table.unit} could be {meanings}",
        *filter(None, chain.from_iterable(zip_longest(*ranked))),
    )
