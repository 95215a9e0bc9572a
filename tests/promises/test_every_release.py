"""The promises that are tested alike for every release."""

import json

import oracles
import pytest
from releases import assert_same, copy_of, folder_of, python, stored

from pipeline_pkg import load_model, load_results, log_likelihood, read_subsets


@pytest.mark.parametrize("release", ["a0de4a0", "e959e68"])
def test_a_program_gives_the_same_answers(release, tmp_path):
    answers = json.loads(python(copy_of(release, tmp_path), "program.py"))
    assert_same(answers, stored(release, "answers.json"))


@pytest.mark.parametrize(("release", "n_fits"), [("a0de4a0", 6), ("e959e68", 18)])
def test_a_results_folder_opens_whole(release, n_fits):
    folder = folder_of(release) / "results"
    results = load_results(folder)
    assert len(results.runs) == n_fits
    for run, row in results.runs.iterrows():
        model = load_model(folder / row.fit_file)
        test = read_subsets(folder / row.dataset_file, part="test")
        if row.solver == "mixture":
            assert log_likelihood(model.learned, test) == pytest.approx(row.test_ll)
        elif row.status != "failed":
            assert oracles.phi(model.kernel, test) == pytest.approx(row.test_ll)
        assert model.labels == test.labels and model.info["status"] == row.status
        trace = results.traces[results.traces["run"] == run]
        assert list(trace["log_likelihood"]) == list(model.trace["log_likelihood"])
