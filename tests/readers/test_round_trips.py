"""Round trips through every form, and fuzzing. The profile in conftest.py seeds them."""

import csv
import gzip
import random
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from foreign_forms import BINARIES, NUMBERED, TEXTS, numbered
from hypothesis import given, settings
from hypothesis import strategies as st
from saved_forms import JSONS, TABLES, as_text, as_xlsx, catalogue, labelled, save

from pipeline_pkg import InputError, Subsets, read_subsets
from pipeline_pkg.readers.item_tables import read_features

pytestmark = pytest.mark.slow

NUMBERS = st.integers(0, 120).map(str)
# In Windows-1252, no run of these letters happens to be valid UTF-8.
NAMES = st.text("abüö€ ,;'\"-", min_size=1, max_size=6).map(lambda text: f"q{text}".strip())
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


@st.composite
def subset_lists(draw):
    """Subsets with empty ones among them; the last two show that the file is ragged data."""
    kind = draw(st.sampled_from([NUMBERS, NAMES | st.sampled_from(["007", "NA", "1e5"])]))
    labels = draw(st.lists(kind, min_size=3, max_size=7, unique=True))
    subsets = draw(st.lists(st.lists(st.sampled_from(labels), unique=True), max_size=8))
    return [labels[:2], *subsets, labels, labels[:1]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("generated")


def assert_reads_back(path, subsets):
    data = read_subsets(path)
    labels = sorted(catalogue(subsets))
    if all(map(str.isdigit, labels)):
        labels.sort(key=int)
    assert data.labels == labels
    assert labelled(data) == [sorted(subset, key=labels.index) for subset in subsets]


@pytest.mark.parametrize("layout", TABLES)
@settings(max_examples=30)
@given(
    subsets=subset_lists(),
    separator=st.sampled_from(",;\t "),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(ENCODINGS),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_text_round_trip(folder, layout, subsets, separator, line_end, encoding, pack):
    # Unquoted, a name with another separator in it is ambiguous, and the reader may ask.
    plain = all(map(str.isalnum, catalogue(subsets))) and separator != " "
    quoting = csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL
    text = as_text(layout(subsets), separator, line_end, quoting)
    assert_reads_back(save(folder, pack(text.encode(encoding))), subsets)


@pytest.mark.parametrize("layout", TABLES)
@settings(max_examples=10)
@given(subsets=subset_lists())
def test_xlsx_round_trip(folder, layout, subsets):
    assert_reads_back(save(folder, as_xlsx(layout(subsets))), subsets)


@pytest.mark.parametrize("form", JSONS)
@settings(max_examples=20)
@given(subsets=subset_lists(), encoding=st.sampled_from(ENCODINGS))
def test_json_round_trip(folder, form, subsets, encoding):
    assert_reads_back(save(folder, form(subsets).encode(encoding)), subsets)


CATALOGUES = [
    ["anvil", "bobbin", "candle", "dowel", "easel", "funnel", "gimlet"],
    ["Whole Milk", "baker's yeast", "crème", "tea (green)", "jam 50%", "NaCl", "eggs x6"],
    [f"SKU-{number:03}" for number in range(20)],
    [str(number) for number in range(101, 115)],
]


@pytest.mark.parametrize("form", [*TEXTS, *BINARIES, *NUMBERED])
@pytest.mark.parametrize("labels", CATALOGUES, ids=lambda labels: labels[0])
def test_round_trip_through_other_tools_forms(folder, form, labels):
    rng = random.Random(f"{form.__name__} {labels}")
    for n_subsets in (10, 40):
        subsets = [rng.sample(labels, rng.randint(1, 5)) for _ in range(n_subsets)]
        content = form(subsets)
        if isinstance(content, str):
            content = content.replace("\n", rng.choice(["\n", "\r\n"]))
            content = content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        if form in NUMBERED:
            subsets = [list(map(str, subset)) for subset in numbered(subsets)]
        assert_reads_back(save(folder, rng.choice([bytes, gzip.compress])(content)), subsets)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_damaged_files_of_every_form_under_a_cap():
    script = Path(__file__).with_name("fuzzing.py")
    done = subprocess.run([sys.executable, script, "0", "800"], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.count("\n") == 1, done.stdout + done.stderr
    assert min(map(int, done.stdout.split())) > 100  # both read and refused


HEADERS = st.sampled_from(
    ["order,item", "user,film", "id,item1,item2", "who,order,item", "x1,jam,Total", "species,s1,s2"]
)
VALUES = st.sampled_from(
    [
        ["0", "1"],
        ["0", "0", "1", "3", ""],
        ["a", "b", "c", ""],
        ["a;b", "b;c;a", "c"],
        ["7", "8", "Total"],
    ]
)


@settings(max_examples=40)
@given(source=st.data(), header=HEADERS, n_rows=st.integers(2, 12))
def test_the_same_cells_give_the_same_subsets_in_every_container(folder, source, header, n_rows):
    names = header.split(",")
    columns = [st.sampled_from(source.draw(VALUES)) for _ in names]
    rows = source.draw(st.lists(st.tuples(*columns).filter(any), min_size=n_rows, max_size=n_rows))
    rows.append(rows[0])  # A first row that recurs cannot be a second line of the header.
    csv_file = save(folder, as_text([names, *rows], quoting=csv.QUOTE_ALL))
    frame = pd.read_csv(csv_file)

    def outcome(read, *arguments, **options):
        try:
            return labelled(read(*arguments, **options))
        except InputError:
            return "refused"

    expected = outcome(Subsets.from_baskets, frame)
    assert outcome(read_subsets, save(folder, frame.to_parquet(), "parquet")) == expected
    # A DataFrame always has a header, so the files are told that they have one too.
    assert outcome(read_subsets, csv_file, header=True) == expected
    assert (
        outcome(read_subsets, save(folder, as_xlsx([names, *rows]), "xlsx"), header=True)
        == expected
    )


PIECES = [*'\n\n\n,,,;\t "[]{}:#0011a', "order", "item", "item1", "TRUE", "é", "\r", "sep=", "2.5"]
CELLS = st.sampled_from(["", "", "0", "1", "1", "2", "a", "b", "id", "order", "item", "item1"])
SCALARS = st.none() | st.booleans() | st.integers(0, 2) | CELLS
SHOP = [["a", "b"], ["b"], ["a", "b", "c"]]
WHOLE_FILES = [
    as_xlsx(SHOP),
    gzip.compress(as_text(SHOP).encode(), mtime=0),
    *(as_text(layout(SHOP)).encode("utf-16") for layout in TABLES),
    *(form(SHOP).encode() for form in JSONS),
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "layout": st.sampled_from(["rows", "long", "matrix"]),
        "header": st.booleans(),
        "order_column": st.sampled_from([1, 2, "order"]),
        "item_column": st.sampled_from([2, 3, "a"]),
        "separator": st.sampled_from(", ^\\"),
        "min_count": st.integers(0, 2),
    },
)


@st.composite
def damaged_files(draw):
    whole = draw(st.sampled_from(WHOLE_FILES))
    at = draw(st.integers(0, len(whole)))
    lost = draw(st.sampled_from([0, 1, 5, len(whole)]))
    return whole[:at] + draw(st.binary(max_size=3)) + whole[at + lost :]


FUZZ = {
    "bytes": st.binary(max_size=60),
    "text": st.lists(st.sampled_from(PIECES), max_size=40).map("".join),
    "tables": st.lists(st.lists(CELLS, max_size=4), max_size=12).map(as_text),
    "json": st.recursive(
        SCALARS, lambda inner: st.lists(inner) | st.dictionaries(CELLS, inner), max_leaves=8
    ).map(JSONS[0]),
    "damage": damaged_files(),
}


@pytest.mark.parametrize("kind", FUZZ)
@settings(max_examples=80)
@given(source=st.data(), options=OPTIONS)
def test_every_input_ends_in_a_result_or_a_clear_error(folder, kind, source, options):
    path = save(folder, source.draw(FUZZ[kind]))
    known = save(folder, "a,b\nb\n", "known.csv")
    for is_sound in (
        lambda: all(read_subsets(path).labels),
        lambda: all(read_subsets(path, **options).labels),
        lambda: all(read_subsets(known, names=path).names),
        lambda: read_features(path, ["a"]).shape[1] == 1,
    ):
        try:
            assert is_sound()
        except InputError as error:
            assert str(path) in str(error) or "item_column" in str(error)
