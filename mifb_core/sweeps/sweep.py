"""`sweep`: a grid of runs whose results are written as they finish, so that it can resume."""

import inspect
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mifb_core.experiments.experiment import Experiment, opening_method
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.storage.results_file import Result, append, opened, resume
from mifb_core.sweeps.grid import Grid, summarise
from mifb_core.sweeps.lost import WorkerLost
from mifb_core.sweeps.portable import Portable
from mifb_core.sweeps.stamps import code_parts, digest, neighbours_stamp
from mifb_core.sweeps.workers import as_finished

_STAMP = "made_by"


def _key(point: Mapping[str, Any]) -> str:
    return json.dumps(point, sort_keys=True)


def sweep(
    base: Experiment | Callable[..., Any],
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> list[Result]:
    """Run an experiment at every combination of the values in `vary`.

    Parameters
    ----------
    base : Experiment or callable
        The problem and method where `vary` says nothing. Or a function that returns a Problem, or one and its start,
        as for `compare`. `vary` may then name its arguments, and the method is the default one.
    vary : mapping
        Values by setting: the fields of `ProblemSpec` and `MethodSpec`, with a0, a1, … and b0, b1, … for a and b.
    out : path, optional
        A JSON Lines file. Results are appended as they finish, and those already there are not run again,
        unless they have failed or the modules beside a problem file have changed.
    executor : concurrent.futures.Executor, optional
        Such as a Dask client's `get_executor()`. The default has one process for each usable core.
    progress : callable, optional
        Called with the number of finished runs and their total.

    Returns
    -------
    list of dict
        For each point in order, `Report.summary()` with its "point". `pandas.json_normalize` makes a table of it.

    Raises
    ------
    concurrent.futures.process.BrokenProcessPool
        If a worker or the scheduler is lost. Its `results` are the finished ones.

    Examples
    --------
    >>> import pandas as pd, mifb_core as mifb
    >>> table = pd.json_normalize(mifb.sweep(mifb.Experiment(), {"a0": [0.0, 0.5]}))
    >>> table[["point.a0", "status", "certified"]]
       point.a0     status  certified
    0       0.0  converged       True
    1       0.5  converged      False
    """
    if not callable(base):
        return swept(base, vary, out, executor, progress)[0]
    function = _with_defaults(base, vary)
    own, problem = OwnProblem("your problem", given=function), ProblemSpec.of(OWN)
    bare = Experiment(problem, opening_method(problem, own))
    grid, stamp = Grid(replace(bare, own=own), vary), digest(list(code_parts(base))) if out else None
    task = Portable(partial(_of_function, function))
    return results_of(task, bare, grid, out, executor, progress, {}, lambda _: stamp)[0]


def _with_defaults(function: Callable[..., Any], vary: Any) -> Callable[..., Any]:
    """An argument becomes a setting by its default. One that has none takes its first value, and a seed 0."""
    listed = vary.items() if isinstance(vary, Mapping) else ()
    first = {name: values[0] for name, values in listed if isinstance(values, Sequence | np.ndarray) and len(values)}
    bare = [name for name, each in inspect.signature(function).parameters.items() if each.default is each.empty]
    return partial(function, **{name: value for name, value in ({"seed": 0} | first).items() if name in bare})


def _of_function(function: Callable[..., Any], base: Experiment, point: Mapping[str, Any]) -> Result:
    return summarise(replace(base, own=OwnProblem("your problem", given=function)), point)


def swept(
    base: Experiment,
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str] | None,
    executor: Executor | None,
    progress: Callable[[int, int], Any] | None,
) -> tuple[list[Result], int]:
    """`sweep`, and how many of its results were reused."""
    grid = Grid(base, vary)
    stamp = neighbours_stamp(base) if out else None
    return results_of(summarise, base, grid, out, executor, progress, {}, lambda _: stamp)


def _has_failed(result: Result) -> bool:
    return any(each["status"] in ("invalid", "failed") for each in (result, *result.get("rows", ())))


def results_of(
    task: Callable[[Experiment, Any], Result],
    base: Experiment,
    grid: Grid | list[dict[str, Any]],
    out: str | os.PathLike[str] | None,
    executor: Executor | None,
    progress: Callable[[int, int], Any] | None,
    header: dict[str, Any],
    stamp_of: Callable[[Mapping[str, Any]], str | None],
) -> tuple[list[Result], int]:
    """The task's result at each point, and how many of them come from the file `out` and not from a worker.

    A stored one is reused if it has not failed, and bears the stamp that a point gets today from the user's code.
    """
    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(opened(out))
        base, stored = resume(file, base, header) if file else (base, [])
        # Of two results for one point, the later counts.
        earlier = {_key(result["point"]): result for result in stored}
        done = {}
        for point in grid if earlier else ():
            result = earlier.get(_key(point))
            if result and not _has_failed(result) and result.get(_STAMP) == stamp_of(point):
                done[_key(point)] = {name: value for name, value in result.items() if name != _STAMP}
        count = reused = len(done)
        waiting = (point for point in grid if _key(point) not in done)
        shared = Experiment(base.problem, base.method, data=base.used_data, own=base.own)
        try:
            for point, summary in stack.enter_context(closing(as_finished(task, shared, waiting, executor))):
                done[_key(point)] = result = {"point": point, **summary}
                if file:
                    stamp = stamp_of(point)
                    stamped = result | {_STAMP: stamp} if stamp else result
                    if stamped != earlier.get(_key(point)):
                        append(file, stamped)
                count += 1
                if progress:
                    progress(count, len(grid))
        except WorkerLost as error:
            error.results = [done[key] for key in map(_key, grid) if key in done]
            error.add_note(f"{len(error.results):,} finished runs are in this error's `results`.")
            if file:
                error.add_note(f"They are kept in {out}. Repeat the call with that file to resume.")
            raise
    return [done[_key(point)] for point in grid], reused
