"""The plane of parameters that the maps of the page Regions share."""

from mifb_core.experiments.slices import Slice, axis_labels
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.widgets import setting


def _vertical(labels: dict[str, str], s: int, x: str) -> dict[str, str]:
    others = [name for name in labels if name != x and not (s == 1 and {name, x} == {"a0", "sum"})]
    return {name: labels[name] for name in sorted(others, key=lambda name: name != "step")}


def shown_plane(runs: Runs) -> Slice:
    view, method = state.current().view, runs.method.build()
    labels = axis_labels(method.s)
    x = view.x_axis if view.x_axis in labels else "a0"
    others = list(_vertical(labels, method.s, x))
    return Slice(method, (x, view.y_axis if view.y_axis in others else others[0]), runs.instance.problem.words.step)


def axis_choices(plane: Slice) -> None:
    labels = axis_labels(plane.method.s, plane.step_symbol)
    setting("view", "x_axis", options=labels, width=130)
    setting("view", "y_axis", options=_vertical(labels, plane.method.s, plane.axes[0]), width=130)
