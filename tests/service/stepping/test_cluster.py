import os
import signal
import threading

import numpy as np
import pytest
from distributed import Client

from benchmarks.cluster import local_cluster
from tests.builders import lattice, message, settings, step
from tests.estimation.test_scoring import sounding
from tropostream import Engine
from tropostream.service.stepping.cluster import ClusterError, configured_runner

STATIONS = lattice(4, 4)
GRID = {"spacing_km": 25, "tile_cells": 3, "levels_msl_m": (0, 500, 1000, 2000, 3500, 6000, 11_000)}


@pytest.fixture
def cluster():
    with local_cluster() as running:
        yield running


def field(engine, minutes):
    sent = [
        message("zenith", s.id, minutes, zwd_m=0.15 + minutes / 5000 + n / 900)
        for n, s in enumerate(STATIONS)
    ]
    # An epoch with a sounding steps the tiles twice, and a lost tile must repeat both.
    result = step(engine, minutes, sent + [sounding(minutes)] * (minutes % 20 == 10)).field
    return np.stack([result.wet_refractivity, result.wet_refractivity_sigma])


def kill_a_worker(cluster):
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)


def test_the_results_are_those_of_one_process_also_when_workers_are_killed(cluster, tmp_path, caplog):
    chosen = settings(grid=GRID, cluster={"scheduler": cluster.scheduler_address, "timeout_s": 60})
    runner = configured_runner(chosen, tmp_path)
    local, remote = Engine(chosen, STATIONS), Engine(chosen, STATIONS, _runner=runner)
    killing = threading.Thread(target=kill_a_worker, args=[cluster])
    for minutes in range(5, 100, 5):
        np.testing.assert_allclose(field(remote, minutes), field(local, minutes), rtol=1e-9)
        if minutes == 15:
            kill_a_worker(cluster)  # with no checkpoint yet
        if minutes == 40:
            remote.snapshot()
        if minutes == 50:
            killing.start()  # at any moment of a step
    killing.join()
    assert "tile lost" in caplog.text

    # A checkpoint moves between the two, either way.
    snapshot = remote.snapshot()
    local.restore(snapshot)
    remote.restore(local.snapshot())
    np.testing.assert_allclose(field(remote, 100), field(local, 100), rtol=1e-9)
    runner.close()


def test_a_cluster_with_no_worker_is_an_error_of_its_own():
    with local_cluster(0) as cluster:
        chosen = settings(grid=GRID, cluster={"scheduler": cluster.scheduler_address, "timeout_s": 2})
        runner = configured_runner(chosen)
        with pytest.raises(ClusterError, match="no worker for 2 s"):
            field(Engine(chosen, STATIONS, _runner=runner), 5)
        runner.close()
