"""Sweeps on a real Dask cluster, which loses a worker or its scheduler at a chosen moment."""

import asyncio
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.data.dataset import Dataset
from mifb_core.sweeps.workers import as_finished
from tests.files.sweep_process import seeds, started, sweep_command
from tests.support import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="POSIX signals")]
LOST = "mifb: The Dask scheduler was lost, or it cancelled the runs."


def cluster_of(workers, **options):
    from distributed import LocalCluster

    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options)


def client_of(cluster):
    from distributed import Client

    return Client(cluster)


class CountedData(Dataset):
    copies = 0

    def __getstate__(self):
        CountedData.copies += 1
        return self.__dict__


def test_dask_gets_the_data_once_and_outlives_a_killed_worker():
    def kill_a_worker(done, total):
        if done == 2:
            os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)

    matrix = np.random.default_rng(0).standard_normal((200, 5))
    data = CountedData("regression", "counted", matrix, matrix[:, 0] + 0.1 * matrix[:, 1])
    base = mifb.Experiment(mifb.ProblemSpec.of("upload"), data=data)
    CountedData.copies = 0
    with cluster_of(2) as cluster, client_of(cluster) as client:
        results = mifb.sweep(base, {"a0": np.linspace(0, 0.5, 40)}, None, client.get_executor(), kill_a_worker)
    assert [result["status"] for result in results] == ["converged"] * 40
    # The scheduler lives in this process too, and hands the data to a worker again after the kill.
    assert 0 < CountedData.copies < 10


def test_a_worker_that_dask_gives_up_on_is_named():
    def kill_the_worker(done, total):
        if done == 2:
            os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)

    with (
        cluster_of(1, scheduler_kwargs={"allowed_failures": 0}) as cluster,
        client_of(cluster) as client,
        pytest.raises(BrokenProcessPool, match="A worker was killed") as caught,
    ):
        mifb.sweep(mifb.Experiment(), {"seed": range(2000)}, None, client.get_executor(), kill_the_worker)
    assert 2 <= len(caught.value.results) < 2000


def test_a_task_s_own_error_is_not_taken_for_a_lost_scheduler():
    def fail(shared, item):
        raise OSError(f"{shared} {item}")

    with cluster_of(1) as cluster, client_of(cluster) as client, pytest.raises(OSError, match="disk full"):
        list(as_finished(fail, "disk", ["full"], client.get_executor()))


def test_a_cluster_that_shuts_down_ends_the_sweep_cleanly(tmp_path):
    with cluster_of(1) as cluster:
        process, _, _ = started(tmp_path / "out", "--scheduler", cluster.scheduler_address, runs=2000)
    said = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, said[1:]) == (1, [LOST])
    assert "Repeat the command to resume" in said[0]


@pytest.mark.parametrize("answer", ["no answer", "missing"])
def test_a_scheduler_lost_while_the_last_result_is_fetched_ends_the_sweep_cleanly(answer, tmp_path):
    async def gather(keys):
        fetched.update(keys)
        if len(fetched) < 3:
            return await scheduler.gather(keys)
        cut_off.set()
        return {"status": "error", "keys": keys} if answer == "missing" else await asyncio.Event().wait()

    with cluster_of(1) as cluster:
        scheduler, fetched, cut_off = cluster.scheduler, set(), threading.Event()
        scheduler.handlers["gather"] = gather
        command = sweep_command(tmp_path / "out", "--scheduler", cluster.scheduler_address, runs=3)
        process = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True)
        assert cut_off.wait(120)
    said = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, said[1:]) == (1, [LOST])
    assert len(seeds(tmp_path / "out")) < 3


def test_a_client_closed_between_two_runs_hands_over_what_was_finished():
    def close(done, total):
        if done == 2:
            client.close()

    with (
        cluster_of(1) as cluster,
        client_of(cluster) as client,
        pytest.raises(BrokenProcessPool, match="scheduler was lost") as caught,
    ):
        mifb.sweep(mifb.Experiment(), {"seed": range(2000)}, None, client.get_executor(), close)
    assert 2 <= len(caught.value.results) < 2000


def test_an_interrupted_sweep_takes_its_runs_off_the_cluster():
    def interrupt(done, total):
        raise KeyboardInterrupt

    async def emptied():
        while cluster.scheduler.tasks:
            await asyncio.sleep(0.01)

    with cluster_of(1) as cluster, client_of(cluster) as client:
        # The error is kept, as a notebook keeps it, and with it every future of the sweep.
        with pytest.raises(KeyboardInterrupt) as caught:
            mifb.sweep(mifb.Experiment(), {"seed": range(2000)}, None, client.get_executor(), interrupt)
        client.sync(emptied, callback_timeout=30)
        assert caught.traceback
        assert len(mifb.sweep(mifb.Experiment(), {"seed": range(2)}, None, client.get_executor())) == 2


def test_sigterm_ends_a_sweep_on_dask_cleanly(tmp_path):
    with cluster_of(1) as cluster:
        process, _, _ = started(tmp_path / "out", "--scheduler", cluster.scheduler_address, runs=2000)
        process.terminate()
        said = process.communicate(timeout=60)[1].splitlines()
    assert (process.returncode, said[1:]) == (143, ["mifb: interrupted."])
