"""`compare`: methods over seeds, on the workers of a sweep."""

import inspect
import json
import os
import zlib
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cloudpickle

from mifb_core.checks import InputError, real_number, whole_number
from mifb_core.experiments.experiment import Experiment, opening_method
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.method_spec import AS_IT_IS, MethodSpec
from mifb_core.experiments.own_problem import OwnProblem, explaining
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method
from mifb_core.studies.comparison_result import Comparison
from mifb_core.studies.one_seed import Methods, has_seeded_data, seeded_problem, trials, usual_methods
from mifb_core.sweeps.stamps import code_parts, digest, neighbours_stamp, problem_parts
from mifb_core.sweeps.sweep import results_of
from mifb_core.theory.named import EDGE_SHARE

# Runs end at steps of 1e-13, which leaves a slow one about this far from its limit.
_SMALLEST_TOL = 1e-11


@dataclass(frozen=True)
class _Portable:
    """A function that reaches a worker even if it is a lambda, or was defined in a notebook."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (cloudpickle.dumps(self.function),)


def _of_seed(function: Callable[..., Any]) -> Callable[..., Any]:
    """In the form of a problem file's function. One with no `seed` and no other need is a problem on fixed data."""
    parameters = inspect.signature(function).parameters
    if "seed" in parameters and parameters["seed"].kind is not inspect.Parameter.POSITIONAL_ONLY:
        return lambda seed=0: function(seed=int(seed))
    if parameters and next(iter(parameters.values())).default is inspect.Parameter.empty:
        return lambda seed=0: function(int(seed))
    return function


def _task(methods: Methods, tol: float, given: Any, base: Experiment, point: Mapping[str, int]) -> dict[str, Any]:
    base = base if given is None else replace(base, own=OwnProblem("your problem", given=given))
    return {"status": "done", "rows": trials(base, methods, point["seed"], tol)}


def _fingerprint(thing: Any) -> Any:
    """What tells a stored comparison from one of other code."""
    if isinstance(thing, partial):
        return [_fingerprint(thing.func), repr(thing.args), repr(thing.keywords)]
    if isinstance(thing, Method):
        return [repr(thing), [list(thing.at(k).flat()) for k in (0, 1, 10, 1000)]]
    with suppress(OSError, TypeError):
        return zlib.crc32(inspect.getsource(thing).encode())
    return zlib.crc32(cloudpickle.dumps(thing))


def _stamp(base: Experiment, code: list[bytes], point: Mapping[str, Any]) -> str | None:
    """Of all that a user's code adds to one seed's runs."""
    if not isinstance(base.source, OwnProblem):
        return digest(code)
    try:
        with explaining(base.source):
            problem, x0 = seeded_problem(base, point["seed"])
    except InputError:
        return None
    return digest([*code, (neighbours_stamp(base) or "").encode(), *problem_parts(problem, x0)])


def _checked_methods(methods: Any, base: Experiment) -> Methods:
    if methods is None:
        return usual_methods(base.method.step, opening_method(base.problem, base.own) != AS_IT_IS)
    if not isinstance(methods, Mapping) or not methods:
        raise InputError('`methods` must be a dict of names, such as {"FB": mifb.Method(0.5)}.')
    for name, method in methods.items():
        if not isinstance(name, str) or not (isinstance(method, Method) or callable(method)):
            raise InputError(f"The method {name!r} needs a name, and a Method or a function from FB's run to one.")
    return dict(methods)


def compare(
    problem: Any,
    methods: Methods | None = None,
    seeds: Iterable[int] = range(10),
    tol: float = 1e-9,
    executor: Executor | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> Comparison:
    """Run several methods on the same problems, one for each seed.

    Parameters
    ----------
    problem : callable, Experiment or Problem
        A function of `seed` that returns a Problem, or one and its start. On fixed data, the seed moves the start.
    methods : dict, optional
        By name: a Method, or a function from that seed's FB run to a Method. The default is FB, FISTA with restart,
        and s = 1, 2, 3 tuned with restart, all with γL up to an Experiment's own step, or else 0.99.
    seeds : iterable of int
    tol : float
        Work is counted until ‖x_k − x*‖ stays below tol·‖x*‖, at the run's own limit.
    executor, out, progress
        As for `sweep`. A seed in the file `out` is reused if no run of it failed, and its code and data are the same.

    Returns
    -------
    Comparison
        `rows` has the seed, method, status, work, objective, identified_at, predicted_rate and observed_rate of each
        run, and whether its `limit` is "better", "worse" or the "same" as FB's. `work` is None if tol was not reached.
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
    elif callable(problem) or isinstance(problem[0] if isinstance(problem, tuple) and problem else problem, Problem):
        given = _of_seed(problem) if callable(problem) else problem
        base = Experiment(ProblemSpec.of(OWN), MethodSpec(EDGE_SHARE), own=OwnProblem("your problem", given=given))
        if methods is None and opening_method(base.problem, base.own) == AS_IT_IS:
            base = replace(base, method=AS_IT_IS)
    else:
        raise InputError(
            f"compare needs a function of the seed, an Experiment or a Problem, not {type(problem).__name__}."
        )
    if not isinstance(seeds, Iterable) or not (
        points := [{"seed": whole_number(seed, "A seed")} for seed in dict.fromkeys(seeds)]
    ):
        raise InputError("`seeds` must list at least one seed, as range(10) does.")
    if not _SMALLEST_TOL <= (tol := real_number(tol, "tol")) < 1.0:
        raise InputError(f"tol must lie between {_SMALLEST_TOL:g} and 1, not {tol:g}.")
    compared = _checked_methods(methods, base)
    if not has_seeded_data(base):
        # The weights are then chosen once, and a fault of the problem is an error.
        with explaining(base.source):
            base.build()
    about = {name: _fingerprint(method) for name, method in compared.items()} if out else {}
    header = {"comparison": {"tol": tol, "methods": about, "problem": _fingerprint(problem) if given and out else None}}
    task, sent = _Portable(partial(_task, compared, tol, given)), base if given is None else replace(base, own=None)
    code = (
        [part for each in (*compared.values(), given) if each is not None for part in code_parts(each)] if out else []
    )
    stamp = partial(_stamp, base, code)
    found, reused = results_of(task, sent, points, out, executor, progress, json.loads(json.dumps(header)), stamp)
    rows = [row for result in found for row in result["rows"]]
    if all(row["status"] == "invalid" for row in rows):
        raise InputError(rows[0]["reason"])
    result = Comparison._of(rows, base, methods, tol)
    if not reused:
        return result
    note = f"{reused * len(compared):,} of the {len(rows):,} runs were reused from {os.path.basename(out or '')}."
    return replace(result, notes=(*result.notes, note))
