"""What was written against release a0de4a0, and what it wrote, goes on working.

That release made every file in the folder a0de4a0/, the answers included. Never regenerate them.
"""

import pytest
from releases import (
    assert_same,
    assert_same_table,
    continue_sweep,
    copy_of,
    dppbench,
    folder_of,
    resume,
    stored,
    words_and_numbers,
)

from pipeline_pkg import read_subsets

RELEASE = "a0de4a0"
RELEASED = folder_of(RELEASE)
PRINTED = stored(RELEASE, "printed.json")


@pytest.fixture
def folder(tmp_path):
    return copy_of(RELEASE, tmp_path)


@pytest.mark.parametrize("line", PRINTED)
def test_a_command_line_prints_the_same_lines_first(folder, line):
    old = PRINTED[line].splitlines()
    new = dppbench(folder, line).splitlines()
    assert_same(*(list(map(words_and_numbers, lines)) for lines in (new[: len(old)], old)))


@pytest.mark.slow
def test_a_sweep_goes_on_to_the_same_scores_and_keeps_its_old_files(folder):
    new, old = continue_sweep(folder)
    assert_same_table(new.runs, old.runs)


def test_a_checkpoint_resumes():
    data = read_subsets(RELEASED / "baskets.csv")
    saved, result = resume(RELEASED / "checkpoint.h5", data, "lbfgs", {"max_iter": 8, "tol": 0})
    assert list(result.trace["seconds"][:4]) == saved["seconds"]
    assert result.trace["log_likelihood"][-1] == pytest.approx(-6.510210769687377, abs=1e-9)
