"""What goes into which job."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan
from pipeline_pkg.sweep.schedule.batches import Capacity, Piece, covering, pack
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.schedule import Schedule
from pipeline_pkg.sweep.schedule.tasks import Estimate

ONE_CORE = Capacity(1, is_local=True)


def piece(number, seconds, dataset=0, kind="", megabytes=100, is_shareable=True):
    estimate = Estimate(1, megabytes, seconds, 4 * seconds, is_shareable)
    return Piece(str(number), str(dataset), kind, estimate)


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
    pieces = [piece(number, *values) for number, values in enumerate(drawn)]
    batches = pack(pieces, batch_seconds, capacity)
    assert sorted(each.stem for batch in batches for each in batch) == sorted(
        p.stem for p in pieces
    )
    for batch in batches:
        asked = covering(batch)
        assert len(batch) == 1 or (asked.seconds <= batch_seconds + 1e-9 and asked.is_shareable)
        assert len({each.kind for each in batch}) == 1
        for each in batch:
            assert asked.memory_mb(1) >= each.estimate.memory_mb(1)
        assert 60 * asked.minutes(1) >= sum(each.estimate.allowed_seconds for each in batch)


def test_batches_are_full_and_keep_a_dataset_together():
    batches = pack([piece(n, 2, dataset=n % 25) for n in range(100)], 60, ONE_CORE)
    assert [len(batch) for batch in batches] == [28, 28, 28, 16]
    assert sum(len({each.dataset for each in batch}) for batch in batches) == 25


@pytest.mark.parametrize("cores", [2, 16])
def test_all_cores_finish_at_about_the_same_time(cores):
    batches = pack([piece(n, 0.1, n // 4) for n in range(1500)], 60, Capacity(cores, True))
    busy = [0.0] * cores
    for seconds in sorted((covering(batch).seconds for batch in batches), reverse=True):
        busy[busy.index(min(busy))] += seconds
    assert max(busy) <= max(150 / cores + 4, 1.1 * 150 / cores)
    assert len(batches) <= min(150 / 4, 6 * cores)


def test_a_scrap_of_work_gets_no_job_of_its_own():
    batches = pack([piece(n, 0.3, n) for n in range(21)], 60, Capacity(2, True))
    assert [len(batch) for batch in batches] == [10, 11]


def test_only_missing_fits_and_their_datasets_are_scheduled(tmp_path):
    data = {"distribution": "wishart", "n_items": 4}
    experiment = {"data": data, "seeds": 2, "solvers": ["em", "mm"]}
    plan, layout = (
        make_plan(Config([], {"experiments": {"a": experiment}})),
        ResultsFolder(tmp_path),
    )
    *finished, missing = plan.fits
    (tmp_path / "fits").mkdir()
    for stem in finished:
        layout.product("fit", stem).touch()

    def scheduled(*redo):
        batches = Schedule(plan, layout, "run", ONE_CORE, redo).batches.values()
        return [sorted(each.stem for each in batch.pieces) for batch in batches]

    assert scheduled() == [[plan.fits[missing].dataset.stem], [missing]]
    assert scheduled("generate") == [sorted(plan.datasets), [missing]]
    assert scheduled("fit") == [sorted(plan.datasets), sorted(plan.fits)]
