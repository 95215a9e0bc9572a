"""How a pass travels: what crosses the driver's link, and what never meets the scheduler."""

import pickle

import numpy as np
import pytest
from dask_fits import assert_same_fit, draw, local_client
from distributed import Client

from pipeline_pkg import ClusterError, fit
from pipeline_pkg.parallel import actors, remote
from pipeline_pkg.parallel.placement import open_workers
from pipeline_pkg.passes.packing import MixtureColumns, PackedSubsets, PassRequest
from pipeline_pkg.passes.shards import run_serially

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("many_shards")]

N_ITEMS, N_WORKERS = 60, 19


@pytest.fixture(scope="module")
def client():
    with local_client(N_WORKERS, threads=2) as client:
        yield client


@pytest.fixture(autouse=True)
def patient_pings(monkeypatch):
    """A busy machine must not be taken for a firewall."""
    monkeypatch.setattr(remote, "_PING_SECONDS", 120)


@pytest.fixture
def calls(client, monkeypatch):
    """Of every call of an actor: whether the driver made it, its method, and the bytes each way."""
    made, plain, by_driver = [], actors.call_actor, set()
    direct_transport = actors.direct_transport

    def noting_driver(pool):
        send = direct_transport(pool)
        by_driver.update([send] if pool is client.rpc else [])
        return send

    async def call(send, address, method, argument):
        reply = await plain(send, address, method, argument)
        made.append((send in by_driver, method, *(len(pickle.dumps(x)) for x in (argument, reply))))
        return reply

    monkeypatch.setattr(actors, "direct_transport", noting_driver)
    monkeypatch.setattr(actors, "call_actor", call)
    return made


def shards_of(count):
    rng = np.random.default_rng(count)
    rows = np.sort(rng.random((count, 6, N_ITEMS)).argsort()[..., :5]).astype(np.int32)
    return [PackedSubsets.of([(some, rng.random(len(some)))]) for some in rows]


def requests():
    factor = np.random.default_rng(0).standard_normal((N_ITEMS, N_ITEMS))
    matrix = factor @ factor.T
    table = np.vstack([factor[:, :12], np.zeros(12)])
    return {
        "matrix": PassRequest(matrix, False, True),
        "no total": PassRequest(matrix, False, False),
        "lower triangle": PassRequest(np.tril(matrix), False, True),
        "square factor": PassRequest(factor, True, True),
        "thin factor": PassRequest(factor[:, :9].copy(), True, True),
        "mixture's table": PassRequest(
            table, True, True, columns=MixtureColumns(8, 2, 1, is_dense=False)
        ),
    }


@pytest.mark.parametrize("workers", [1, 3, 5, 16, 19, 27])
def test_sums_relayed_among_many_workers_have_the_same_bits(client, workers):
    with open_workers(64, workers, client=client) as started:
        assert started.count == workers
        for shards in map(shards_of, (2, 7, 61)):
            for name, request in requests().items():
                sums, expected = started.run(shards, request), run_serially(shards, request)
                assert sums.log_dets == expected.log_dets > -np.inf, name
                assert np.array_equal(sums.total, expected.total), name


@pytest.mark.parametrize("workers", [4, 16])
def test_the_drivers_link_carries_four_triangles_each_way(client, calls, workers):
    shards, request = shards_of(64), requests()["matrix"]
    with open_workers(len(shards), workers, client=client) as started:
        started.run(shards, request)
        calls.clear()
        started.run(shards, request)
    assert [method for _, method, *_ in calls] == ["compute"] * workers  # No shard is sent again.
    assert sum(by_driver for by_driver, *_ in calls) == 4
    shares = np.array([sizes for _, _, *sizes in calls]) / request.kernel.nbytes
    assert (shares > 0.5).all() and (shares < 0.55).all()


def test_an_iteration_gives_the_scheduler_no_work(client, monkeypatch):
    scheduler, counts = client.cluster.scheduler, []
    monkeypatch.delitem(scheduler.handlers, "proxy")
    note = lambda *_: counts.append(scheduler.n_tasks)  # noqa: E731
    fit(draw(), "picard", max_iter=4, tol=0, workers=3, client=client, callback=note)
    assert len(counts) == 5 and len(set(counts)) == 1


def test_a_client_that_may_see_only_the_scheduler_goes_through_it(client):
    data, address = draw(), client.scheduler.address
    with Client(address, direct_to_workers=False, set_as_default=False) as shy:
        result = fit(data, "picard", max_iter=2, workers=6, client=shy)
        assert set(shy.rpc.available) <= {address}
    assert_same_fit(result, fit(data, "picard", max_iter=2))


def refuse_workers(monkeypatch, pool, scheduler):
    connect = pool.connect

    async def only_the_scheduler(address, **options):
        if address != scheduler:
            raise OSError("no route to host")
        return await connect(address, **options)

    monkeypatch.setattr(pool, "connect", only_the_scheduler)


def test_a_client_that_cannot_reach_the_workers_goes_through_the_scheduler(client, monkeypatch):
    refuse_workers(monkeypatch, client.rpc, client.scheduler.address)
    data = draw()
    result = fit(data, "picard", max_iter=2, workers=2, client=client)
    assert_same_fit(result, fit(data, "picard", max_iter=2))


def test_workers_that_cannot_reach_one_another_are_an_error(client, monkeypatch):
    for worker in client.cluster.workers.values():
        refuse_workers(monkeypatch, worker.rpc, client.scheduler.address)
    with pytest.raises(ClusterError, match=r"no route to host.*unable to reach one another"):
        fit(draw(), "picard", workers=5, client=client)


def test_workers_forget_the_lists_of_shards_used_longest_ago(client, calls, monkeypatch):
    monkeypatch.setattr(remote, "_MAX_LISTS", 3)
    steady, request = shards_of(4), requests()["matrix"]
    with open_workers(2, 1, client=client) as started:
        calls.clear()
        for count in range(5, 12):
            for shards in (steady, shards_of(count)):
                assert (
                    started.run(shards, request).log_dets == run_serially(shards, request).log_dets
                )
        actors = [worker.state.actors for worker in client.cluster.workers.values()]
        assert max(len(one._lists) for some in actors for one in some.values()) == 3
    assert [method for _, method, *_ in calls].count("store") == 1 + 7
