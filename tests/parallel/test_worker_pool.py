"""Workers that leave, arrive, or pause for memory in mid-fit."""

import threading

import pytest
from dask_fits import (
    ENDLESS,
    assert_same_fit,
    draw,
    eventually,
    local_client,
    wait_for_the_scheduler_without_limit,
)
from distributed.core import Status

from pipeline_pkg import Cluster, ClusterError, fit
from pipeline_pkg.parallel import actors, remote, worker_pool

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("many_shards")]

SHORT = {"max_iter": 5, "tol": 0}
LIMIT = 10**12  # This is each worker's memory, which `use_memory` pretends to fill.


@pytest.fixture(autouse=True)
def frequent_refreshes(monkeypatch):
    monkeypatch.setattr(remote, "_REFRESH_SECONDS", 0)


@pytest.fixture
def client():
    with local_client(2, memory_limit=None) as client:
        yield client


def use_memory(client, worker, share):
    """Let Dask's own rule pause the worker, or let it go on."""
    worker.memory_manager.memory_limit = LIMIT
    client.loop.add_callback(worker.memory_manager._maybe_pause_or_unpause, worker, share * LIMIT)
    status = Status.paused if share > 0.8 else Status.running
    assert eventually(lambda: client.cluster.scheduler.workers[worker.address].status == status)


def holders(client):
    tasks = client.cluster.scheduler.tasks.copy()
    return {key: {*task.worker_restrictions} for key, task in tasks.items() if task.who_wants}


def fit_with(client, events, **options):
    """A fit that must equal one without workers; `events` happen at the iterations named."""
    data = draw()

    def callback(iteration, _):
        events.get(iteration, lambda: None)()

    result = fit(data, "picard", client=client, callback=callback, **SHORT, **options)
    assert_same_fit(result, fit(data, "picard", **SHORT))


def test_a_paused_worker_is_waited_for_and_keeps_its_shards(client, monkeypatch):
    worker, seen, warn = client.cluster.workers[0], [], worker_pool.warn_about_workers

    def warn_and_free_memory(message):
        warn(message)
        threading.Timer(0.2, use_memory, (client, worker, 0.1)).start()

    monkeypatch.setattr(worker_pool, "warn_about_workers", warn_and_free_memory)

    def pause():
        seen.append(holders(client))
        use_memory(client, worker, 0.9)

    def look():
        seen.extend([holders(client), worker.status])

    with pytest.warns(RuntimeWarning, match=f"short of memory, {worker.address} paused; waiting"):
        fit_with(client, {1: pause, 3: look})
    assert len(seen[0]) == 2 and seen[1:] == [seen[0], Status.running]


def test_a_worker_that_stays_paused_is_left_out_for_good(client, monkeypatch):
    monkeypatch.setattr(worker_pool, "_MAX_PAUSE_SECONDS", 0.3)
    stuck, other = client.cluster.workers.values()
    events = {
        1: lambda: use_memory(client, stuck, 0.9),
        2: lambda: use_memory(client, stuck, 0.1),
        5: lambda: seen.extend(holders(client).values()),
    }
    seen = []
    with pytest.warns(RuntimeWarning) as warned:
        fit_with(client, events)
    assert f"leaving out {stuck.address}, still paused; give the workers more memory" in str(
        warned[-1].message
    )
    assert seen == [{other.address}]


@pytest.mark.filterwarnings("ignore:Dask workers")
@pytest.mark.parametrize("when", ["before the fit", "in mid-fit"])
def test_if_all_stay_paused_the_error_names_memory(client, when, monkeypatch):
    wait_for_the_scheduler_without_limit(monkeypatch)

    def pause(*_):
        for worker in client.cluster.workers.values():
            use_memory(client, worker, 0.9)

    if when == "before the fit":
        pause()
    cluster = Cluster(wait_seconds=0.2)
    with pytest.raises(ClusterError, match=r"paused for lack of memory.*memory_mb"):
        fit(draw(), "picard", client=client, cluster=cluster, callback=pause, **ENDLESS)


def test_a_worker_that_arrives_takes_the_place_of_one_that_left(client):
    sizes = []

    def scale(count):
        client.cluster.scale(count)
        assert eventually(lambda: len(client.cluster.scheduler.running) == count)

    events = {1: lambda: scale(1), 3: lambda: scale(2)}
    events |= dict.fromkeys((2, 4), lambda: sizes.append(len(holders(client))))
    fit_with(client, events)
    assert sizes == [1, 2]


@pytest.mark.parametrize("place", [0, 1], ids=["one that relays", "one behind it"])
def test_a_worker_that_falls_silent_in_mid_pass_costs_only_time(place, monkeypatch):
    plain, thawed = actors.run_serially, threading.Event()

    with local_client(8) as client:
        address = sorted(client.cluster.scheduler.workers)[place]
        (silent,) = (each for each in client.cluster.workers.values() if each.address == address)

        def hang_there(*arguments):
            if threading.current_thread() in silent.executor._threads:
                remove = client.cluster.scheduler.remove_worker
                client.loop.add_callback(remove, address, stimulus_id="silent", close=False)
                thawed.wait(60)
            return plain(*arguments)

        try:
            fit_with(client, {2: lambda: monkeypatch.setattr(actors, "run_serially", hang_there)})
            assert address not in client.cluster.scheduler.workers
        finally:
            thawed.set()
