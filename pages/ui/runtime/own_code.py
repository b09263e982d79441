"""The user's own problem, if the server was started on one, and the limit on how long its code may run."""

import ctypes
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import cloudpickle

from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.serving import HANDOVER
from pages.ui.runtime.work import OutOfTime

_handed: OwnProblem | None = None


def receive() -> None:
    """Take what the process that started this one hands over, and end when that process does."""
    global _handed
    if not os.environ.pop(HANDOVER, None):
        return
    # A copy of the pipe, since a thread that waits on sys.stdin would hold its lock at exit.
    pipe = os.fdopen(os.dup(0), "rb")
    sys.path += [folder for folder in cloudpickle.load(pipe) if folder not in sys.path]
    _handed = cloudpickle.load(pipe)

    def watch() -> None:
        os.read(pipe.fileno(), 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def fresh() -> OwnProblem | None:
    """The problem as its file is now."""
    return OwnProblem.read(_handed.path) if _handed and _handed.path else _handed


def is_outdated(own: OwnProblem) -> bool:
    with suppress(OSError):
        return bool(own.path) and Path(own.path).read_bytes() != own.source
    return False


@contextmanager
def guarded(seconds: float) -> Iterator[None]:
    """Names the line of an exception in the user's code, and stops that code, which never reports, after `seconds`."""
    if (own := _handed) is None:
        yield
        return
    thread, done = threading.get_ident(), threading.Event()

    def watch() -> None:
        done.wait(seconds)
        while not done.is_set():
            stack = traceback.walk_stack(sys._current_frames()[thread])  # noqa: SLF001
            if any(own.wrote(frame.f_code.co_filename) for frame, _ in stack) and not done.is_set():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(OutOfTime))
                done.wait(1.0)
            time.sleep(0.01)

    threading.Thread(target=watch, daemon=True).start()
    try:
        with own.explaining():
            yield
    finally:
        done.set()
