"""`sweep`: a grid of runs whose results are written as they finish, so that it can resume."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mifb_core.experiments.experiment import Experiment, opening_method
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.storage.results_file import Result
from mifb_core.sweeps.grid import Grid, summarise
from mifb_core.sweeps.portable import Portable
from mifb_core.sweeps.resuming import results_of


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
        unless they have failed, or your code no longer gives a sample of them.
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
    grid = Grid.of(replace(bare, own=own), vary)
    task = Portable(partial(_of_function, function))
    return results_of(task, bare, grid, out, executor, progress, {}, True)[0]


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
    grid = Grid.of(base, vary)
    return results_of(summarise, base, grid, out, executor, progress, {}, isinstance(base.source, OwnProblem))
