"""Grids of experiments, and running them on any executor."""

import os
import signal
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from itertools import islice, product
from typing import Any

from threadpoolctl import ThreadpoolController

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.settings import MAX_S, Setting, settings_of
from mifb_core.studies.outcome import outcome_of

MAX_POINTS = 1_000_000
_IN_FLIGHT = 256
_INERTIA = [f"{letter}{i}" for letter in "ab" for i in range(MAX_S)]


def sweepable() -> dict[str, Setting]:
    """The names that a sweep can vary."""
    declared = settings_of(ProblemSpec) | settings_of(MethodSpec)
    single = {name: replace(declared[name[0]], kind=float) for name in _INERTIA}
    return {name: item for name, item in declared.items() if name not in ("a", "b", "preset")} | single


def grid_points(vary: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values, each checked."""
    known, axes, count = sweepable(), {}, 1
    for name, values in vary.items():
        if name not in known:
            raise InputError(f"A sweep cannot vary {name!r}. It can vary {', '.join(known)}.")
        axes[name] = list(dict.fromkeys(known[name].clean(value, name) for value in islice(values, MAX_POINTS + 1)))
        if not 0 < (count := count * len(axes[name])) <= MAX_POINTS:
            raise InputError(f"A sweep needs between 1 and {MAX_POINTS:,} points; check the values of {name}.")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def varied(base: Experiment, point: Mapping[str, Any]) -> Experiment:
    """The experiment at one grid point. Varying some bᵢ unties b from a."""
    changes = {name: value for name, value in point.items() if name in settings_of(MethodSpec)}
    method = replace(base.method, **changes)
    for name in sorted(point.keys() & set(_INERTIA)):
        letter, index = name[0], int(name[1])
        if index >= method.s:
            raise InputError(f"{name} has no effect with s = {method.s}. Raise s.")
        if letter == "b" and method.tied:
            method = replace(method, tied=False, b=method.a)
        inertia = getattr(method, letter)
        changes = {letter: (*inertia[:index], point[name], *inertia[index + 1 :])}
        method = replace(method, **changes)
    problem = replace(base.problem, **{n: v for n, v in point.items() if n in settings_of(ProblemSpec)})
    return Experiment(problem, method, data=base.used_data)


def summarise(experiment: Experiment) -> dict[str, Any]:
    """One run's summary. A problem that cannot be built is a result too, so that the sweep goes on."""
    try:
        return outcome_of("", experiment.run()).report.summary()
    except InputError as error:
        return {"status": "invalid", "notes": [str(error)]}


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _on_one_thread(task: Callable[[Any], Any], item: Any) -> Any:
    # The workers share the cores already, and one thread gives the same bits everywhere.
    with _thread_pools().limit(limits=1):
        return task(item)


def local_pool(workers: int) -> Executor:
    """Processes that leave Ctrl-C to their parent, which stops them in order."""
    return ProcessPoolExecutor(workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))


def as_finished(
    task: Callable[[Any], Any], items: Sequence[Any], executor: Executor | None = None
) -> Generator[tuple[int, Any], None, None]:
    """Yield (index, task(item)) in the order of finishing. The default executor has one process per core."""
    if not items:
        return
    with ExitStack() as stack:
        # Threads of this process would otherwise restore each other's limits in the middle of a run.
        stack.enter_context(_thread_pools().limit(limits=1))
        pool = executor or stack.enter_context(local_pool(min(os.cpu_count() or 1, len(items), 60)))
        waiting = enumerate(items)
        running: dict[Future[Any], int] = {}
        stack.callback(lambda: [future.cancel() for future in running])
        while True:
            for index, item in islice(waiting, _IN_FLIGHT - len(running)):
                running[pool.submit(_on_one_thread, task, item)] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
