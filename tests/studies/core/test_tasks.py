import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import bayesdis as bd
from bayesdis.inference.fitting import add_posterior
from bayesdis.studies.core.running.tasks import WORTH_PROCESSES, Runner

OPTIONS = {"draws": 100, "seed": 5}


def assert_same_numbers(found, expected):
    for name in ("parameters", "rates", "outcomes"):
        pd.testing.assert_frame_equal(found.tables[name], expected.tables[name], check_exact=True)


def wait_for(path):
    deadline = time.monotonic() + 600
    while not path.exists():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_worker_process_gives_the_numbers_that_one_core_gives(study, monkeypatch, tmp_path):
    expected, here, sign = bd.run(study, cores=1, **OPTIONS), os.getpid(), tmp_path / "a worker has a fit"

    def once_a_worker_has_one(*task):
        wait_for(sign) if os.getpid() == here else sign.touch()
        return add_posterior(*task)

    monkeypatch.setitem(WORTH_PROCESSES, "nuts", 2)
    monkeypatch.setattr("bayesdis.studies.core.pipeline.add_posterior", once_a_worker_has_one)
    assert_same_numbers(bd.run(study, cores=2, **OPTIONS), expected)


def test_a_worker_that_fails_ends_the_run_with_its_error(tmp_path):
    def work(position):
        if position:
            (tmp_path / "taken").touch()
            raise bd.InputError("from the worker")
        wait_for(tmp_path / "taken")

    with Runner(2).fitting(2) as fits, pytest.raises(bd.InputError, match="from the worker"):
        fits(work, [(0,), (1,)])


def test_the_task_of_a_worker_that_dies_is_done_again_and_no_other_is(tmp_path, monkeypatch):
    here = os.getpid()
    done_here = []

    def work(position):
        if os.getpid() != here:
            (tmp_path / "taken").touch()
            os._exit(9)
        wait_for(tmp_path / "taken")
        done_here.append(position)
        return 10 * position

    monkeypatch.setattr("bayesdis.studies.core.running.worker_pool._get_ready", os.getpid)
    with Runner(2).fitting(2) as fits:
        assert fits(work, [(0,), (1,), (2,)]) == [0, 10, 20]
    assert done_here == [0, 1, 2]


KILLED_RUN = """
import time
from bayesdis.studies.core.running import worker_pool
worker_pool._get_ready = lambda: (print("ready", flush=True), time.sleep(100))
with worker_pool.WorkerPool(1):
    time.sleep(100)
"""


def test_workers_end_when_the_run_is_killed():
    run = subprocess.Popen([sys.executable, "-c", KILLED_RUN], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    assert run.stdout.readline().strip() == b"ready"
    run.kill()
    assert run.communicate(timeout=60)[0] == b""  # The pipe stays open for as long as the worker lives.


@pytest.fixture(scope="module")
def cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(**local) as started:
        yield started


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(study, cluster):
    with Client(cluster) as client, ThreadPoolExecutor(1) as pool:
        processes = client.run(os.getpid)
        running = pool.submit(bd.run, study, scheduler=cluster.scheduler_address, **OPTIONS)
        busy = []
        while not busy and not running.done():
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            time.sleep(0.05)
        assert busy, running.exception()
        os.kill(processes[busy[0]], getattr(signal, "SIGKILL", signal.SIGTERM))
        found = running.result(timeout=900)
        assert busy[0] not in client.scheduler_info()["workers"]
    assert_same_numbers(found, bd.run(study, cores=1, **OPTIONS))


def test_a_cluster_forecasts_and_projects_a_users_own_draws(cluster):
    random, ages = np.random.default_rng(0), np.arange(60, 71)
    deaths = pd.DataFrame({"year": range(2010, 2020)}).merge(pd.DataFrame({"age": ages}), how="cross")
    rate = 0.02 * np.exp(0.1 * (deaths["age"] - 60) - 0.02 * (deaths["year"] - 2010))
    shares = xr.DataArray(random.beta(40, 160, (4, 100, 11)), {"age": ages}, ["chain", "draw", "age"])
    study = {
        "kind": "sullivan",
        "years": [2030],
        "ages": [60, 70],
        "prevalence": {"draws": shares},
        "life_table": {
            "file": deaths.assign(deaths=random.poisson(1e5 * rate), exposure=1e5),
            "forecast": {"model": "lee_carter"},
        },
    }
    expected = bd.run(study, method="laplace", cores=1, **OPTIONS)
    assert (expected.outcomes["sd"] > 0).all()
    assert_same_numbers(bd.run(study, method="laplace", scheduler=cluster.scheduler_address, **OPTIONS), expected)


def test_an_address_that_is_none_is_bad_input(study):
    with pytest.raises(bd.InputError, match="No Dask scheduler"):
        bd.run(study, method="mle", scheduler="nonsense://127.0.0.1")
