"""Tables of names, features and relevance."""

import numpy as np
import pytest
from saved_forms import as_xlsx, save

from pipeline_pkg import InputError, read_subsets
from pipeline_pkg.readers.item_tables import read_features, read_relevance


@pytest.mark.parametrize(
    "content",
    [
        "2 toys: Ball, red : Baby\r\n10 toys: Café set\r\n11 toys: Unused\r\n".encode("cp1252"),
        'id,name\n10,Café set\n2,"Ball, red : Baby"\n',
        "10,Café set\n2,Ball, red : Baby\n",
        "10\tCafé set\n2\tBall, red : Baby\n".encode("utf-16"),
        "10 Café set\n2 Ball, red : Baby\n",
        as_xlsx([[10, "Café set"], [2, "Ball, red : Baby"]]),
    ],
    ids=["registry", "csv", "unquoted", "tsv", "spaces", "xlsx"],
)
def test_names_leave_labels_and_numbering_alone(tmp_path, content):
    data = read_subsets(save(tmp_path, "10,2\n2\n"), names=save(tmp_path, content, "names"))
    assert (data.labels, data.to_lists()) == (["2", "10"], [[0, 1], [0]])
    assert data.names == ["Ball, red : Baby", "Café set"]


def test_an_item_without_a_name_keeps_its_label(tmp_path, caplog):
    data = read_subsets(save(tmp_path, "1,2\n2\n"), names=save(tmp_path, "2,tea\n", "names"))
    assert data.names == ["1", "tea"]
    assert "no name for 1 item" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"), [("8,tea\n", "names none"), ("1,a\n1,b\n", "line 2: .* already on line 1")]
)
def test_bad_names_files(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_subsets(save(tmp_path, "1,2\n2\n"), names=save(tmp_path, text, "names"))


@pytest.mark.parametrize(
    "content",
    [
        "tea,1.5,-2,0\njam,9,9,9\nrye bread,3,4e-1,1\n",
        "Prices, 2020\nitem;x;y;z\n\nrye bread;3;0,4;1\r\ntea;1,5;-2;0;\n".encode("utf-16"),
        'tea 1.5 -2 0\n"rye bread" 3 .4 1\njam unknown\n',
        as_xlsx([["item", "x", "y", "z"], ["tea", 1.5, -2, 0], ["rye bread", 3, 0.4, 1]]),
    ],
    ids=["csv", "decimal commas", "spaces", "xlsx"],
)
def test_features_are_columns_in_the_order_of_the_labels(tmp_path, content):
    features = read_features(save(tmp_path, content), ["rye bread", "tea"])
    np.testing.assert_array_equal(features, [[3, 1.5], [0.4, -2], [1, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1\n", "no row for 1 item: 'b'"),
        ("a\nb\n", "no numbers"),
        ("a,1\nb,2\na,3\n", "line 3: .* already on line 1"),
        ("a,1,2\nb,2\n", "line 2 has 1 number"),
        ("a,1\nb,high\n", "line 2: 'high'"),
        ("a,1\nb,nan\n", "line 2: 'nan'"),
        ("a,1\nb,1e999\n", "line 2: '1e999'"),
        ("a;1.5\nb;1,234\n", "line 2: '1,234'"),
    ],
)
def test_bad_feature_tables(tmp_path, text, message):
    with pytest.raises(InputError, match=f"features.csv.*{message}"):
        read_features(save(tmp_path, text, "features.csv"), ["a", "b"])


@pytest.mark.parametrize(
    "content",
    [
        "rye bread,0.5\n7,-2\n",
        ",0\nrye bread,0.5\n7,-2\n",
        "Scores, 2024\n\nitem;score\nrye bread;0,5\r\n7;-2;\n".encode("utf-16"),
        'item score\n"rye bread" .5\n7 -2\n',
        as_xlsx([["item", "score"], ["rye bread", 0.5], [7, -2]]),
    ],
    ids=["csv", "pandas", "decimal commas", "spaces", "xlsx"],
)
def test_relevance_however_it_was_saved(tmp_path, content):
    assert read_relevance(save(tmp_path, content)) == {"rye bread": 0.5, "7": -2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,score\n", "has no scores"),
        ("a,nan\nb,1\n", "line 1: 'nan' for 'a'"),
        ("a,\nb,1\nc,2\n", "line 1 has 0 numbers"),
        ("a,1\nb,high\n", "line 2: 'high' for 'b'"),
        ("a,1\nb,2\na,3\n", "line 3: .* already on line 1"),
        ("a,1\n,2\nb,3\n", "line 2: the item is missing"),
    ],
)
def test_bad_relevance_tables(tmp_path, text, message):
    with pytest.raises(InputError, match=f"scores.csv.*{message}"):
        read_relevance(save(tmp_path, text, "scores.csv"))
