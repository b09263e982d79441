"""`mifb sweep` in a process of its own."""

import json
import subprocess
import sys
import time

import psutil

from tests.support import ROOT

RUNS = 60


def sweep_command(out, *flags, runs=RUNS):
    words = ["sweep", "--problem", "regression", "--vary", f"seed=1..{runs}", "--out", str(out), *flags]
    return [sys.executable, "-m", "mifb_core.cli", *words]


def started(out, *flags, runs=RUNS, **options):
    """A sweep that has written two results."""
    command = sweep_command(out, *flags, runs=runs)
    process = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, **options)
    while not out.exists() or out.read_bytes().count(b"\n") < 3:
        assert process.poll() is None
        time.sleep(0.01)
    return process, psutil.Process(process.pid).children(recursive=True), command


def seeds(out):
    return sorted(json.loads(line)["point"]["seed"] for line in out.read_text().splitlines()[1:])
