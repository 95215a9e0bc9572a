"""The baby registries and the suites' files, as published and saved again, and fixed splits."""

import gzip

import numpy as np
import pytest
from saved_forms import JSONS, TABLES, as_text, as_xlsx, labelled, padded, save

import pipeline_pkg
from pipeline_pkg import InputError, read_subsets
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.pairs import read_split
from pipeline_pkg.readers.reading import read_with_notes
from pipeline_pkg.readers.registries import read_suite_file
from pipeline_pkg.storage.datasets import Dataset, write_dataset


@pytest.mark.slow
def test_every_registry_reads_with_its_names_and_no_rule_applied(registry_dir):
    paths = sorted(registry_dir.glob("*_regs.csv"))
    assert paths
    for path in paths:
        names = path.with_name(path.name.replace("regs.csv", "item_names.txt"))
        data, notes = read_with_notes(path, ReadOptions(names=names))
        assert len(notes) == 1 or data.sizes.max() == 1
        assert len(data) == len(path.read_bytes().splitlines())
        assert data.labels == [str(item + 1) for item in range(data.n_items)]
        assert names.read_text("cp1252").splitlines()[0].endswith(f": {data.names[0]}")


@pytest.mark.slow
def test_every_form_of_a_registry_gives_the_same_fit(registry_dir, tmp_path):
    original = read_subsets(registry_dir / "1_100_100_100_gifts_regs.csv")
    subsets = labelled(original)
    contents = [
        *(as_text(layout(subsets), separator) for layout in TABLES for separator in ",;\t "),
        *(form(subsets) for form in JSONS),
        *(as_text(subsets, ";", "\r\n").encode(code) for code in ("utf-8-sig", "utf-16")),
        gzip.compress(as_text(subsets).encode()),
        as_xlsx(padded([list(map(int, subset)) for subset in subsets])),
    ]
    paths = [save(tmp_path, content, f"form {k}") for k, content in enumerate(contents)]
    paths.append(tmp_path / "dataset.h5")
    train, test = (original.take(rows) for rows in np.split(np.arange(len(original)), [3000]))
    write_dataset(paths[-1], Dataset(train=train, test=test))

    def fitted(data):
        return pipeline_pkg.fit(data, solver="picard", max_iter=3).trace["log_likelihood"][-1]

    expected = fitted(original)
    for path in paths:
        data = read_subsets(path)
        assert (data.labels, data.to_lists()) == (original.labels, original.to_lists()), path.name
        assert fitted(data) == pytest.approx(expected, abs=1e-12), path.name


@pytest.mark.parametrize(
    "content", [gzip.compress(b"1,0,1\n0,0,0\n1,0,0\n", mtime=0), "1;0;1\r0;0;0\r1;0;0"]
)
def test_a_suite_file_keeps_every_column(tmp_path, content):
    data = read_suite_file(save(tmp_path, content))
    assert (data.labels, data.to_lists()) == (["1", "2", "3"], [[0, 2], [], [0]])
    with pytest.raises(InputError, match="line 3 has 2 cells"):
        read_suite_file(save(tmp_path, "1,0,1\n0,0,0\n1,0"))


@pytest.mark.parametrize(
    ("unseen", "labels", "validation"),
    [
        ("keep", ["b", "c", "z", "a"], [["c", "a"], ["b"]]),
        ("drop_items", ["b", "c"], [["c"], ["b"]]),
        ("drop_subsets", ["b", "c"], [["b"]]),
    ],
)
def test_the_parts_of_a_split_share_one_catalogue(tmp_path, unseen, labels, validation):
    split = read_split(
        save(tmp_path, "b,c\nb\n", "train"),
        ReadOptions(),
        validation_path=save(tmp_path, "a,c\nb\n", "validation"),
        test_path=save(tmp_path, "b,z\nc\n", "test"),
        unseen=unseen,
    )
    assert split.train.labels == split.validation.labels == split.test.labels == labels
    assert labelled(split.validation) == validation
