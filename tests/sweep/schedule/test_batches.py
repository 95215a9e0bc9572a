"""What goes into which job, and what the job is called."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sweeps import schedule_of

from pipeline_pkg.sweep.schedule import journal
from pipeline_pkg.sweep.schedule.batches import Capacity, WorkItem, combined_estimate, pack
from pipeline_pkg.sweep.schedule.results_folder import file_version
from pipeline_pkg.sweep.schedule.tasks import Estimate

ONE_CORE = Capacity(1, is_local=True)


def item(number, seconds, dataset=0, group="", megabytes=100, is_shareable=True):
    estimate = Estimate(1, megabytes, seconds, 4 * seconds, is_shareable)
    return WorkItem(str(number), str(dataset), group, estimate)


@given(
    st.lists(
        st.tuples(
            st.floats(0.01, 200), st.integers(0, 5), st.booleans(), st.integers(1, 9), st.booleans()
        )
    ),
    st.sampled_from([0, 1, 60]),
    st.builds(Capacity, st.integers(1, 100), st.booleans()),
)
def test_each_fit_is_in_one_batch_that_has_room_for_it(drawn, batch_seconds, capacity):
    items = [item(number, *values) for number, values in enumerate(drawn)]
    batches = pack(items, batch_seconds, capacity)
    assert sorted(each.name for batch in batches for each in batch) == sorted(
        each.name for each in items
    )
    for batch in batches:
        asked = combined_estimate(batch)
        assert len(batch) == 1 or (asked.seconds <= batch_seconds + 1e-9 and asked.is_shareable)
        assert len({each.group for each in batch}) == 1
        for each in batch:
            assert asked.memory_mb(1) >= each.estimate.memory_mb(1)
        assert 60 * asked.minutes(1) >= sum(each.estimate.allowed_seconds for each in batch)


def test_batches_are_full_and_keep_a_dataset_together():
    batches = pack([item(n, 2, dataset=n % 25) for n in range(100)], 60, ONE_CORE)
    assert [len(batch) for batch in batches] == [28, 28, 28, 16]
    assert sum(len({each.dataset for each in batch}) for batch in batches) == 25


@pytest.mark.parametrize("cores", [2, 16])
def test_all_cores_finish_at_about_the_same_time(cores):
    batches = pack([item(n, 0.1, n // 4) for n in range(1500)], 60, Capacity(cores, True))
    busy = [0.0] * cores
    for seconds in sorted((combined_estimate(batch).seconds for batch in batches), reverse=True):
        busy[busy.index(min(busy))] += seconds
    assert max(busy) <= max(150 / cores + 4, 1.1 * 150 / cores)
    assert len(batches) <= min(150 / 4, 6 * cores)


def test_a_scrap_of_work_gets_no_job_of_its_own():
    batches = pack([item(n, 0.3, n) for n in range(21)], 60, Capacity(2, True))
    assert [len(batch) for batch in batches] == [10, 11]


def test_only_missing_fits_and_their_datasets_are_scheduled(tmp_path):
    data = "{distribution: wishart, n_items: 4}"
    config = f"experiments: {{a: {{data: {data}, seeds: 2, solvers: [em, mm]}}}}"
    empty = schedule_of(tmp_path, config)
    *finished, missing = empty.fits
    (tmp_path / "results" / "fits").mkdir(parents=True)
    for name in finished:
        (path := tmp_path / "results" / name).touch()
        journal.append(empty.results, "old", journal.Entry(name, file_version(path), "failed", "x"))

    def scheduled(*forced_rules):
        batches = schedule_of(tmp_path, config, forced_rules=forced_rules).batches.values()
        return [sorted(each.name for each in batch.items) for batch in batches]

    assert scheduled() == [[max(empty.datasets)], [missing]]
    assert scheduled("generate") == [sorted(empty.datasets), [missing]]
    assert scheduled("fit") == [sorted(empty.datasets), sorted(empty.fits)]


def test_a_batch_is_named_after_what_it_holds(tmp_path):
    config = """experiments: {a: {
        data: {distribution: [basic, wishart], n_items: [4, 6], n_subsets: 10},
        seeds: [0, 1, 2, 7], solvers: [picard, em]}}"""
    assert list(schedule_of(tmp_path, config).batches) == [
        "1--16datasets--basic+wishart--N4+6--seeds0-2+7",
        "2--32fits--em+picard--basic+wishart--N4+6--seeds0-2+7",
    ]


def test_a_long_name_is_shortened_and_a_users_text_is_made_safe(tmp_path):
    name = "b; $(x) %d é" + "a" * 200 + ".csv"
    (tmp_path / name).write_text("tea,jam\ntea\nrye,jam\n" * 9)
    seeds = list(range(0, 60, 2))
    config = f"experiments: {{a: {{data: {{file: '{name}'}}, seeds: {seeds}, solvers: [em]}}}}"
    *_, fits = schedule_of(tmp_path, config).batches
    assert re.fullmatch(r"2--30fits--em--b-x-d-a{34}--N3--seeds0\+2\+4.*\+14\+22more", fits)
