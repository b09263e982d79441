"""The flags that say where many runs are done."""

import logging
import signal
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager

from mifb_core.checks import InputError, whole_number
from mifb_core.sweeps.grid import MAX_POINTS
from mifb_core.sweeps.workers import LocalPool


def declare_workers(parser: ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes; default: one per usable core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://localhost:8786")


def seeds_from(arguments: Namespace) -> range:
    if whole_number(arguments.seeds, "--seeds", 1) > MAX_POINTS:
        raise InputError(f"--seeds must be at most {MAX_POINTS:,}, not {arguments.seeds:,}.")
    return range(arguments.seeds)


class Terminated(KeyboardInterrupt):
    """SIGTERM, which ends the work as Ctrl-C does."""


def _terminate(*_: object) -> None:
    raise Terminated


@contextmanager
def executor_from(arguments: Namespace) -> Iterator[Executor | None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _terminate))
        yield stack.enter_context(_executor(arguments))


@contextmanager
def _executor(arguments: Namespace) -> Iterator[Executor | None]:
    if arguments.workers is not None:
        with LocalPool(whole_number(arguments.workers, "--workers", 1)) as pool:
            yield pool
    elif arguments.scheduler:
        try:
            from distributed import Client

            client = Client(arguments.scheduler, timeout=10)
        except ImportError:
            raise InputError('--scheduler needs Dask: pip install "mifb-explorer[dask]".') from None
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach the Dask scheduler {arguments.scheduler}: {error}") from None
        # Dask logs a traceback for each lost connection, which `WorkerLost` reports in a line.
        for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        with client:
            yield client.get_executor()
    else:
        yield None
