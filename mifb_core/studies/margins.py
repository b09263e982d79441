"""Why identification came when it did: the forward point against the prox's threshold."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.problems.penalties.base import Penalty
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.reporting.identification import forward_points

Namer = Callable[[int], str]
"""The name of an entry of x."""

_CHANGED, _SHOWN = 3, 5
# Each k costs a gradient and about a prox, so a large problem is sampled.
_MOST_POINTS, _MOST_NUMBERS = 400, 6_000_000
# Within this share of its threshold, a small change of the weight or the data gives another manifold.
_NEARLY_DEGENERATE = 0.05


@dataclass(frozen=True, eq=False)
class Margin:
    """Of one entry, group, jump or singular value: above 0 the prox keeps it. `changed_at` is 0 if it never does."""

    name: str
    values: Array
    at_limit: float
    changed_at: int


@dataclass(frozen=True, eq=False)
class Margins:
    """Those that changed last come first. `together` counts those of that last step."""

    ks: Array
    shown: list[Margin]
    together: int
    nearest: Margin
    identified_at: int


def _name(namer: Namer, penalty: Penalty, at: slice, unit: int) -> str:
    if penalty.unit == "singular value":
        return f"singular value {unit + 1}"
    if penalty.unit == "coefficient":
        return f"coefficient {unit}"
    first, *others = (at.start + penalty.entries_of(np.array([unit]), at.stop - at.start)).tolist()
    if penalty.unit == "jump":
        return f"the jump before {namer(first)}"
    return f"the group of {namer(first)}" if others and penalty.unit == "group" else namer(first)


def _sampled(outcome: Outcome, identified: int) -> Array:
    run = outcome.run
    last, count = min(run.n_iter, 2 * identified + 20), min(_MOST_POINTS, max(_MOST_NUMBERS // run.problem.size, 20))
    # A user's thresholds are searched anew for each step size.
    count = min(count, 60) if run.problem.penalty.custom and not run.method.constant else count
    changes = np.flatnonzero(run.changed)[-_CHANGED:]
    ks = np.r_[np.linspace(1, last, count).round(), identified - 1, identified, changes - 1, changes].astype(int)
    return np.unique(ks.clip(1, last))


def _rows(
    penalty: Penalty, at: slice, points: list[tuple[Array, float]], gradient: Array, limit: Array
) -> Iterator[Array]:
    for gamma, same in groupby(points, lambda point: point[1]):
        rows = penalty.margins(np.array([*(z[at] for z, _ in same), (limit - gamma * gradient)[at]]), gamma)
        if rows is None:
            return
        yield from rows[:-1]


def margins(outcome: Outcome, namer: Namer, monitor: Monitor | None = None) -> Margins:
    run, report, problem = outcome.run, outcome.report, outcome.run.problem
    limit = report.destination
    if limit is None or not run.n_iter:
        raise InputError(f"This run has no limit whose manifold it could identify. {report.cause}")
    if run.phases:
        raise InputError("A two-phase run has no one forward point. Plot the run of its first method.")
    identified = (
        int(np.flatnonzero(run.changed).max(initial=0)) if report.identified_at is None else report.identified_at
    )
    ks, points = _sampled(outcome, identified), []
    for k, z, gamma in forward_points(run, ks.tolist()):
        points.append((z, gamma))
        if monitor:
            monitor(k)
    gamma, gradient = run.last_gamma, problem.loss.gradient(limit)
    points.append((limit - gamma * gradient, gamma))
    blocks = [
        (own, at, list(_rows(own, at, points, gradient, limit))) for at, own in problem.penalty.placed(limit.size)
    ]
    blocks = [block for block in blocks if len(block[2]) == len(points)]
    units = [(own, at, unit) for own, at, rows in blocks for unit in range(len(rows[0]))]
    table = np.hstack([rows for _, _, rows in blocks]) if blocks else np.empty((1, 0))
    if not np.isfinite(table[-1]).any():
        cause = (
            "Its prox does not act entry by entry"
            if problem.penalty.custom and not blocks
            else "Its prox drops nothing"
        )
        raise InputError(f"This penalty has no threshold to show. {cause}.")
    *_, at_limit = table
    differs = (table[:-1] > 0) != (at_limit > 0)
    latest = np.where(differs.any(axis=0), len(ks) - differs[::-1].argmax(axis=0), 0)
    changed_at = np.where(latest > 0, ks[latest.clip(max=len(ks) - 1)], 0)
    by_nearness = np.argsort(np.abs(at_limit), kind="stable")
    by_lateness = by_nearness[np.argsort(-changed_at[by_nearness], kind="stable")][:_CHANGED]
    chosen = [*dict.fromkeys([*by_lateness[changed_at[by_lateness] > 0], *by_nearness[:_SHOWN]])][:_SHOWN]
    shown = {
        j: Margin(_name(namer, *units[j]), table[:-1, j].copy(), float(at_limit[j]), int(changed_at[j]))
        for j in chosen
        if np.isfinite(at_limit[j])
    }
    together = int(np.count_nonzero(changed_at == changed_at.max())) if changed_at.any() else 0
    return Margins(ks, list(shown.values()), together, shown[by_nearness[0]], identified)


def margins_sentence(found: Margins) -> str:
    last, nearest = found.shown[0], found.nearest
    if not found.together:
        first = "The first step lands on the manifold" if found.identified_at else "The run starts on its manifold"
    else:
        others = f", with {found.together - 1:,} more in that step" if found.together > 1 else ""
        verb = "entered" if last.at_limit > 0 else "left"
        first = f"The last to change was {last.name}, which {verb} at k = {last.changed_at:,}{others}"
    size = abs(nearest.at_limit)
    side = f"{100 * size:.3g}% {'beyond' if nearest.at_limit > 0 else 'short of'} it"
    verdict = "degenerate" if size < 1e-9 else "nearly degenerate" if size < _NEARLY_DEGENERATE else "not degenerate"
    return f"{first}; the limit is {verdict}: nearest to the threshold is {nearest.name}, {side}."
