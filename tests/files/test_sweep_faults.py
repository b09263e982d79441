"""Sweeps in real processes, which are stopped and killed."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import mifb_core as mifb
from mifb_core.problems.dataset import Dataset
from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="POSIX signals and CPU affinity")
RUNS = 60


def started(out, *flags, runs=RUNS, **options):
    """A sweep that has written two results."""
    words = ["sweep", "--problem", "regression", "--vary", f"seed=1..{runs}", "--out", str(out), *flags]
    command = [sys.executable, "-m", "mifb_core.cli", *words]
    process = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, **options)
    while not out.exists() or out.read_bytes().count(b"\n") < 3:
        assert process.poll() is None
        time.sleep(0.01)
    return process, psutil.Process(process.pid).children(recursive=True), command


def all_ended(workers):
    def lives(worker):
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while any(map(lives, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not any(map(lives, workers))


def seeds(out):
    return sorted(json.loads(line)["point"]["seed"] for line in out.read_text().splitlines()[1:])


FAULTS = {
    "terminated": (lambda parent, workers: parent.terminate(), 143, "interrupted"),
    "interrupted": (lambda parent, workers: parent.send_signal(signal.SIGINT), 130, "interrupted"),
    "worker killed": (lambda parent, workers: workers[-1].kill(), 1, "A worker was killed"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_a_fault_ends_cleanly_keeps_the_results_and_says_how_to_resume(fault, tmp_path):
    strike, code, words = FAULTS[fault]
    hears_ctrl_c = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process, workers, command = started(out := tmp_path / "out", "--workers", "2", **hears_ctrl_c)
    strike(process, workers)
    said = process.communicate(timeout=60)[1]
    assert (process.returncode, len(said.splitlines())) == (code, 2), said
    assert words in said
    assert "Repeat the command to resume" in said
    assert all_ended(workers)
    assert 2 <= len(seeds(out)) < RUNS
    before = out.read_text()
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    assert out.read_text().startswith(before)
    assert seeds(out) == list(range(1, RUNS + 1))


@pytest.mark.slow
def test_workers_end_with_a_parent_that_is_killed(tmp_path):
    process, workers, _ = started(tmp_path / "out", "--workers", "2", runs=5000)
    process.kill()
    process.communicate(timeout=60)
    assert len(workers) >= 2
    assert all_ended(workers)


@pytest.mark.slow
def test_only_the_cores_that_may_be_used_get_a_worker(tmp_path):
    core = min(os.sched_getaffinity(0))
    process, workers, _ = started(tmp_path / "out", preexec_fn=lambda: os.sched_setaffinity(0, {core}))
    busy = [worker for worker in workers if "resource_tracker" not in " ".join(worker.cmdline())]
    process.terminate()
    process.communicate(timeout=60)
    assert len(busy) == 1


def test_the_library_hands_over_what_was_finished():
    def kill_a_worker(done, total):
        if done == 2:
            (set(psutil.Process().children()) - others).pop().kill()

    others = set(psutil.Process().children())
    with pytest.raises(RuntimeError, match="A worker was killed") as caught:
        mifb.sweep(mifb.Experiment(), {"seed": range(500)}, progress=kill_a_worker)
    assert 2 <= len(caught.value.results) < 500
    assert {result["status"] for result in caught.value.results} == {"converged"}


class CountedData(Dataset):
    copies = 0

    def __getstate__(self):
        CountedData.copies += 1
        return self.__dict__


@pytest.mark.slow
def test_dask_gets_the_data_once_and_outlives_a_killed_worker():
    from distributed import Client, LocalCluster

    def copies_sent(count, progress=None):
        CountedData.copies = 0
        results = mifb.sweep(base, {"a0": np.linspace(0, 0.5, count)}, None, client.get_executor(), progress)
        assert [result["status"] for result in results] == ["converged"] * count
        return CountedData.copies

    def kill_a_worker(done, total):
        if done == 2:
            os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)

    matrix = np.random.default_rng(0).standard_normal((200, 5))
    data = CountedData("regression", "counted", matrix, matrix[:, 0] + 0.1 * matrix[:, 1])
    base = mifb.Experiment(mifb.ProblemSpec.of("upload"), data=data)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        # The scheduler lives in this process too, and hands the data to a worker again after the kill.
        assert 0 < copies_sent(40, kill_a_worker) < 10


@pytest.mark.slow
def test_a_lost_dask_scheduler_ends_the_sweep_cleanly(tmp_path):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        process, _, _ = started(tmp_path / "out", "--scheduler", cluster.scheduler_address, runs=2000)
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "Repeat the command to resume" in said
    assert "Traceback" not in said
