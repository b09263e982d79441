"""Denoising one column of a table by total variation: ½‖y − x‖² + μ Σ |x_{j+1} − x_j|."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.data.cross_validation import Chosen
from mifb_core.data.dataset import LARGEST_MATRIX, Dataset
from mifb_core.data.original import Original
from mifb_core.experiments.families.base import Description, Family, ProblemAt, Rows, Weights
from mifb_core.experiments.solution import Series
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.penalties import PENALTIES
from mifb_core.problems.problem import Problem, sparse_regression

# The weights that are tried fall by this factor, until so many have not helped.
_FACTOR, _PATIENCE, _MOST_WEIGHTS = 0.8, 8, 60


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ordered(Dataset):
    """`target` is the values in the `order` of their `times`, and the matrix is the identity."""

    order: Array
    times: tuple[str, ...]
    time_name: str
    value_name: str
    offset: float


def _times(source: Dataset, table: Original) -> tuple[str, tuple[str, ...]]:
    """The name and the cells of the column beside the values, or else the numbers of the rows."""
    named = [place for place in table.beside if (table.names[place],) == source.columns]
    if places := named or list(table.beside)[:1]:
        return table.names[places[0]], table.beside[places[0]]
    return "row", tuple(str(row + 1) for row in range(len(table.values)))


def jump_place(jump: dict[str, Any]) -> str:
    return jump["at"] if jump["at"] == jump["until"] else f"{jump['at']} to {jump['until']}"


class Signal(Family):
    """What regression becomes when total variation meets one column of values, with at most a time beside it."""

    name, label, reads, table_names = "regression", "Signal", "values", ("denoised signal",)
    presets: ClassVar[dict[str, Any]] = {}

    def check(self, spec: Description) -> None:
        if not PENALTIES[spec.penalty].joins_neighbours:
            raise InputError("One column of values leaves nothing to regress on. To denoise it, choose the penalty tv.")

    def data(self, spec: Description, source: Dataset) -> tuple[Dataset, Array | None]:
        assert source.target is not None
        if (count := len(source.target)) > LARGEST_MATRIX:
            raise InputError(f"A signal may have {LARGEST_MATRIX:,} values, and this has {count:,}. Use a part of it.")
        offset = source.units.offset if source.units else 0.0
        table = source.original or Original.of((source.target + offset)[:, None])
        order = np.argsort(source.matrix[:, 0], kind="stable") if source.matrix.shape[1] else np.arange(count)
        name, times = _times(source, table)
        return _Ordered(
            self.name,
            source.name,
            scipy.sparse.eye_array(count, format="csc"),
            source.target[order],
            original=table,
            order=order,
            times=tuple(times[row] for row in order.tolist()),
            time_name=name,
            value_name=table.names[table.used[0]],
            offset=offset,
        ), None

    def formulate(self, spec: Description, data: Dataset) -> ProblemAt:
        loss = sparse_regression(data.matrix, data.target, 1.0).loss
        return lambda weights: Problem(loss, self.penalty(spec, data, weights), data.matrix.shape[1])

    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        return f"mifb.sparse_regression(matrix, target, None, {self.penalty_script(spec, data, weights)})"

    def choose(self, spec: Description, data: Dataset, at: ProblemAt, monitor: Monitor | None) -> Chosen:
        """By Schwarz's criterion, in which a jump has two parameters: its place and its size."""
        assert data.target is not None
        values, count = data.target, len(data.target)
        first = 1.05 * float(self.penalty(spec, data, (1.0,)).pulls(values).max())
        best, least, stale = Chosen((first,), values), np.inf, 0
        for index in range(_MOST_WEIGHTS):
            if monitor:
                monitor(index)
            weights = (float(f"{first * _FACTOR**index:.3g}"),)
            fit = self.penalty(spec, data, weights).prox(values, 1.0)
            jumps = np.count_nonzero(np.diff(fit))
            criterion = count * np.log(np.square(values - fit).sum()) + 2 * jumps * np.log(count)
            stale += 1
            if criterion < least:
                best, least, stale = Chosen(weights, fit), criterion, 0
            # As the jumps fill the signal the residual vanishes, and with it the criterion's meaning.
            if stale == _PATIENCE or 2 * jumps > count:
                break
        return best

    def solution(self, data: Any, problem: AnyProblem, x: Array) -> Series:
        return Series(data.times, data.time_name, data.value_name, data.target + data.offset, x + data.offset)

    def model(self, data: Any, x: Array) -> dict[str, Any]:
        """Total variation spreads a jump over neighbouring rows. Such a run of rises, or of falls, counts as one."""
        changes = np.diff(x)
        ends = np.flatnonzero(np.diff(np.sign(changes), prepend=0.0, append=0.0))
        jumps = [
            {"at": data.times[first + 1], "until": data.times[last], "size": float(x[last] - x[first])}
            for first, last in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True)
            if changes[first]
        ]
        return {"target": data.value_name, "jumps": jumps}

    def tables(self, data: Any, x: Array) -> list[Rows]:
        return [data.original.rows_with((x + data.offset)[np.argsort(data.order), None])]
