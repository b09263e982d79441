"""The error that ends many runs when the place where they run is lost."""

from concurrent.futures.process import BrokenProcessPool
from typing import Any

WORKER_LOST = "A worker was killed or lost. If it ran out of memory, use fewer workers."
SCHEDULER_LOST = "The Dask scheduler was lost, or it cancelled the runs."


class WorkerLost(BrokenProcessPool):
    """A worker was killed, or could not be reached. A sweep puts what was finished in `results`."""

    results: list[Any]
