"""The work, the limit and the identification of many runs, at a fraction of the cost of their reports.

Few limits are shared by many runs. So a run that has nearly stopped is given the limit that it is heading for, and ends
once it has really come to it. That is all that is decided here. Any other run is handed over, to `solve` and `analyse`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.accuracy import Accuracy, scale_at, start_size_at_rest
from mifb_core.solver.batch import Batch
from mifb_core.solver.limit_test import DEFAULT_TOL
from mifb_core.solver.method import Method
from mifb_core.theory.guarantees.classes import class_of
from mifb_core.theory.local.limit import NEAR_LIMIT, limit_near
from mifb_core.theory.reporting.work import TOLERANCE

TURNS = 16
"""In one block."""
_NUMBERS, _MOST_PLACES = 2**14, 256  # The iterates of one turn should stay in the processor's cache.

_NEARLY_STILL = 1e-7  # Of ‖x‖. A step so short asks for the run's limit.
_ASK_AGAIN = 0.1  # If none is found, it is sought again when the steps have shrunk so much.
_ARRIVED = 0.2  # A run has come to its limit once a whole block lies within this share of the tolerance.
_RECENT_LIMITS = 8  # So many of a manifold's limits are tried before Newton's method is.

# When to hand a run over. These decide nothing about it, and only save time.
_FAR = 1e3  # Of the start's size.
_REVIEW = 256  # Its longest step in so many turns, against that before, shows if it can arrive within its budget.


class Arrival(NamedTuple):
    limit: Array
    work: int
    identified_at: int


def suits_arrivals(problem: AnyProblem, method: Method) -> bool:
    if method.restart and not class_of(problem).restart_is_safe:
        return False
    return method.constant and problem.size <= _NUMBERS // 16 and problem.penalty.batches and not problem.custom


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.vecdot(vectors, vectors))


class Arrivals:
    """The `entries` are numbered constant methods, which all have the shape of `like`."""

    def __init__(
        self, problem: AnyProblem, x0: Array, like: Method, entries: Iterable[tuple[int, Method]], max_iter: int
    ) -> None:
        self._problem, self._x0, self._max_iter = problem, x0, max_iter
        self._waiting = iter(entries)
        places = min(_NUMBERS // problem.size, _MOST_PLACES)
        self._batch = Batch(problem, [like] * places, np.tile(x0, (like.s + 1, places, 1)), TURNS)
        self._start_size = start_size_at_rest(problem, x0)
        self._limits: dict[bytes, list[Array]] = defaultdict(list)
        fields: list[tuple[str, type]] = [(name, int) for name in ("number", "work", "k", "identified", "last_above")]
        fields += [(name, float) for name in ("step", "ask_below", "longest", "longest_before", "tolerance")]
        self._runs = np.zeros(places, [*fields, ("limit", float, problem.size)])
        self._refill(np.arange(places))

    @property
    def is_over(self) -> bool:
        return not len(self._runs)

    def advance(self) -> dict[int, Arrival | None]:
        """One block. Returns the runs that have left the batch, by their numbers: None for one that is handed over."""
        with np.errstate(all="ignore"):
            rows = self._batch.advance(TURNS).entries
            self._follow_manifold(rows, self._batch.stepped)
            norm = _lengths(rows[-1])
            # Of two steps, since one may be a rejection or a turning point.
            moves = _lengths(rows[-1] - rows[-2]) + _lengths(rows[-2] - rows[-3])
            shares = moves / scale_at(norm, self._start_size)
            self._seek_limits(rows[-1], shares)
            is_near = _lengths(rows[-1] - self._runs["limit"]) < self._runs["tolerance"]
            left: dict[int, Arrival | None] = dict(self._arrived(rows, is_near))
            is_stuck = (shares < DEFAULT_TOL) & ~is_near
            left |= dict.fromkeys(np.flatnonzero(is_stuck | self._is_hopeless(norm, shares)).tolist())
        by_number = {int(self._runs["number"][place]): arrival for place, arrival in left.items()}
        if left:
            self._refill(np.array(list(left)))
        return by_number

    def _refill(self, free: Array) -> None:
        entries = list(islice(self._waiting, len(free)))
        runs, taken = self._runs, free[: len(entries)]
        if entries:
            numbers, methods = zip(*entries, strict=True)
            self._batch.begin(taken, methods)
            runs[taken] = 0
            runs["number"][taken] = numbers
            runs["step"][taken] = [method.step for method in methods]
            runs["ask_below"][taken] = _NEARLY_STILL
            runs["longest_before"][taken] = np.inf
        if len(entries) < len(free):
            going = np.delete(np.arange(len(runs)), free[len(entries) :])
            self._batch.keep(going)
            self._runs = runs[going]

    def _follow_manifold(self, rows: Array, stepped: Array) -> None:
        runs = self._runs
        ks = runs["k"] + stepped.cumsum(axis=0)
        for pattern in self._problem.penalty.measure(rows)[1]:
            changed = (pattern[1:] != pattern[:-1]).any(axis=-1)
            runs["identified"] = np.maximum(runs["identified"], (ks * changed).max(axis=0))
            moved = changed.any(axis=0)
            runs["tolerance"][moved] = 0.0
            runs["ask_below"][moved] = _NEARLY_STILL
        runs["k"] = ks[-1]
        runs["work"] += TURNS

    def _is_hopeless(self, norm: Array, shares: Array) -> Array:
        runs = self._runs
        runs["longest"] = np.maximum(runs["longest"], shares)
        is_due = runs["work"] % _REVIEW == 0
        reviews_left = (self._max_iter - runs["k"]) / _REVIEW
        last_step = runs["longest"] * (runs["longest"] / runs["longest_before"]) ** reviews_left
        has_stalled = is_due & (last_step > TOLERANCE)
        runs["longest_before"][is_due] = runs["longest"][is_due]
        runs["longest"][is_due] = 0.0
        return has_stalled | (runs["k"] >= self._max_iter) | ~(norm <= _FAR * self._start_size)

    def _seek_limits(self, points: Array, shares: Array) -> None:
        runs = self._runs
        for place in np.flatnonzero((shares <= runs["ask_below"]) & (runs["tolerance"] == 0)).tolist():
            limit = self._limit_near(points[place], float(runs["step"][place]))
            if limit is None:
                runs["ask_below"][place] = _ASK_AGAIN * shares[place]
            else:
                runs["limit"][place] = limit
                runs["tolerance"][place] = TOLERANCE * scale_at(np.linalg.norm(limit), self._start_size)

    def _arrived(self, rows: Array, is_near: Array) -> Iterator[tuple[int, Arrival]]:
        runs, near = self._runs, np.flatnonzero(is_near)
        runs["last_above"][~is_near] = runs["work"][~is_near]
        errors = _lengths(rows.take(near, axis=1) - runs["limit"][near]) / runs["tolerance"][near]
        turns = runs["work"][near] - TURNS + np.arange(TURNS + 1)[:, None]
        runs["last_above"][near] = np.maximum(runs["last_above"][near], ((errors > 1) * turns).max(axis=0))
        for place in near[errors.max(axis=0) < _ARRIVED].tolist():
            run = runs[place]
            began_outside = bool(np.linalg.norm(self._x0 - run["limit"]) > run["tolerance"])
            yield place, Arrival(run["limit"].copy(), int(run["last_above"]) + began_outside, int(run["identified"]))

    def _limit_near(self, x: Array, step: float) -> Array | None:
        problem = self._problem
        scale = float(scale_at(np.linalg.norm(x), self._start_size))
        known = self._limits[problem.penalty.manifold(x)]
        if near := [limit for limit in known[-_RECENT_LIMITS:] if np.linalg.norm(limit - x) <= NEAR_LIMIT * scale]:
            return near[-1]
        limit = limit_near(Accuracy(problem, x.copy(), step, self._start_size), self._x0)
        known += [] if limit is None else [limit]
        return limit
