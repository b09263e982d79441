"""Real runs over a grid of parameters."""

import threading
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from mifb_core.checks import Array, Monitor
from mifb_core.display import power_of_ten
from mifb_core.experiments.slices import Slice
from mifb_core.experiments.view_spec import LAYERS
from mifb_core.floats import DIGIT
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.accuracy import start_size_at_rest
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.solve import solve_many
from mifb_core.status import Status
from mifb_core.studies.arrivals import Arrivals, suits_arrivals
from mifb_core.studies.outcome import Outcome, is_above, outcome_of
from mifb_core.theory.local.limit import limit_of, same_point
from mifb_core.theory.reporting.work import TOLERANCE

DIVERGED, UNSETTLED = -2, -1
RATE_LAYERS = ("rate", "gap")
"""They need each run's whole report, which the other layers can do without where the problem suits a pool."""

_STRIDES = (12, 6, 3, 1)
# Runs that the pool hands over are solved so many at a time. Most soon end, so short budgets are tried first.
_BATCH, _SHORT_BUDGETS = 128, (256, 2048)


def _coarse_to_fine(rows: int, columns: int) -> list[int]:
    row, column = np.indices((rows, columns)).reshape(2, -1)
    level = np.argmax([(row % stride == 0) & (column % stride == 0) for stride in _STRIDES], axis=0)
    return np.argsort(level, kind="stable").tolist()


class ObservedMap:
    """Filled a little at a time, from coarse to fine, by whichever thread has time. Cells not yet run are NaN.

    The layer "limit" indexes `limits`, or is DIVERGED or UNSETTLED. "gap" compares each run with the prediction
    at its own limit, as a share of 1 − ρ.
    """

    def __init__(
        self,
        problem: AnyProblem,
        x0: Array,
        max_iter: int,
        plane: Slice,
        xs: Array,
        ys: Array,
        tolerance: float = TOLERANCE,
        cells: list[int] | None = None,
    ) -> None:
        self.problem, self._x0, self._max_iter, self.plane, self.xs, self.ys = problem, x0, max_iter, plane, xs, ys
        self.layers = {name: np.full((len(ys), len(xs)), np.nan) for name in LAYERS}
        self.tolerance = tolerance
        """To which work is counted. Limits that are nearer than that are one."""
        self.limits: list[Array] = []
        self._start_size = start_size_at_rest(problem, x0)
        self.on_manifold: dict[bytes, list[int]] = defaultdict(list)
        self._is_reported = np.zeros((len(ys), len(xs)), dtype=bool)
        self._parameters = plane.parameters(xs, ys[:, None])
        self._order = _coarse_to_fine(len(ys), len(xs)) if cells is None else cells
        self.is_pooled = suits_arrivals(problem, plane.method) and tolerance == TOLERANCE
        self._arrivals: Arrivals | None = None
        budgets = [*(budget for budget in _SHORT_BUDGETS if budget < max_iter), max_iter]
        self._handed_over: dict[int, list[int]] = {budget: [] for budget in budgets}
        """The cells that wait for each budget."""
        self.is_waiting = np.zeros((len(ys), len(xs)), dtype=bool)
        """Which have ever been handed over."""
        self._lock = threading.Lock()
        self.has_failed = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def parts(self, layer: str, count: int) -> list["ObservedMap"]:
        """Maps that share out the cells which are left, for other processes."""
        known = self.is_known(layer)
        left = [cell for cell in self._order if not known.flat[cell]]
        whole = self.problem, self._x0, self._max_iter, self.plane, self.xs, self.ys, self.tolerance
        return [ObservedMap(*whole, left[first::count]) for first in range(count)]

    def take_from(self, part: "ObservedMap") -> None:
        with self._lock:
            is_new = (part.is_known("rate") & ~self.is_known("rate")) | (part.is_known("work") & ~self.is_known("work"))
            layers = {name: values[is_new] for name, values in part.layers.items()}
            theirs = layers["limit"].copy()
            for manifold, indices in part.on_manifold.items():
                for index in filter(set(theirs.tolist()).__contains__, indices):
                    layers["limit"][theirs == index] = self._index_on(manifold, part.limits[index])
            for name, values in layers.items():
                self.layers[name][is_new] = values
            self._is_reported |= part.is_known("rate")
            self.is_waiting |= part.is_waiting

    @property
    def total(self) -> int:
        return len(self._order)

    def name_of(self, layer: str) -> str:
        return f"Steps to {power_of_ten(self.tolerance)}" if layer == "work" else LAYERS[layer]

    def is_known(self, layer: str) -> Array:
        return self._is_reported if layer in RATE_LAYERS else ~np.isnan(self.layers["limit"])

    def done(self, layer: str) -> int:
        return int(self.is_known(layer).sum())

    def filled_in(self, name: str, layer: str) -> Array:
        """For a picture: a cell for which `layer` is not yet known shows the nearest one for which it is."""
        if not (known := self.is_known(layer)).any():
            return np.full(known.shape, np.nan)
        # A run that has not arrived is unlike its neighbours that have, so it stays blank until it has ended.
        known = known | self.is_waiting
        return self.layers[name][tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))]

    def advance(self, layer: str, monitor: Monitor | None = None) -> None:
        """A small piece of the work for this layer. `monitor` may interrupt it, and nothing finished is lost."""
        if not self._lock.acquire(timeout=0.05):
            return
        try:
            if self.is_pooled and layer not in RATE_LAYERS:
                self._advance_pool(monitor)
            else:
                self._report_on(layer, monitor)
        finally:
            self._lock.release()

    def _method(self, cell: int) -> Method:
        step, a, b = (values[divmod(cell, len(self.xs))] for values in self._parameters)
        return self.plane.with_rules(step, a, b)

    def _advance_pool(self, monitor: Monitor | None) -> None:
        if self._arrivals is None:
            cells = [cell for cell in self._order if not self._is_reported.flat[cell]]
            entries = zip(cells, map(self._method, cells), strict=True)
            self._arrivals = Arrivals(self.problem, self._x0, self._method(0), entries, self._max_iter)
        # Runs with restart are solved one by one.
        batch = 1 if self.plane.method.restart else _BATCH
        for budget, waiting in self._handed_over.items():
            if len(waiting) >= (1 if self._arrivals.is_over else batch):
                self._solve_handed_over(waiting[:batch], budget, monitor)
                return
        for cell, arrival in ({} if self._arrivals.is_over else self._arrivals.advance()).items():
            if arrival is None:
                self._handed_over[min(self._handed_over)].append(cell)
                self.is_waiting.flat[cell] = True
            elif not self._is_reported.flat[cell]:
                self._enter(cell, self._index(arrival.limit), *arrival)

    def _solve_handed_over(self, cells: list[int], budget: int, monitor: Monitor | None) -> None:
        runs = solve_many(self.problem, map(self._method, cells), self._x0, budget, monitor=monitor)
        for cell, run in zip(cells, runs, strict=True):
            if run.n_iter == budget < self._max_iter:
                self._handed_over[min(each for each in self._handed_over if each > budget)].append(cell)
            elif run.status.has_limit or limit_of(run) is not None:
                self._enter_report(cell, run, monitor)
            else:
                self._enter(cell, DIVERGED if run.status is Status.DIVERGED else UNSETTLED)
            self._handed_over[budget].remove(cell)

    def _report_on(self, layer: str, monitor: Monitor | None) -> None:
        is_batched = self.is_pooled and not self.plane.method.restart
        width = max(min(2**12 // self.problem.size, 32), 1) if is_batched else 1
        known = self.is_known(layer)
        cells = [cell for cell in self._order if not known.flat[cell]][:width]
        runs = solve_many(self.problem, map(self._method, cells), self._x0, self._max_iter, monitor=monitor)
        for cell, run in zip(cells, runs, strict=True):
            self._enter_report(cell, run, monitor)

    def _enter_report(self, cell: int, run: Run, monitor: Monitor | None) -> None:
        report = outcome_of("", run, monitor).counted_to(self.tolerance)
        for name, value in zip(RATE_LAYERS, (report.observed_rate, report.rate_gap), strict=True):
            self.layers[name].flat[cell] = np.nan if value is None else value
        which = DIVERGED if run.status is Status.DIVERGED else self._index(report.limit)
        self._enter(cell, which, report.limit, report.work, report.identified_at)
        self._is_reported.flat[cell] = True

    def _enter(
        self, cell: int, which: int, limit: Array | None = None, work: int | None = None, identified: int | None = None
    ) -> None:
        objective = None if limit is None else self.problem.objective(limit)
        for name, value in {"work": work, "identified": identified, "objective": objective, "limit": which}.items():
            self.layers[name].flat[cell] = np.nan if value is None else value

    def _are_one(self, limit: Array, other: Array | None) -> bool:
        return same_point(limit, other, self._start_size, self.tolerance / DIGIT)

    def _index(self, limit: Array | None) -> int:
        return UNSETTLED if limit is None else self._index_on(self.problem.penalty.manifold(limit), limit)

    def _index_on(self, manifold: bytes, limit: Array) -> int:
        candidates = self.on_manifold[manifold]
        for index in candidates:
            if self._are_one(self.limits[index], limit):
                return index
        # Single precision is enough to tell limits apart, and a map can have hundreds.
        self.limits.append(limit.astype(np.float32))
        candidates.append(len(self.limits) - 1)
        return candidates[-1]

    def against(self, anchor: Outcome) -> tuple[Array, Array]:
        """Which cells end at another limit than this run, and which of those at a higher Φ."""
        which, objective = self.layers["limit"].copy(), self.layers["objective"].copy()
        is_own = [self._are_one(limit, anchor.report.limit) for limit in self.limits[:]]
        elsewhere = (which >= 0) & ~np.isin(which, np.flatnonzero(is_own))
        # Without a Φ, one fixed point is as good as another.
        elsewhere &= ~np.isnan(objective)
        return elsewhere, elsewhere & is_above(objective, anchor.final_objective, anchor.run)

    def least_work(self, anchor: Outcome) -> tuple[float, float, int] | None:
        """x, y and the work of the quickest cell whose limit is as good as this run's. A coarse map has none."""
        if self.done("work") < self.total:
            return None
        work = np.where(self.against(anchor)[1] | np.isnan(self.layers["limit"]), np.nan, self.layers["work"])
        if np.isnan(work).all():
            return None
        row, column = np.unravel_index(np.nanargmin(work), work.shape)
        return float(self.xs[column]), float(self.ys[row]), int(work[row, column])
