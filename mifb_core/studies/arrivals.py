"""The work, the limit and the identification of many runs, at a fraction of the cost of their reports.

Few limits are shared by many runs. So a run that has nearly stopped is given the limit that it is heading for, and ends
once it has really come to it. A run that this does not settle is left to `solve` and `analyse`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.solver import trends
from mifb_core.solver.limit_test import DEFAULT_TOL, NEAR_ORIGIN, is_limit
from mifb_core.solver.method import Method
from mifb_core.solver.pool import TURNS, Pool
from mifb_core.solver.status import Status
from mifb_core.solver.stopping import blow_up_size
from mifb_core.studies.run_table import TOLERANCE
from mifb_core.theory.local.limit import refine

# As shares of ‖x‖: a step so short asks for the run's limit, which is sought within this distance.
_NEARLY_STILL, _REACH = 1e-7, 1e-2
# A run has come to its limit once a whole block lies within this share of the tolerance.
_ARRIVED = 0.2


class Finish(NamedTuple):
    """Without a `status`, the race cannot tell."""

    status: Status | None
    limit: Array | None = None
    work: int | None = None
    identified_at: int | None = None


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.vecdot(vectors, vectors))


class Race:
    """The `entries` are numbered constant methods, which all have the shape of `like`."""

    def __init__(
        self, problem: Problem, x0: Array, like: Method, entries: Iterable[tuple[int, Method]], max_iter: int
    ) -> None:
        self._problem, self._x0, self._waiting, self._max_iter = problem, x0, iter(entries), max_iter
        self._pool, self._ceiling = Pool(problem, x0, like), blow_up_size(problem, x0)
        self._least_scale = NEAR_ORIGIN * float(np.linalg.norm(problem.loss.gradient(x0))) / problem.lipschitz
        self._limits: dict[bytes, list[Array]] = defaultdict(list)
        fields: list[tuple[str, type]] = [(name, int) for name in ("number", "work", "k", "identified", "last_above")]
        fields += [(name, float) for name in ("step", "ask_below", "reviewed_step", "tolerance")]
        series = [("delta", float, trends.REVIEW), ("norm", float, trends.REVIEW), ("limit", float, problem.size)]
        self._runs = np.zeros(self._pool.places, [*fields, ("is_suspect", bool), *series])
        self._refill(np.arange(self._pool.places))

    @property
    def is_over(self) -> bool:
        return not len(self._runs)

    def _refill(self, free: Array) -> None:
        entries = list(islice(self._waiting, len(free)))
        if len(taken := free[: len(entries)]):
            numbers, methods = zip(*entries, strict=True)
            self._pool.begin(taken, methods)
            self._runs[taken] = 0
            self._runs["number"][taken], self._runs["step"][taken] = numbers, [method.step for method in methods]
            self._runs["ask_below"][taken], self._runs["reviewed_step"][taken] = _NEARLY_STILL, np.inf
        if len(entries) < len(free):
            going = np.delete(np.arange(len(self._runs)), free[len(entries) :])
            self._pool.keep(going)
            self._runs = self._runs[going]

    def advance(self) -> dict[int, Finish]:
        """One block. Returns the runs that have ended, by their numbers."""
        with np.errstate(all="ignore"):
            rows, stepped = self._pool.advance()
            self._follow_manifold(rows, stepped)
            norm = _lengths(rows[-1])
            # Of two steps, since one may be a rejection or a turning point.
            moves = (_lengths(rows[-1] - rows[-2]) + _lengths(rows[-2] - rows[-3])) / np.maximum(
                norm, self._least_scale
            )
            ended = dict(self._failures(rows, norm, moves)) | dict(self._arrivals(rows, moves))
        finishes = {int(self._runs["number"][place]): finish for place, finish in ended.items()}
        if ended:
            self._refill(np.array(list(ended)))
        return finishes

    def _follow_manifold(self, rows: Array, stepped: Array) -> None:
        runs, ks = self._runs, self._runs["k"] + stepped.cumsum(axis=0)
        for pattern in self._problem.penalty.measure(rows)[1]:
            changed = (pattern[1:] != pattern[:-1]).any(axis=-1)
            runs["identified"] = np.maximum(runs["identified"], (ks * changed).max(axis=0))
            moved = changed.any(axis=0)
            runs["tolerance"][moved], runs["ask_below"][moved] = 0.0, _NEARLY_STILL
        runs["k"], runs["work"] = ks[-1], runs["work"] + TURNS

    def _failures(self, rows: Array, norm: Array, moves: Array) -> Iterator[tuple[int, Finish]]:
        runs = self._runs
        yield from ((place, Finish(Status.BUDGET)) for place in np.flatnonzero(runs["k"] >= self._max_iter).tolist())
        # Only a run whose steps have stopped shrinking is watched for a cycle.
        if len(watched := np.flatnonzero(runs["is_suspect"])):
            turns = (runs["work"][watched] - TURNS) % trends.REVIEW + np.arange(TURNS)[:, None]
            own = rows.take(watched, axis=1)
            runs["delta"][watched, turns], runs["norm"][watched, turns] = (
                _lengths(own[1:] - own[:-1]),
                _lengths(own[1:]),
            )
        for place in np.flatnonzero(runs["work"] % trends.REVIEW == 0).tolist():
            run = runs[place]
            if run["is_suspect"] and trends.is_periodic(run["delta"], run["norm"]):
                yield place, Finish(Status.CYCLING)
            run["is_suspect"], run["reviewed_step"] = moves[place] > 0.3 * run["reviewed_step"], moves[place]
        yield from ((place, Finish(Status.DIVERGED)) for place in np.flatnonzero(~(norm <= self._ceiling)).tolist())

    def _arrivals(self, rows: Array, moves: Array) -> Iterator[tuple[int, Finish]]:
        runs = self._runs
        for place in np.flatnonzero((moves <= runs["ask_below"]) & (runs["tolerance"] == 0)).tolist():
            if (limit := self._limit_near(rows[-1, place], float(runs["step"][place]))) is None:
                runs["ask_below"][place] = 0.1 * moves[place]
            else:
                runs["limit"][place], runs["tolerance"][place] = limit, TOLERANCE * (np.linalg.norm(limit) or 1.0)
        is_near = _lengths(rows[-1] - runs["limit"]) < runs["tolerance"]
        runs["last_above"] = np.where(is_near, runs["last_above"], runs["work"])
        yield from ((place, Finish(None)) for place in np.flatnonzero((moves < DEFAULT_TOL) & ~is_near).tolist())
        near = np.flatnonzero(is_near)
        errors = _lengths(rows.take(near, axis=1) - runs["limit"][near]) / runs["tolerance"][near]
        turns = runs["work"][near] - TURNS + np.arange(TURNS + 1)[:, None]
        runs["last_above"][near] = np.where(
            (errors > 1).any(axis=0), ((errors > 1) * turns).max(axis=0), runs["last_above"][near]
        )
        for run, place in zip(
            runs[arrived := near[errors.max(axis=0, initial=0.0) < _ARRIVED]], arrived.tolist(), strict=True
        ):
            work = int(run["last_above"]) + bool(np.linalg.norm(self._x0 - run["limit"]) > run["tolerance"])
            yield place, Finish(Status.CONVERGED, run["limit"].copy(), work, int(run["identified"]))

    def _limit_near(self, x: Array, step: float) -> Array | None:
        problem, scale = self._problem, max(float(np.linalg.norm(x)), self._least_scale)
        known = self._limits[problem.penalty.manifold(x)]
        if near := [limit for limit in known[-8:] if np.linalg.norm(limit - x) <= _REACH * scale]:
            return near[-1]
        limit = refine(problem, x.copy(), step, _REACH * scale)
        if not is_limit(problem, limit, self._x0, step / problem.lipschitz, scale):
            return None
        known.append(limit)
        return limit
