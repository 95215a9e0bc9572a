"""Data with several plausible readings: every suggestion works as written, in each spelling."""

import json
import random
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from foreign_forms import as_mat, cell_array
from saved_forms import as_text, as_xlsx, labelled, matrix, save
from scipy import sparse

from pipeline_pkg import InputError, Subsets, read_subsets
from pipeline_pkg.cli.main import dppbench
from pipeline_pkg.readers.advice import ConfigSpelling
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.reading import read_with_notes

RNG = random.Random(0)
SHOP = [
    sorted(RNG.sample(["jam", "oil", "rye", "tea", "wax"], RNG.randint(2, 4))) for _ in range(12)
]
PAIRS = [(order, item) for order, basket in enumerate(SHOP) for item in basket]
RATINGS = [[user, RNG.randrange(1, 900), RNG.randint(1, 5)] for user in [*range(1, 700)] * 2]
RNG.shuffle(RATINGS)
RATED = [sorted({str(i) for u, i, _ in RATINGS if u == user}) for user in range(1, 700)]
BY_ITEM = list(zip(*matrix(SHOP), strict=True))


def table(header, row):
    return [header.split(","), *(row(order, item) for order, item in PAIRS)]


TABLES = {
    "restarts": table("user_id,order_number,sku", lambda o, i: [o // 3, o % 3 + 1, i]),
    "restarts, by till": table("till,receipt,item", lambda o, i: [o // 4, o % 4 + 1, i]),
    "restarts, mixed": table("x,order,item", lambda o, i: ["AB"[o % 2], o // 2, i]),
    "restarts, other names": table("person,order_seq,item", lambda o, i: [o // 3, o % 3 + 1, i]),
    "weights": table("user_id,item_id,weight", lambda o, i: [o, i, RNG.randint(1, 999)]),
    "types": table("user_id:token,item_id:token,rating:float", lambda o, i: [o, i, o % 5 + 1]),
    "shop": table("Name,Total,Lineitem quantity,Lineitem name", lambda o, i: [f"#{o}", 9.5, 1, i]),
    "playlists": table("list_name,track_name,band's $name", lambda o, i: [f"m{o}", i, i[0] * 2]),
    "plain names": table("Playlist,Song,Artist", lambda o, i: [f"m{o}", i, i[0] * 2]),
    "visits": table("member,date,item", lambda o, i: [o // 2, f"2024-05-0{o % 2 + 1}", i]),
    "species": [["species", *(f"site{k}" for k in range(len(SHOP)))], *BY_ITEM],
    "plots": [["name", *(f"plot {k}" for k in range(len(SHOP)))], *BY_ITEM],
    "lineages": [
        ["Scientific name", *(f"S{k}" for k in range(len(SHOP))), "lineage"],
        *([*row, f"Plantae; {row[0][0]}"] for row in BY_ITEM),
    ],
}
FILES = {name: (as_text(rows), SHOP) for name, rows in TABLES.items()} | {
    "a title": (as_text([["sales export"], *SHOP]), SHOP),
    "titles, packed": (as_text([["North"], ["Corner shop"], *([",".join(b)] for b in SHOP)]), SHOP),
    "a second header": (as_text([["goodsList"], ["Values"], *SHOP]), SHOP),
    "units": (as_text([["order", "item"], ["number", "text"], *PAIRS]), SHOP),
    "units, then columns": (
        as_text([TABLES["weights"][0], ["key", "name", "kg"], *TABLES["weights"][1:]]),
        SHOP,
    ),
    "triples": (as_text(RATINGS, " "), RATED),
    "splits": (json.dumps({"data": {"train": SHOP, "test": SHOP[:2]}}), SHOP),
    "objects": (json.dumps([[{"sku": i[0], "product": i} for i in b] for b in SHOP]), SHOP),
    "a sheet, then columns": (as_xlsx(TABLES["weights"], [["a", "b"]]), SHOP),
}


def as_sets(subsets):
    return sorted(map(sorted, subsets))


def suggestions(error):
    """Each suggested call, with the counts that the message promises for it."""
    found = re.findall(
        r"^  (\S.*)\n +([\d,]+ subsets? of [\d,]+ items?); the first", str(error), re.M
    )
    assert 1 <= len(found) <= 3
    return found


def check_readings(error, run, expected):
    readings = []
    for call, counts in suggestions(error):
        data = run(call)
        assert re.findall(r"\d+", counts.replace(",", "")) == [str(len(data)), str(data.n_items)]
        readings.append(as_sets(labelled(data)))
    assert as_sets(expected) in readings


@pytest.mark.parametrize("form", FILES)
def test_python_calls_work_as_written(tmp_path, form):
    content, expected = FILES[form]
    with pytest.raises(InputError) as error:
        read_subsets(save(tmp_path, content, "it's here.csv"))
    check_readings(error.value, lambda call: eval(call, {"read_subsets": read_subsets}), expected)


@pytest.mark.parametrize("form", TABLES)
def test_a_dataframe_gets_the_same_question(form):
    header, *rows = TABLES[form]
    names = {"Subsets": Subsets, "data": pd.DataFrame(rows, columns=header)}
    with pytest.raises(InputError) as error:
        Subsets.from_baskets(names["data"])
    check_readings(error.value, lambda call: eval(call, names), SHOP)


@pytest.mark.parametrize("form", FILES)
def test_config_keys_work_as_written(tmp_path, form):
    content, expected = FILES[form]
    path = save(tmp_path, content, "a: b, c.csv")
    with pytest.raises(InputError) as error:
        read_with_notes(path, ReadOptions(), spelling=ConfigSpelling({"file": str(path)}))

    def run(line):
        keys = yaml.safe_load(line)["data"]
        if isinstance(keys.get("order_column"), list):
            [keys["order_column"]] = keys["order_column"]  # A config's list is a grid.
        return read_subsets(keys.pop("file"), **keys)

    check_readings(error.value, run, expected)


@pytest.mark.parametrize("form", FILES)
def test_commands_work_as_written(tmp_path, form):
    path = save(tmp_path, FILES[form][0], "it's here.csv")
    refusal = CliRunner().invoke(dppbench, ["preview", str(path), "--min-count", "0"]).exception
    for command, counts in suggestions(refusal):
        program, *words = shlex.split(command)
        result = CliRunner().invoke(dppbench, words)
        assert (program, result.exit_code) == ("dppbench", 0) and "--min-count 0" in command
        assert counts in result.stdout


@pytest.mark.slow
def test_a_suggested_fit_keeps_the_other_flags_and_drops_a_wrong_one(tmp_path):
    path, model = save(tmp_path, FILES["restarts"][0]), tmp_path / "my model.h5"
    words = ["fit", str(path), "-o", str(model), "--force", "--solver", "em", "--sheet", "May"]
    command, _ = suggestions(CliRunner().invoke(dppbench, words).exception)[0]
    assert "--solver em" in command and "--force" in command and "--sheet" not in command
    assert CliRunner().invoke(dppbench, shlex.split(command)[1:]).exception is None
    assert model.exists()


def test_preview_shows_the_subsets_and_writes_nothing(tmp_path):
    path = save(tmp_path, "tea;jam\ntea\n")
    shown = CliRunner().invoke(dppbench, ["preview", str(path)]).stdout
    assert "semicolons, UTF-8; 2 subsets of 2 items" in shown
    assert "['jam', 'tea']\n  ['tea']\n" in shown and "2  'tea'\n  1  'jam'" in shown
    assert list(tmp_path.iterdir()) == [path]


def test_a_second_customer_is_noticed_beyond_the_first_rows(tmp_path):
    rows = [[user, order, item] for user in "uv" for order in range(600) for item in "ab"]
    with pytest.raises(InputError, match="1,200 subsets of 2 items"):
        read_subsets(save(tmp_path, as_text([["user", "order", "item"], *rows])))


@pytest.mark.parametrize("make", [np.array, sparse.csc_array])
def test_matrices_in_cells_that_only_join_the_other_way(tmp_path, make):
    pieces = cell_array([make([[1.0, 0], [1, 1], [0, 0]]), make(np.eye(3))])
    with pytest.raises(InputError, match=r"transpose=True\)\n +5 subsets of 3 items"):
        read_subsets(save(tmp_path, as_mat(pieces=pieces)))


@pytest.mark.slow
def test_the_further_forms_that_people_keep(shared):
    folder = shared / "files" / "more"
    may_ask = json.loads((folder / "may_ask.json").read_text())
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if may_ask.get(name):
            data = read_subsets(folder / name, **may_ask[name])
            assert as_sets(labelled(data)) == as_sets(expected), name
        try:
            data = read_subsets(folder / name)
        except InputError as error:
            assert name in may_ask
            check_readings(error, lambda call: eval(call, {"read_subsets": read_subsets}), expected)
        else:
            assert as_sets(labelled(data)) == as_sets(expected), name
