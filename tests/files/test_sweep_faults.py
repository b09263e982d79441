"""Sweeps in real processes, which are stopped and killed."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import mifb_core as mifb
from tests.files.sweep_process import RUNS, seeds, started
from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="POSIX signals and CPU affinity")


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


LIMITED = """
import resource, signal, sys
from mifb_core.cli import main
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It limits the size of files, as a full disk does.")
@pytest.mark.parametrize("command", ["export", "sweep"])
def test_a_failed_write_leaves_what_was_there_and_gives_a_message(tmp_path, command):
    out = tmp_path / "out"
    out.write_text("the old page") if command == "export" else mifb.sweep(mifb.Experiment(), {"a0": [0.0]}, out)
    before, arguments = out.read_text(), [command, "--problem", "regression", "--vary", "a0=0:0.4:9", "--out", out]
    ended = subprocess.run([sys.executable, "-B", "-c", LIMITED, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert (ended.returncode, "Cannot write" in ended.stderr, "Traceback" in ended.stderr) == (2, True, False)
    assert out.read_text().startswith(before) and out.read_text()[-1] == before[-1]
