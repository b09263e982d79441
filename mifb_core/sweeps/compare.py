"""`compare`: methods over seeds, on the workers of a sweep."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import InputError, real_number, whole_number
from mifb_core.experiments.experiment import Experiment, words_of
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import OwnProblem, explaining
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.words import Words
from mifb_core.solver.method import Method
from mifb_core.studies.comparison_result import COLUMNS, Comparison
from mifb_core.studies.one_seed import FromFile, has_seeded_data, trials, tuned_on_other_seeds
from mifb_core.studies.usual_methods import AUTOMATIC, HELD_OUT, Methods, usual_methods
from mifb_core.sweeps.grid import Grid, varied
from mifb_core.sweeps.portable import Portable
from mifb_core.sweeps.resuming import results_of
from mifb_core.theory.named import EDGE_SHARE

# Runs end at steps of 1e-13, which leaves a slow one about this far from its limit.
_SMALLEST_TOL = 1e-11
_KEYS_OF_ROWS = ("seed", "method", "status", "objective", "limit", "parameters", "message", "curve", "reason", *COLUMNS)


# Files of format 4 lack these two of the usual rows. They are added on lines of their own, under a further key.
_LATER_ROWS = AUTOMATIC, HELD_OUT
_ADDED = "added rows"


def _of_seed(function: Callable[..., Any]) -> Callable[..., Any]:
    """In the form of a problem file's function. One with no `seed` and no other need is a problem on fixed data."""
    parameters = inspect.signature(function).parameters
    if "seed" in parameters and parameters["seed"].kind is not inspect.Parameter.POSITIONAL_ONLY:
        return lambda seed=0: function(seed=int(seed))
    if parameters and next(iter(parameters.values())).default is inspect.Parameter.empty:
        return lambda seed=0: function(int(seed))
    return function


def _at(base: Experiment, given: Any, point: Mapping[str, Any]) -> Experiment:
    """With the problem's varied arguments set. `given` is the problem, if it is no experiment."""
    values = {name: value for name, value in point.items() if name not in ("seed", _ADDED)}
    if given is None:
        return varied(base, values) if values else base
    problem = _of_seed(partial(given, **values) if values else given) if callable(given) else given
    return replace(base, own=OwnProblem("your problem", given=problem))


def _task(methods: Methods, tol: float, given: Any, base: Experiment, point: Mapping[str, Any]) -> dict[str, Any]:
    return {"status": "done", "rows": trials(_at(base, given, point), methods, point["seed"], tol)}


def _plain_value(value: Any, name: str) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | int | float | None):
        raise InputError(f"The values of {name} must be a list of numbers or words.")
    return value


def _grid(base: Experiment, given: Any, vary: Any) -> list[dict[str, Any]]:
    """Every combination of the varied arguments. With none, that is one empty point."""
    if vary is None:
        return [{}]
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError('`vary` must be a dict of one or two arguments, such as {"noise": [0.1, 1.0]}.')
    if taken := [name for name in vary if name in _KEYS_OF_ROWS]:
        raise InputError(f"`vary` cannot name {taken[0]}, which is a column of the result.")
    if given is not None:
        known = inspect.signature(given).parameters if callable(given) else {}
        takes_any = any(each.kind is each.VAR_KEYWORD for each in known.values())
        return list(Grid(vary, dict.fromkeys(vary if takes_any else known, _plain_value)))
    points = list(Grid.of(base, vary))
    if any(varied(base, point).method != base.method for point in points):
        raise InputError("`vary` names settings of the problem. Give each method that you want as a row.")
    return points


def _checked_methods(methods: Any, base: Experiment, words: Words) -> dict[str, Any]:
    if methods is None:
        methods = usual_methods(base.method.step, words)
    elif not isinstance(methods, Mapping) or not methods:
        raise InputError('`methods` must be a dict of names, such as {"FB": mifb.Method(0.5)}.')
    of_file = base.source.solvers if isinstance(base.source, OwnProblem) else {}
    for name, method in (*methods.items(), *of_file.items()):
        if not isinstance(name, str) or not (isinstance(method, Method) or callable(method)):
            raise InputError(
                f"The method {name!r} needs a name, and a Method or a function from FB's run to one, or else a "
                "generator function of the problem and the start."
            )
    if twice := [name for name in of_file if name in methods]:
        raise InputError(f"The problem file has a solver called {twice[0]}, as another row is. Rename it.")
    return dict(methods) | {name: FromFile(name) for name in of_file}


def compare(
    problem: Any,
    methods: Methods | None = None,
    seeds: Iterable[int] = range(10),
    tol: float = 1e-9,
    executor: Executor | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], Any] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
) -> Comparison:
    """Run several methods on the same problems, one for each seed.

    Parameters
    ----------
    problem : callable, Experiment or Problem
        A function of `seed` that returns a Problem, or one and its start. On fixed data, the seed moves the start.
    methods : dict, optional
        By name: a Method, a function from that seed's FB run to a Method, or a generator function
        `solver(problem, x0)` that yields the iterates of any solver. The default is FB, FISTA with restart, s = 1, 2, 3
        tuned for each seed, "automatic", and s = 2 tuned on other seeds, at an Experiment's own γL or else 0.99.
    seeds : iterable of int
    tol : float
        Work is counted until ‖x_k − x*‖ stays below tol·‖x*‖, at the run's own limit.
    executor, out, progress
        As for `sweep`. A seed in the file `out` is reused if no run of it failed, and your code still gives
        a sample of those runs.
    vary : dict, optional
        Values for one or two arguments of the problem's function, or settings of an Experiment's problem.

    Returns
    -------
    Comparison
        `rows` has the seed, method, status, work, seconds, parameters, objective, identified_at, predicted_rate,
        observed_rate and varied arguments of each run, and whether its `limit` is "better", "worse" or the "same" as
        FB's. `work` is None if tol was not reached. If noise is the cause, the row has a `reachable` tolerance, and
        is no failure. A solver that raised has the status "failed", and a `message`.
        `summary()` is the table, `notes` say how it was made, and `plot` draws it.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> methods = {"FB": mifb.Method(0.3), "tuned": lambda fb: mifb.tune(fb, 1, within="guaranteed").method}
    >>> table = mifb.compare(mifb.Experiment(), methods, seeds=range(3)).summary()
    >>> print(table["failures"].tolist(), table["work"][1] < table["work"][0])
    [0, 0] True
    """
    given: Any = None
    if isinstance(problem, Experiment):
        base = problem
    elif callable(problem) or isinstance(problem[0] if isinstance(problem, tuple) and problem else problem, AnyProblem):
        given, base = problem, Experiment(ProblemSpec.of(OWN), MethodSpec(EDGE_SHARE))
    else:
        raise InputError(
            f"compare needs a function of the seed, an Experiment or a Problem, not {type(problem).__name__}."
        )
    seeds = Grid({"seeds": seeds}, {"seeds": lambda seed, _: whole_number(seed, "A seed")}).axes["seeds"]
    if not _SMALLEST_TOL <= (tol := real_number(tol, "tol")) < 1.0:
        raise InputError(f"tol must lie between {_SMALLEST_TOL:g} and 1, not {tol:g}.")
    grid = _grid(base, given, vary)
    typical = _at(base, given, grid[len(grid) // 2])
    words = words_of(typical.problem, typical.own)
    if given is not None and methods is None:
        opening = base.method.changed(**words.opening)
        base, typical = replace(base, method=opening), replace(typical, method=opening)
    compared = _checked_methods(methods, typical, words)
    if not has_seeded_data(typical):
        # The weights are then chosen once, and a fault of the problem is an error.
        with explaining(typical.source):
            typical.build()
    if methods is None and AUTOMATIC in compared:
        compared[HELD_OUT] = tuned_on_other_seeds(typical, seeds)

    named = {name: repr(each) if isinstance(each, Method) else None for name, each in compared.items()}
    named = {name: text for name, text in named.items() if methods is not None or name not in _LATER_ROWS}
    header = {"comparison": {"tol": tol, "methods": named}}
    runs_users_code = methods is not None or isinstance(typical.source, OwnProblem)

    def results(chosen: Methods, points: list[dict[str, Any]]) -> tuple[list[dict[str, Any]], int]:
        task = Portable(partial(_task, chosen, tol, given))
        return results_of(task, base, points, out, executor, progress, header, runs_users_code)

    points = [{"seed": seed} | values for values in grid for seed in seeds]
    found, reused = results(compared, points)
    reused_rows = reused * min(len(result["rows"]) for result in found)
    if short := [result for result in found if len(result["rows"]) < len(compared)]:
        later = {name: compared[name] for name in ("FB", *_LATER_ROWS)}
        added = results(later, [result["point"] | {_ADDED: True} for result in short])[0]
        for result, more in zip(short, added, strict=True):
            result["rows"] = result["rows"] + more["rows"][1:]
    rows = [row | result["point"] for result in found for row in result["rows"]]
    if all(row["status"] == "invalid" for row in rows):
        raise InputError(rows[0]["reason"])
    comparison = Comparison.of(rows, typical, compared, tol, words, tuple(grid[0]))
    if not reused:
        return comparison
    note = f"{reused_rows:,} of the {len(rows):,} runs were reused from {os.path.basename(out or '')}."
    return replace(comparison, notes=(*comparison.notes, note))
