"""A real Dask cluster on loopback."""

import socket
import threading
import time

import pytest
from builders import solve
from distributed import Client, LocalCluster
from stormy import windy

import freqloop

SETTINGS = {
    "stochastic.algorithm": "hedging",
    "contingency": [{"kind": "load_step", "mw": 18}],
    "limits": {"rocof_hz_per_s": 0.36},
}


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_even_if_a_worker_dies():
    stormy = freqloop.load(windy(2, 4, 4), SETTINGS)
    local = solve(stormy, gap=0.01, jobs=1)
    assert local.status == "secure"
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        whole = solve(stormy, gap=0.01, scheduler=cluster.scheduler_address)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert len(done) == 2
        assert all(done.values())

        progressive = {"stochastic.algorithm": "progressive_hedging", "stochastic.rounds": 1}
        here = solve(stormy, progressive, gap=0.01, jobs=1)
        there = solve(stormy, progressive, gap=0.01, scheduler=cluster.scheduler_address)
        assert there.status == "secure"
        assert (there.cost, there.lower_bound) == (here.cost, here.lower_bound)
        assert client.run(lambda dask_worker: dask_worker.state.executed_count) != done

        victim, finished = cluster.workers[0], threading.Event()
        process, address = victim.process.process._process, victim.worker_address

        def kill_while_it_works():
            while not finished.is_set():
                if cluster.scheduler.workers[address].processing:
                    process.kill()
                    return
                time.sleep(0.001)

        threading.Thread(target=kill_while_it_works).start()
        wounded = solve(stormy, gap=0.01, scheduler=cluster.scheduler_address)
        finished.set()
        assert address not in cluster.scheduler.workers
    for result in (whole, wounded):
        assert (result.cost, result.lower_bound) == (local.cost, local.lower_bound)
        assert result.dispatch_mw.equals(local.dispatch_mw)
        assert result.nadir_hz.equals(local.nadir_hz)


def test_a_scheduler_that_is_not_there_is_an_input_error(monkeypatch):
    monkeypatch.setattr("freqloop.dynamics.workers._CONNECT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(freqloop.InputError, match="No Dask scheduler answers"):
            solve(windy(1, 2, 2), scheduler=address)
