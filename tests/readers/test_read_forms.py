"""Files that must read without options, and the rules applied to them."""

import gzip
import logging
import subprocess
import sys

import pytest
from saved_forms import as_xlsx, labelled, save

from pipeline_pkg import Subsets, read_subsets
from pipeline_pkg.readers import ReadOptions, decode_text, read_with_notes
from pipeline_pkg.storage.datasets import Dataset, write_dataset

SHOP = [["bread", "milk"], ["eggs"], ["bread", "eggs", "milk"]]
SHOP_FILES = {
    "commas": "milk,bread\neggs\nmilk,eggs,bread\n",
    "semicolons, padded": "milk;bread;\r\neggs;;\r\nmilk;eggs;bread",
    "tabs": "milk\tbread\reggs\rmilk\teggs\tbread\r",
    "spaces": " milk  bread \neggs\nmilk eggs bread\n",
    "stray spaces": 'milk , "bread" \n\teggs\xa0\n "milk" ,\teggs, bread,\n',
    "blank edges": "\n \nmilk,bread\neggs\nmilk,eggs,bread\n,,\n\n",
    "comments": "# exported; in March\nmilk,bread\neggs\nmilk,eggs,bread\n",
    "fenced": "```csv\nmilk,bread\neggs\nmilk,eggs,bread\n```\n",
    "Excel's hint": "sep=;\nmilk;bread\neggs\nmilk;eggs;bread\n",
    "header": "Item 1,Item 2,Item 3\nmilk,bread\neggs\nmilk,eggs,bread\n",
    "title": "Sales, March\n\nitem1;item2;item3\nmilk;bread\neggs\nmilk;eggs;bread\n",
    "one word above": "items\nmilk,bread\neggs\nmilk,eggs,bread\n",
    "joined files": "item1,item2\nmilk,bread\neggs\n\ufeffitem1,item2\nmilk,eggs,bread\n",
    "pandas": ",0,1,2\n0,milk,bread,\n1,eggs,,\n2,milk,eggs,bread\n",
    "orders first": "basket,item1,item2,item3\n7,milk,bread\n8,eggs\n9,milk,eggs,bread\n",
    "order, then items": "order,items\n7,milk,bread\n8,eggs\n9,milk,eggs,bread\n",
    "long": "order,item\n9,milk\n2,eggs\n9,bread\n\n5,milk\n5,eggs\n5,bread\n",
    "long, wide": (
        "Sales, March\nProductName;price;Transaction ID\nmilk;1,5;a\nbread;2,0;a\neggs;3,1;b\n"
        "milk;1,5;c\neggs;3,1;c\nbread;2,0;c\n"
    ),
    "matrix": "Week,1\nmilk,bread,eggs\n1,1,0\n0,0,1\n\n1,1,1\n",
    "matrix, orders": "Sales\nid,milk,bread,eggs\na,True,True,False\nb,no,no,yes\nc,1.0,1,TRUE\n",
    "matrix, NumPy": "milk bread eggs\n1.0e+00 1.0e+00 0.0e+00\n0 0 1\n1 1 1\n",
    "long, total": (
        "order,item,n\n1,milk,1\n1,bread,1\n2,eggs,1\n3,milk,1\n3,eggs,1\n3,bread,1\nSum,,6"
    ),
    "matrix, R": '"","milk","bread","eggs"\n"1",1,1,0\n"2",0,0,1\n"3",1,1,1\n',
    "matrix, blanks": "milk,bread,eggs\n1,1,\n,,1\n1,1,1\n",
    "json": '[["milk", "bread"], ["eggs"], ["milk", "eggs", "bread"]]',
    "json, wrapped": '{"n": 3, "data": [["milk", "bread"], ["eggs"], ["milk", "eggs", "bread"]]}',
    "json lines": '["milk", "bread"]\n\n["eggs"]\n["milk", "eggs", "bread"]\n',
}


def read(folder, content, **options):
    data, notes = read_with_notes(save(folder, content), ReadOptions(**options))
    return labelled(data), "\n".join(notes[1:])


@pytest.mark.parametrize("form", SHOP_FILES)
def test_each_form_reads_without_options(tmp_path, form):
    assert read(tmp_path, SHOP_FILES[form])[0] == SHOP
    assert read(tmp_path, gzip.compress(SHOP_FILES[form].encode()))[0] == SHOP


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("whole milk,rye bread\nwhole milk\n", [["rye bread", "whole milk"], ["whole milk"]]),
        ('"milk; whole",tea\n"7"" pie"\n', [["milk; whole", "tea"], ['7" pie']]),
        ('"whole milk" tea\ntea\n', [["tea", "whole milk"], ["tea"]]),
        ("milk, whole;tea\ntea;jam\n", [["milk, whole", "tea"], ["jam", "tea"]]),
        ("NA,1e5\n007\nNA\n", [["1e5", "NA"], ["007"], ["NA"]]),
        ("item1,item2\nitem2\nitem3\n", [["item1", "item2"], ["item2"], ["item3"]]),
        ("basket,product\nbasket\ntea\n", [["basket", "product"], ["basket"], ["tea"]]),
        ("[2 pack] socks,tea\ntea\n", [["[2 pack] socks", "tea"], ["tea"]]),
        ("Gifts, in March\n3 10\n4\n", [["3", "10"], ["4"]]),
        ("first,second\n3,10\n4,\n", [["3", "10"], ["4"]]),
        ("n/a,3\n3,4\n4\n", [["3", "n/a"], ["3", "4"], ["4"]]),
        ("a\n" * 12, [["a"]] * 12),
        ("0,1\n1\n0\n", [["0", "1"], ["1"], ["0"]]),
        ("10,2,3\n1,1,0\n0,0,1\n", [["2", "10"], ["3"]]),
        ("1,1,0\n0,0,1\n", [["1", "2"], ["3"]]),
        ("[[1.50, 7], []]", [["1.50", "7"], []]),
    ],
)
def test_lookalikes_are_told_apart(tmp_path, text, expected):
    assert read(tmp_path, text)[0] == expected


def test_a_separator_is_found_after_many_single_items(tmp_path):
    assert read(tmp_path, "1\n2\n" * 60_000 + "1;2\n")[0][-1] == ["1", "2"]


def test_digits_sort_by_value_and_anything_else_as_text(tmp_path):
    assert read_subsets(save(tmp_path, "10,7\n9,007,7\n")).labels == ["007", "7", "9", "10"]
    assert read_subsets(save(tmp_path, "10,7\n9,b,B\n")).labels == ["10", "7", "9", "B", "b"]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding):
    assert decode_text("café,5€\r\nb\rc\n".encode(encoding), "f") == "café,5€\nb\nc\n"


def test_the_fallback_encoding_is_reported_and_can_be_overridden(tmp_path):
    raw = "чай,сок\nчай\n".encode("cp1251")
    assert "Windows-1252" in read(tmp_path, raw)[1]
    assert read(tmp_path, raw, encoding="cp1251") == ([["сок", "чай"], ["чай"]], "")


def test_decoding_loads_no_heavy_library():
    code = "import sys, pipeline_pkg.readers.decoding; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_blank_lines_between_subsets(tmp_path):
    subsets, notes = read(tmp_path, "\na,b\n\n,\nb\n\n")
    assert subsets == [["a", "b"], [], [], ["b"]]
    assert "2 blank lines (first: line 3) as empty subsets" in notes
    subsets, notes = read(tmp_path, "\na,b\n\n,\nb\n\n", blank_lines="skip")
    assert subsets == [["a", "b"], ["b"]]
    assert "skipped 2 blank lines" in notes


@pytest.mark.parametrize("text", ["b\na,b,a\n", "order,item\n1,b\n2,a\n2,b\n2,a\n"])
def test_a_repeated_item_counts_once(tmp_path, text):
    subsets, notes = read(tmp_path, text)
    assert subsets == [["b"], ["a", "b"]]
    assert "1 repeat (first: 'a' in subset 2)" in notes


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("1,2\n3,4\n5\nTotal\n", "read as items too: 'Total'"),
        ('"a,b"\na\nb\n', "look like several: 'a,b'"),
        ("Milk,tea\nmilk\n", "only in spelling"),
        ("1,2.0\n2\n", "only in spelling"),
        ("Our shop\n" + "a,b\nb\n" * 6, "line 1 was read as data"),
        ("order,item\n1,a\n2,\n", "no item on 1 line (first: line 3)"),
    ],
)
def test_doubtful_content_is_pointed_out(tmp_path, text, note):
    assert note in read(tmp_path, text)[1]


def test_min_count_drops_items_and_keeps_subsets(tmp_path):
    data = read_subsets(save(tmp_path, "a,b,d\nc\nb,d\n"), min_count=2)
    assert (data.labels, data.to_lists()) == (["b", "d"], [[0, 1], [], [0, 1]])


def test_an_unused_matrix_column_stays_only_on_request(tmp_path):
    path = save(tmp_path, "a,b,c\n1,0,1\n1,0,0\n")
    assert read_subsets(path).labels == ["a", "c"]
    assert read_subsets(path, min_count=0).labels == ["a", "b", "c"]


def test_it_logs_and_never_prints(tmp_path, caplog, capsys):
    with caplog.at_level(logging.INFO, "pipeline_pkg"):
        read_subsets(str(save(tmp_path, "a;b;a\nb\n", "mes achats d'été.csv")))
    summary, rule = caplog.records
    assert (summary.levelname, rule.levelname) == ("INFO", "WARNING")
    assert "semicolons, UTF-8; 2 subsets of 2 items, sizes 1 to 2 (mean 1.50)" in summary.message
    assert capsys.readouterr().out == ""


def test_workbook_cells_keep_their_look(tmp_path):
    rows = [[], [None, 7, 2.0, "007"], [], [None, 2.5]]
    assert read(tmp_path, as_xlsx([], rows))[0] == [["007", "2", "7"], [], ["2.5"]]
    assert read(tmp_path, as_xlsx([["a", "b"], [True, False], [1, 1]]))[0] == [["a"], ["a", "b"]]


def test_dataset_files_keep_one_catalogue_for_their_parts(tmp_path):
    train, test = (Subsets.from_lists(s, labels=["a", "b"]) for s in ([[0, 1], [0]], [[1]]))
    path = tmp_path / "any.name"
    write_dataset(path, Dataset(train=train, test=test))
    assert labelled(read_subsets(path)) == [["a", "b"], ["a"], ["b"]]
    assert read_subsets(path, part="test").to_lists() == [[1]]
    assert read_subsets(path, part="train", min_count=2).labels == ["a"]
