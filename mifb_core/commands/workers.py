"""The flags that say where many runs are done."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from mifb_core.checks import InputError, whole_number
from mifb_core.sweeps.grid import local_pool


def declare_workers(parser: ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes; default: one per core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://localhost:8786")


@contextmanager
def executor_from(arguments: Namespace) -> Iterator[Executor | None]:
    if arguments.workers is not None:
        with local_pool(whole_number(arguments.workers, "--workers", 1)) as pool:
            yield pool
    elif arguments.scheduler:
        try:
            from distributed import Client

            client = Client(arguments.scheduler, timeout=10)
        except ImportError:
            raise InputError('--scheduler needs Dask: pip install "mifb-explorer[dask]".') from None
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach the Dask scheduler {arguments.scheduler}: {error}") from None
        with client:
            yield client.get_executor(pure=False)
    else:
        yield None
