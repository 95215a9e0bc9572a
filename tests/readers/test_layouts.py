"""Files that must read without options, and the rules applied to them."""

import gzip
import json
import logging
import subprocess
import sys

import pandas as pd
import pytest
from saved_forms import as_text, as_xlsx, edited_xlsx, labelled, save

from pipeline_pkg import InputError, Subsets, read_subsets
from pipeline_pkg.cli.output import write_rows
from pipeline_pkg.readers.decoding import decode_text
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.reading import read_with_notes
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
    "packed": 'id,basket\n1,"milk, bread"\n2,eggs\n3,"milk, eggs, bread"\n',
    "packed, pipes": "order;date;items\n1;May;milk|bread\n2;May;eggs\n3;May;milk|eggs|bread\n",
    "packed, units and total": (
        "id,items,cost\n,list,EUR\n1,{milk;bread},2\n2,{eggs},3\n3,{milk;eggs;bread},5\nTotal,,10\n"
    ),
    "matrix, orders last": "milk,bread,eggs,Invoice\n2,1,0,501\n0,0,6,502\n1,1,1,503\n",
    "bare braces": "items\n{milk,bread}\n{eggs}\n{milk,eggs,bread}\n",
    "R's vectors": '"c(""milk"", ""bread"")"\n"eggs"\n"c(""milk"", ""eggs"", ""bread"")"\n',
    "tuples": "('milk', 'bread')\n('eggs',)\n('milk', 'eggs', 'bread')\n",
    "NumPy's lists": "n,x\n0,['milk' 'bread']\n1,['eggs']\n2,['milk' 'eggs' 'bread']\n",
    "counts, IBM": "1 1 2 milk bread\n2 2 1 eggs\n3 3 3 milk eggs bread\n",
    "R's NA": '"","V1","V2","V3"\n"1","milk","bread",NA\n"2","eggs",NA,NA\n3,milk,eggs,bread',
    "pivot table": "order,milk,bread,eggs,All\n7,2,1,,3\n8,,,6,6\n9,1,1,1,3\nAll,3,2,7,12\n",
    "amounts, then flags": "milk,bread,eggs\n2,3,0\n0,0,1\n1,1,1\n",
    "decimal commas": "milk;bread;eggs\n1,5;2,0;0,0\n0,0;0,0;6,0\n0,5;1,0;1,0\n",
    "ARFF, a key and a class": (
        "@relation r\n@attribute id numeric\n@attribute milk {f, t} % whole\n@attribute bread real"
        "\n@attribute 'eggs'{t}\n@attribute total {low,high}\n@data\n% May\n"
        "1,t,2,?,low\n2,f,0,'t',low, {5}\n{0 3, 1 t, 2 0.5, 3 t}\n"
    ),
    "ARFF, omitted is true": (
        "@relation r\n@attribute milk {t,f}\n@attribute bread {t,f}\n@attribute eggs {t,f}\n"
        "@data\n{2 f}\n{0 f, 1 f}\n{}\n"
    ),
    "ARFF, omitted is absent": (
        "@relation r\n@attribute milk {t,f}\n@attribute bread {t,f}\n@attribute eggs {t,f}\n"
        "@data\n{0 t, 1 t}\n{2 t}\n{0 t, 1 t, 2 t}\n"
    ),
    "ARFF, long": (
        "@relation r\n@attribute order numeric\n@attribute item {milk,bread,eggs}\n@data\n"
        "1,milk\n1,bread\n2,eggs\n3,milk\n3,eggs\n3,bread\n"
    ),
    "double colons": "milk::bread\neggs\nmilk::eggs::bread\n",
    "count last": "milk,bread,2\neggs,1\nmilk,eggs,bread,3\n",
    "count first, remarks": (
        "n,item1,item2,item3,note,by\n2,milk,bread,,late,Al\n1,eggs,,,,\n3,milk,eggs,bread,,Bo\n"
    ),
    "count first, other names": (
        "n,p1,p2,p3,note,by\n2,milk,bread,,late,Al\n1,eggs,,,,Al\n3,milk,eggs,bread,,Bo\n"
    ),
    "long, a rule of dashes": (
        "order|item\n---|---\n1|milk\n1|bread\n2|eggs\n3|milk\n3|eggs\n3|bread\n"
    ),
    "matrix, final separators": "milk,bread,eggs,note,\n2,2,0,12,\n0,0,6,gift,\n1,1,3,7,\n",
    "one name, remarks": "goods,,,Notes\nmilk,bread,,late\neggs,,,\nmilk,eggs,bread,paid\n",
    "packed, spaces": "id, items\n1, milk;bread\n2, eggs\n3, milk;eggs;bread\n",
    "matrix, named orders last": "milk,bread,eggs,Order\n2,2,0,A1\n0,0,6,A2\n3,2,4,A3\n",
    "rows, remarks": "item1,item2,item3,note\nmilk,bread,,late\neggs,,,\nmilk,eggs,bread,paid\n",
    "matrix, remarks": "milk,bread,eggs,shop\n2,2,0,north\n0,0,6,\n1,1,3,south\n",
    "matrix, R without a corner": "milk bread eggs\nr1 1 1 0\nr2 0 0 1\nr3 1 1 1\n",
    "pivot table of means": (
        "order,milk,bread,eggs,TOTAL\n7,2,4,,3\n8,,,6,6\n9,1,1,1,1\nTOTAL,1.5,2.5,3.5,2.5\n"
    ),
    "long, a column of lists": (
        'order,item,extras\n1,milk,"[a, b]"\n1,bread,[b]\n2,eggs,"[a, c, b]"\n3,milk,[]\n'
        '3,eggs,"[c, a]"\n3,bread,[a]\n'
    ),
    "json, objects": json.dumps(
        [
            {"id": k, "items": [{"name": i, "n": 2, "tags": []} for i in b]}
            for k, b in enumerate(SHOP)
        ]
    ),
    "json, by customer": json.dumps({"1": SHOP[:1], "2": [], "3": SHOP[1:2], "4": SHOP[2:]}),
    "json, orders of customers": json.dumps(
        [{"who": "Al", "orders": [{"items": b} for b in part]} for part in (SHOP[:2], SHOP[2:])]
    ),
    "json, orders by customer": json.dumps([{"o1": SHOP[0]}, {"o1": SHOP[1], "o2": SHOP[2]}]),
    "json, products as objects": json.dumps(
        [[{"product": {"name": i}, "n": 1} for i in basket] for basket in SHOP]
    ),
    "json, items and quantities": json.dumps([[[i, 2] for i in basket] for basket in SHOP]),
    "json, quantities by item": json.dumps([dict.fromkeys(basket, 1) for basket in SHOP]),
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
        ('"milk, whole"\n"milk, skim"\ntea\n', [["milk, whole"], ["milk, skim"], ["tea"]]),
        ('"1,5l milk"\n"0,5l beer"\n', [["1,5l milk"], ["0,5l beer"]]),
        ('order,item\n1,"a,b"\n1,"b,a"\n2,"a,b"\n', [["a,b", "b,a"], ["a,b"]]),
        ('order,item\n1,"(1,2)"\n1,"(2,3)"\n', [["(1,2)", "(2,3)"]]),
        ("NA,EU\nEU,NA\n", [["EU", "NA"]] * 2),
        ("EU,NA\nAS,NA\n", [["EU", "NA"], ["AS", "NA"]]),
        ('"EU","NA"\n"NA",NA\n', [["EU", "NA"], ["NA"]]),
        ("1 2 3\n4 -1 -1\n", [["1", "2", "3"], ["4"]]),
        ("1,2\n2,3,4\n1\n", [["1", "2"], ["2", "3", "4"], ["1"]]),
        ("12:30:30\n08:15:00\n", [["12:30:30"], ["08:15:00"]]),
        ("@ann,@bo\n@bo\n", [["@ann", "@bo"], ["@bo"]]),
        ("V1,V2\nitem1,item2\nitem2,\n", [["item1", "item2"], ["item2"]]),
        ("0,1,2\n7,8,9\n8,nan,nan\n", [["7", "8", "9"], ["8"]]),
        (
            "@relation r\n@attribute cap {flat,bell}\n@attribute gap {no1,no2}\n@data\nbell,?\n{}",
            [["cap=bell"], ["cap=flat", "gap=no1"]],
        ),
        ("user,film\n1,5\n1,6\n2,5\n", [["5", "6"], ["5"]]),
        ("customer,item\nAl,a\nAl,b\nBo,a\n", [["a", "b"], ["a"]]),
        ("+1 3:1 10:0.5\n-1\n1 qid:2 3:0 4:1 # late\n", [["3", "10"], [], ["4"]]),
        ("rye bread::tea\ntea::olive oil\n", [["rye bread", "tea"], ["olive oil", "tea"]]),
        (
            "std::map std::set\nstd::set std::list\n",
            [["std::map", "std::set"], ["std::list", "std::set"]],
        ),
        ("12:30 13:45\n08:15\n", [["12:30", "13:45"], ["08:15"]]),
        ("1::7::5::978300760\n1::9::3::978302109\n2::7::4::978301968\n", [["7", "9"], ["7"]]),
        ('7,8,\n7,8,"a;b"\n7,,\n', [["7", "8"], ["7", "8", "a;b"], ["7"]]),
        ("[[1.50, 7], []]", [["1.50", "7"], []]),
    ],
)
def test_lookalikes_are_told_apart(tmp_path, text, expected):
    assert read(tmp_path, text)[0] == expected


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (
            "#OTU ID,a,b,c,lineage\nmilk,3,0,1,Bos\nbread,1,0,9,Poa\neggs,0,2,2,Ave\n",
            {"transpose": True},
        ),
        ("milk,bread\nclosed\nfor,a day\neggs\nmilk,eggs,bread\n", {"ignore_lines": "2-3"}),
        ("milk,1,0,1\nbread,1,0,1\neggs,0,1,1\n", {"transpose": True}),
        ("milk,eggs,milk\nbread,,eggs\n,,bread\n", {"transpose": True}),
        ('milk<SEP>"bread"\neggs\nmilk<SEP>eggs<SEP>bread\n', {"separator": "<SEP>"}),
        ("items\nmilk++'bread'\neggs\nmilk++eggs++bread\n", {"item_separator": "++"}),
        (json.dumps({"v1.0": SHOP, "v2": [["tea"]]}), {"json_path": "v1.0"}),
        (json.dumps({"a": [{"x": b, "y": [1]} for b in SHOP]}), {"json_path": "a.*.x"}),
        ("".join(json.dumps({"a": {"x": b}}) + "\n" for b in SHOP), {"json_path": "a.x"}),
    ],
)
def test_general_options(tmp_path, content, options):
    assert read(tmp_path, content, **options)[0] == SHOP


def test_without_a_header_digits_are_a_column_number(tmp_path):
    subsets, _ = read(tmp_path, "2,1,5\n2,7,5\n3,7,4\n", order_column="1", item_column="2")
    assert subsets == [["1", "7"], ["7"]]


@pytest.mark.parametrize("title", ["Sales\n", "Shop,North\nWeek,12\n\n", "Sales,,\n,,\n"])
@pytest.mark.parametrize("form", ["a,b,c\nb,nan,nan\n", "7,\"['a', 'b', 'c']\",x\n8,['b'],x\n"])
def test_a_title_is_skipped_in_any_layout(tmp_path, title, form):
    assert read(tmp_path, title + form * 3)[0] == [["a", "b", "c"], ["b"]] * 3


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    save(tmp_path, "1,2\n2\n"), save(tmp_path, "1,tea\n2,jam\n", "names")
    assert read_subsets("~/baskets.csv", names="~/names").names == ["tea", "jam"]


def test_one_name_below_a_title(tmp_path):
    text = "May sales,\ngoodsList,\n" + "a,b\nb,\n" * 6
    assert read(tmp_path, text)[0] == [["a", "b"], ["b"]] * 6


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


@pytest.mark.slow
def test_decoding_loads_no_heavy_library():
    code = "import sys, pipeline_pkg.readers.options; sys.exit('numpy' in sys.modules)"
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
        ("a,b\nc,d\ne,f\n", "6 of the 6 items occur only once"),
        ("x,a\nx,b\nx,a,b\nx\nb,x\n", "every subset holds 'x'"),
        ("a,b,7\nc,9\nb,c,d,5\n" * 4, "one number among names"),
        ("a\nb\n" * 3, "no subset has more than one item"),
        ("[a,b\nb\n", "still hold brackets"),
        ("[a,b\nb\n", "as read:\n  ['[a', 'b']\n  ['b']"),
        ("a,b,c\n2,0,0\n0,3,1\n", "any above zero was read as present"),
        ("Milk,tea\nmilk\n", "only in spelling"),
        ("1,2.0\n2\n", "only in spelling"),
        ("north\n" + "a,b\nb\n" * 6, "line 1 was read as data"),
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


def test_an_order_merged_over_its_rows(tmp_path):
    rows = [["Sales"], [], ["order", "item"], [7, "a"], [None, "b"], [8, "b"]]
    assert read(tmp_path, edited_xlsx(rows, ["A1:B2", "A4:A5"]))[0] == [["a", "b"], ["b"]]


def test_formulas_matter_only_without_a_value_and_in_a_column_that_is_read(tmp_path):
    rows = [["order", "item", "price"], [1, "a", "#N/A"], [1, "b", "=C2"]]
    assert read(tmp_path, as_xlsx(rows))[0] == [["a", "b"]]
    for value, subset in ((b"b", ["a", "b"]), (b"", ["a"])):
        stored = rb'<c r="B1">.*?</c>', b'<c r="B1" t="str"><f>Z1</f><v>%s</v></c>' % value
        assert read(tmp_path, edited_xlsx([["a", "=Z1"]], replace=stored))[0] == [subset]


def test_spmf_names_are_descriptions_wherever_they_stand(tmp_path):
    data = read_subsets(save(tmp_path, "% May\n@ITEM=2=size=large\n2 10:7:3 4\n@ITEM=10=rye bread"))
    assert (data.labels, data.names) == (["2", "10"], ["size=large", "rye bread"])


def test_padding_can_be_named_or_ruled_out(tmp_path):
    assert read(tmp_path, "a,b\nb,NA\n")[0] == [["a", "b"], ["b"]]
    assert read(tmp_path, "a,b\nb,NA\n", padding="")[0] == [["a", "b"], ["NA", "b"]]
    assert read(tmp_path, "a,b\nb,x\n", padding="x")[0] == [["a", "b"], ["b"]]


def test_max_size_drops_subsets_and_the_items_of_those_alone(tmp_path):
    data, notes = read_with_notes(save(tmp_path, "a,b\na,b,c\nb\n"), ReadOptions(max_size=2))
    assert (data.labels, data.to_lists()) == (["a", "b"], [[0, 1], [1]])
    assert "dropped 1 subset of more than 2 items" in notes[1]


@pytest.mark.parametrize(
    "label", ["=a", "'=a", "@b", "-c", "'d", "-1.5", "a;b", "# x", "{e}", "f|g"]
)
def test_our_own_output_reads_back(tmp_path, label):
    subsets = [[label], [label, "z"], [], ["z"]]
    write_rows(subsets, tmp_path / "drawn.csv")
    assert labelled(read_subsets(tmp_path / "drawn.csv")) == list(map(sorted, subsets))


def test_the_forms_that_people_keep(shared):
    for name, expected in json.loads((shared / "files" / "expected.json").read_text()).items():
        path = shared / "files" / name
        if expected is None:
            with pytest.raises(InputError):
                read_subsets(path)
            continue
        options = {"order_column": ["Member_number", "Date"]} if "member" in name else {}
        data, notes = read_with_notes(path, ReadOptions(**options))
        assert list(map(sorted, labelled(data))) == list(map(sorted, expected)), name
        assert "misread" not in "".join(notes), name


@pytest.mark.parametrize(
    ("name", "separator"), [("groceries.csv", ","), ("mushrooms.txt", None), ("foodmart.txt", None)]
)
def test_public_baskets_need_no_option(shared, name, separator):
    path = shared / "data" / "baskets" / name
    lines = (line.split(separator) for line in path.read_text().splitlines())
    expected = [set(filter(None, map(str.strip, cells))) for cells in lines]
    assert list(map(set, labelled(read_subsets(path)))) == expected


def test_dataset_files_keep_one_catalogue_for_their_parts(tmp_path):
    train, test = (Subsets.from_lists(s, labels=["a", "b"]) for s in ([[0, 1], [0]], [[1]]))
    path = tmp_path / "any.name"
    write_dataset(path, Dataset(train=train, test=test))
    assert labelled(read_subsets(path)) == [["a", "b"], ["a"], ["b"]]
    assert read_subsets(path, part="test").to_lists() == [[1]]
    assert read_subsets(path, part="train", min_count=2).labels == ["a"]


@pytest.mark.parametrize("title", ["", "Sales\n"])
def test_spaces_keep_the_columns_of_a_table_with_empty_cells(tmp_path, title):
    text = title + 'order "paid by" item\n1 card tea\n1  jam\n2  tea\n'
    assert labelled(read_subsets(save(tmp_path, text))) == [["jam", "tea"], ["tea"]]


@pytest.mark.parametrize("first", ["saffron", "Tabasco", "olive oil", "gift basket,saffron"])
def test_a_first_subset_of_rare_items_is_kept(tmp_path, first):
    text = f"{first}\n" + "tea,jam\njam\n" * 6
    subsets, notes = read(tmp_path, text)
    assert subsets[0] == first.split(",") and "ignore_lines=1" in notes
    assert read(tmp_path, text, ignore_lines=0) == (subsets, "")
    others, notes = read(tmp_path, text, ignore_lines=1)
    assert others == subsets[1:] and f"left out line 1: '{subsets[0][0]}'" in notes


def test_a_padded_title_above_full_rows_is_skipped(tmp_path):
    text = "Weekly report,,,\n" + "".join(f"{k // 2},{k % 3 + 7},5,97830076{k}\n" for k in range(6))
    assert read(tmp_path, text)[0] == [["7", "8"], ["7", "9"], ["8", "9"]]


def test_a_word_above_numbers_is_an_order_if_its_item_occurs_again(tmp_path):
    text = "order,item\nguest,tea\n1,tea\n1,jam\n2,jam\n3,tea\n"
    assert read(tmp_path, text)[0] == [["tea"], ["jam", "tea"], ["jam"], ["tea"]]


@pytest.mark.parametrize("name", ["Totale", "pieces"])
def test_totals_of_any_name_are_known_by_their_sums(tmp_path, name):
    rows = [f"T{k},{cells}" for k, cells in enumerate(["1,2,0,3", "0,0,1,1", "1,1,4,6"] * 2)]
    text = "\n".join([f"ticket,milk,bread,eggs,{name}", *rows, f"{name},4,6,10,20"])
    assert read(tmp_path, text)[0] == SHOP * 2
    frame = pd.read_csv(save(tmp_path, text), index_col=0)
    assert labelled(Subsets.from_baskets(frame)) == SHOP * 2


def test_the_first_columns_of_a_matrix_are_no_count(tmp_path):
    text = "a,b,c,d,e\n2,2,2,0,0\n0,0,0,3,0\n0,0,0,2,2\n1,3,0,0,1\n0,0,0,0,1\n"
    assert read(tmp_path, text)[0] == [list(each) for each in ("abc", "d", "de", "abe", "e")]


def test_a_column_that_varies_within_orders_does_not_split_them(tmp_path):
    rows = [[k // 3, "abcde"[k % 5], "SML"[k % 3]] for k in range(12)] + [[3, "a", "L"]]
    assert len(read(tmp_path, as_text([["order", "item", "size"], *rows]))[0]) == 4


def test_a_constant_first_item_is_no_count_before_remarks(tmp_path):
    rows = [[2, 3 + k % 2, 5 + k % 3, 8, 9 + k % 5] for k in range(19)] + [[1, 3, 5, 8, 9]]
    assert read(tmp_path, as_text(rows, " "))[0] == [list(map(str, row)) for row in rows]
