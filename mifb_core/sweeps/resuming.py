"""The results on a grid. Each is written as it finishes, and those that a file holds already are reused."""

import json
import math
import os
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from itertools import chain
from typing import Any

from mifb_core.experiments.experiment import Experiment
from mifb_core.floats import HALF_DIGITS
from mifb_core.storage.results_file import Result, append, opened, resume
from mifb_core.sweeps.grid import Grid
from mifb_core.sweeps.lost import WorkerLost
from mifb_core.sweeps.workers import as_finished

_SITTING = "made_by"
"""Results of a user's code that bear the same mark were made by one call, and so by the same code."""
_TELLING = ("method", "status", "n_iter", "work", "identified_at", "objective", "predicted_rate", "observed_rate")


def _key(point: Mapping[str, Any]) -> str:
    return json.dumps(point, sort_keys=True)


def _runs(result: Result) -> list[Result]:
    return result.get("rows", [result])


def _agree(stored: Result, fresh: Result) -> bool:
    pairs = (
        (old.get(key), new.get(key)) for old, new in zip(_runs(stored), _runs(fresh), strict=False) for key in _TELLING
    )
    return all(
        math.isclose(old, new, rel_tol=HALF_DIGITS) if type(old) is type(new) is float else old == new
        for old, new in pairs
    )


def _samples(results: list[Result]) -> list[dict[str, Any]]:
    """The first and last point, and one for each word or switch, since that may choose other code."""
    points = [result["point"] for result in results]
    by_word = {(name, value): each for each in points for name, value in each.items() if isinstance(value, str | bool)}
    return list({_key(point): point for point in (points[0], points[-1], *by_word.values())}.values())


def results_of(
    task: Callable[[Experiment, Any], Result],
    base: Experiment,
    grid: Grid | list[dict[str, Any]],
    out: str | os.PathLike[str] | None,
    executor: Executor | None,
    progress: Callable[[int, int], Any] | None,
    header: dict[str, Any],
    runs_users_code: bool,
) -> tuple[list[Result], int]:
    """The task's result at each point, and how many of them come from the file `out`.

    A user's code, or what it reads, may have changed. So some of each earlier call's results are computed again, and
    only if they come out the same is any of them reused.
    """
    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(opened(out))
        base, stored = resume(file, base, header) if file else (base, [])
        shared = Experiment(base.problem, base.method, data=base.used_data, own=base.own)
        # Of two results for one point, the later counts.
        earlier = {_key(result["point"]): result for result in stored}
        sittings: dict[str | None, list[Result]] = defaultdict(list)
        for result in (earlier.get(_key(point)) for point in grid if earlier):
            if result and all(run["status"] not in ("invalid", "failed") for run in _runs(result)):
                sittings[result.pop(_SITTING, None)].append(result)

        def computed(points: Iterable[dict[str, Any]]) -> Iterator[Result]:
            for point, summary in stack.enter_context(closing(as_finished(task, shared, points, executor))):
                yield {"point": point, **summary}

        done: dict[str, Result] = {}
        mark = {_SITTING: secrets.token_hex(8)} if runs_users_code else {}
        try:
            samples = (point for results in sittings.values() if runs_users_code for point in _samples(results))
            again = {_key(result["point"]): result for result in computed(samples)}
            for results in sittings.values():
                own = {_key(result["point"]): result for result in results}
                if all(_agree(own[key], again[key]) for key in own.keys() & again.keys()):
                    done |= own
            reused, known = len(done), done.keys() | again.keys()
            changed = [result for key, result in again.items() if key not in done]
            for result in chain(changed, computed(point for point in grid if _key(point) not in known)):
                done[key := _key(result["point"])] = result
                # A failure that is the same as before is not written again.
                if file and (mark or result != earlier.get(key)):
                    append(file, result | mark)
                if progress:
                    progress(len(done), len(grid))
        except WorkerLost as error:
            error.results = [done[key] for key in map(_key, grid) if key in done]
            error.add_note(f"{len(error.results):,} finished runs are in this error's `results`.")
            if file:
                error.add_note(f"They are kept in {out}. Repeat the call with that file to resume.")
            raise
    return [done[_key(point)] for point in grid], reused
