"""The ways in which a table can hold subsets, one module each.

Each layout looks at the first rows, the `Sample` of `sample.py`, and says how well they fit it.
The first layout in `LAYOUTS` that is likely reads the table. If none is, but several are possible,
the user is asked. Read `sample.py` first, and then `rows.py`, the simplest layout.
"""

from dataclasses import replace
from itertools import chain, zip_longest

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers.advice import AmbiguityError, Notes
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.layouts.counted import CountedLayout
from pipeline_pkg.readers.layouts.libsvm import LibsvmLayout
from pipeline_pkg.readers.layouts.long import LongLayout
from pipeline_pkg.readers.layouts.matrix import MatrixLayout
from pipeline_pkg.readers.layouts.packed import PackedLayout
from pipeline_pkg.readers.layouts.rows import RowsLayout
from pipeline_pkg.readers.layouts.sample import Confidence, Sample, TableLayout
from pipeline_pkg.readers.layouts.stray_rows import check_first_rows
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import Table, filled

# The most particular layout comes first, and the most general last.
LAYOUTS: dict[str, type[TableLayout]] = {
    "counted": CountedLayout,
    "libsvm": LibsvmLayout,
    "matrix": MatrixLayout,
    "packed": PackedLayout,
    "long": LongLayout,
    "rows": RowsLayout,
}


def read_table(table: Table, options: ReadOptions, notes: Notes) -> Entries:
    """Read the subsets of a table, in the layout that the options name or the data shows."""
    sample = Sample(table, options, notes)
    table = sample.table
    if options.transpose and options.chosen_layout != "matrix":
        # A matrix is read as it stands and turned afterwards, which needs far less memory.
        if options.chosen_layout or not MatrixLayout(sample).confidence():
            options = replace(options, transpose=False, ignore_lines=0)
            return read_table(table.transposed(), options, notes)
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
    is_settled = options.ignore_lines is not None or options.header is False
    if not (is_settled or isinstance(layout, MatrixLayout)):
        check_first_rows(sample, structure, entries)
    return replace(entries, summary=f"{entries.summary}, {table.summary}")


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
