import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import bayesdis as bd
from bayesdis.inference.fitting import add_posterior
from bayesdis.studies.core.tasks import WORTH_PROCESSES, Runner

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


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(study):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(**local) as cluster, Client(cluster) as client, ThreadPoolExecutor(1) as pool:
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


def test_an_address_that_is_none_is_bad_input(study):
    with pytest.raises(bd.InputError, match="No Dask scheduler"):
        bd.run(study, method="mle", scheduler="nonsense://127.0.0.1")
