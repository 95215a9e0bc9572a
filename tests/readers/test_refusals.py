"""Files that the reader asks about or refuses."""

import dataclasses
import gzip
import inspect
import json

import pytest
from foreign_forms import as_mat
from saved_forms import as_xlsx, edited_xlsx, labelled, save

from pipeline_pkg import InputError, read_subsets
from pipeline_pkg.readers import entries, files
from pipeline_pkg.readers.formats import text, xlsx
from pipeline_pkg.readers.layouts import rows
from pipeline_pkg.readers.options import ReadOptions

PAIRS = "1,5\n1,6\n2,5\n"
KEYED = "T1,a,b\nT2,a\nT3,b\n"
UNUSUAL = "who,when,what\nu1,May,a\nu1,May,b\nu2,May,a\n"
TWO_ITEMS = "order,product_id,product_name\n1,5,a\n1,6,b\n"
PADDED = "first,second\n" + "a,b\nb,\n" * 6
VISITS = "Member,Date,itemDescription\n7,May,a\n7,June,c\n8,May,c\n7,May,b\n"
TWO_VARIABLES = as_mat(train=[[1, 0], [1, 1]], test=[[0, 1], [1, 0]])
ARFF = "@relation r\n@attribute a {0,1}\n@attribute b {0,1}\n"
WEEKS = as_xlsx([["a"]], [["b", "c"]])


@pytest.mark.parametrize(
    ("content", "asked", "answer", "first_subset"),
    [
        (PAIRS, "layout", {"layout": "long"}, ["5", "6"]),
        (PAIRS, "layout", {"layout": "rows"}, ["1", "5"]),
        ("from,to\n1,2\n1,3\n2,1\n", "layout", {"layout": "long"}, ["2", "3"]),
        ("0,1\n1,0\n1,1\n", "layout", {"layout": "matrix"}, ["2"]),
        (UNUSUAL, "layout", {"order_column": "who", "item_column": "What"}, ["a", "b"]),
        ('order,item\n1,"a, b"\n2,c\n', "layout", {"layout": "long"}, ["a, b"]),
        ('order,item\n1,"a, b"\n2,c\n', "layout", {"layout": "packed"}, ["a", "b"]),
        (VISITS, "order_column", {"order_column": ["Member", "Date"]}, ["a", "b"]),
        (VISITS, "order_column", {"order_column": "Member,Date"}, ["a", "b"]),
        (TWO_VARIABLES, "sheet", {"sheet": "test"}, ["2"]),
        (as_mat(X=[[5, 7], [9, 5]]), "layout", {"layout": "rows"}, ["5", "7"]),
        (KEYED, "order_column", {"order_column": 1}, ["a", "b"]),
        (KEYED, "order_column", {"layout": "rows"}, ["T1", "a", "b"]),
        (TWO_ITEMS, "item_column", {"item_column": "3"}, ["a", "b"]),
        ('[{"a": [1], "b": [2]}]', "item_column", {"item_column": "b"}, ["2"]),
        (PADDED, "header", {"header": True}, ["a", "b"]),
        (PADDED, "header", {"header": False}, ["first", "second"]),
        ("Our shop\n\n" + "a,b\nb\n" * 6, "ignore_lines", {"header": True}, ["a", "b"]),
        ("a,b\n1,anvil\n2,candle\n", "order_column", {"order_column": 1}, ["anvil"]),
        ("anvil,candle\n5,\n,2\n", "layout", {"layout": "matrix"}, ["anvil"]),
        ("3:2 10:1\n4:1\n3:1\n" * 5, "layout", {"layout": "libsvm"}, ["3", "10"]),
        ("a,b;c\nb;c,d\n", "separator", {"separator": "semicolon"}, ["a,b", "c"]),
        ("1 2,3\n4 5\n", "separator", {"separator": " "}, ["1", "2,3"]),
        (WEEKS, "sheet", {"sheet": "Week 2"}, ["b", "c"]),
        (WEEKS, "sheet", {"sheet": 1}, ["a"]),
        (b"\xc3\xa9\n\xe9\n", "encoding", {"encoding": "latin-1"}, ["Ã©"]),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_it_asks_and_the_answer_settles_it(tmp_path, content, asked, answer, first_subset):
    path = save(tmp_path, content)
    with pytest.raises(InputError) as error:
        read_subsets(path)
    for spelling in (str(path), f"{asked}="):
        assert spelling in str(error.value)
    assert labelled(read_subsets(path, **answer))[0] == first_subset


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" ,\n\n", "is empty"),
        ("[[], []]", "holds no items"),
        ("order,item\n", "line 1: there is a header but no subsets"),
        ('a,b\n"c,d\ne\n', "line 2: a quote is not closed"),
        ("order,item\n1,a\n1,b\n,b\n", "line 4: the order is missing"),
        ("order,item\n1,a\n1,b,c\n", "line 3 has 3 cells"),
        ("a,b,c\n1,0,0\n0,q,0\n1,1,0\n", "line 3: 'q' is not a number"),
        ("a,b,c\n" + "1,0,0\n" * 4 + "1,0", "line 6 has 2 cells"),
        ("a,b,a\n1,0,0\n0,1,1\n", "line 1: column 3 of the matrix repeats"),
        ('[["a"],\n["b",]]', "line 2: this is not valid JSON"),
        ('["a"]\n[null]\n', "line 2: a list of names or numbers"),
        ('{"1": ["a"], "1": ["b"]}', "repeats the key '1'"),
        ('[["\\ud800"]]', "not valid text"),
        ("[" * 100_000, "nested too deeply"),
        ("<!DOCTYPE html>\n<p>Not found", "web page"),
        (bytes(range(256)), "binary data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected Excel"),
        ("a\nb".encode("utf-16")[:-1], "line 2: this is not UTF-16"),
        (gzip.compress(b"a,b\n" * 99)[:-9], "cut short"),
        (WEEKS[:-99], "cut short"),
        ("1 2 -1 3 -1 -2\n2 -1 -2\n", "line 1: these are SPMF sequences"),
        ("<0> 1 -1 <1> 2 3 -1 -2\n<0> 2 -1 -2\n", "SPMF sequences"),
        ("1[4] -1 2[1] -1 -2 SUtility:5\n", "SPMF sequences"),
        ("1 2 -1 3 -1\n2 -1 4 -1\n", "SPMF sequences"),
        ("@CONVERTED_FROM_TEXT\n@ITEM=1=a\n@ITEM=-1=|\n1 -1 -2\n", "line 4: these are SPMF seq"),
        ("1 2:3:1 2\n2:2:2\n1 2:3:1\n", "line 3: this is not items:total:utilities"),
        ("?,a,b\n" + "2,a,b\n1,b\n" * 6, "line 1: '.' in column 1 is not a count"),
        (ARFF, "no @data line"),
        (ARFF + "@attribute a {t}\n", "line 4: a plain attribute with a name of its own"),
        (ARFF + "@data\n1,0\n1\n", "line 6 has 1 value for 2 attributes"),
        (ARFF + "@data\n1,often\n", "line 5: 'often' is no value of 'b'"),
        (ARFF + "@data\n{2 1}\n", "line 5: a sparse row lists attributes from 0 to 1"),
        (as_mat(shop={"X": [[1, 0], [0, 1]]}), "holds no matrix.*'shop'"),
        (TWO_VARIABLES[:-9], "MAT-file is cut short"),
        ("# Created by Octave 7\n# name: Y\n# type: cell\n", "Octave's text"),
        (b"PAR1\x15\x04", "Parquet file is cut short"),
        (as_xlsx([["a", "b"], ["b", "#N/A"]]), "cell B2: it holds the error #N/A"),
        (as_xlsx([["a", "b"], ["b", "=A1"]]), "cell B2: its formula has no stored value"),
        (as_xlsx([["=A2"], ["a", "b"]]), "cell A1: its formula"),
        (as_xlsx([["order", "item"], [1, "a"], [1, "=B2"]]), "cell B3: its formula"),
        (as_xlsx([["a", "b"], [1, 0], ["#DIV/0!", 1], [1, 1]]), "cell A3: it holds the error"),
        (edited_xlsx([["a", "=A1"]], replace=(b"<v ?/>|<v></v>", b"<v>0</v>")), "cell B1: its"),
        (files.HDF5_MAGIC + b"junk", ""),
    ],
    ids=lambda value: repr(value[:20]) if isinstance(value, str) else "bytes",
)
def test_errors_name_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"baskets.csv.*{message}"):
        read_subsets(save(tmp_path, content))


def test_paths_that_are_no_files(tmp_path):
    for path, message in [
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path, "is a folder"),
        (tmp_path / ("x" * 999), "cannot be read"),
        ([[0, 1]], "path of a file"),
    ]:
        with pytest.raises(InputError, match=message):
            read_subsets(path)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("layout", "wide"),
        ("separator", "commas"),
        ("header", "yes"),
        ("order_column", 0),
        ("order_column", "absent"),
        ("item_column", True),
        ("ignore_lines", "top"),
        ("ignore_lines", True),
        ("ignore_lines", "3-1"),
        ("sheet", 1),
        ("encoding", "zlib"),
        ("blank_lines", None),
        ("names", {"1": "milk"}),
        ("min_count", 1.5),
        ("min_count", 10**30),
        ("part", "train"),
    ],
)
def test_bad_options_are_named(tmp_path, option, value):
    with pytest.raises(InputError) as error:
        read_subsets(save(tmp_path, "a,b\nb\n"), **{option: value})
    assert option in str(error.value).replace(str(tmp_path), "")


def test_options_are_the_keywords_as_plain_values(tmp_path):
    _, *keywords = inspect.signature(read_subsets).parameters.values()
    only_in_python = {"labels": None, "drop_unknown": False}
    assert {k.name: k.default for k in keywords} == dataclasses.asdict(
        ReadOptions()
    ) | only_in_python
    options = ReadOptions(names=tmp_path, separator="tab")
    assert ReadOptions(**json.loads(json.dumps(dataclasses.asdict(options)))) == options


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (files, "MAX_BYTES", b"a,b\n" * 99),
        (files, "MAX_BYTES", gzip.compress(b"a,b\n" * 99)),
        (xlsx, "MAX_WORKBOOK_BYTES", WEEKS),
        (xlsx, "MAX_CELLS", as_xlsx([["a"] * 20] * 20)),
        (text, "MAX_LINES", "a\n" * 101),
        (text, "MAX_LINE_LENGTH", "a" * 2**21),
        (rows, "MAX_SUBSETS", "a\n" * 101),
        (entries, "MAX_SUBSETS", "order,item\n" + "".join(f"{k},a\n" for k in range(101))),
        (entries, "MAX_SUBSETS", "[1]\n" * 101),
        (entries, "MAX_ITEMS", ",".join(map(str, range(101)))),
        (entries, "MAX_ENTRIES", "a,b\nb\n" * 51),
    ],
    ids=lambda value: value if str(value).startswith("MAX") else "",
)
def test_limits_are_stated(tmp_path, monkeypatch, module, limit, content):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(InputError, match=r"limit (of|is) 100\b"):
        read_subsets(save(tmp_path, content))
