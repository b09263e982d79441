"""The plane of parameters that the maps of the page Regions share."""

from mifb_core.experiments.slices import Slice, axis_labels
from mifb_core.solver.method import Method
from pages.ui.runtime import state
from pages.ui.runtime.widgets import setting


def _vertical(method: Method, x: str) -> list[str]:
    others = [
        name for name in axis_labels(method.s) if name != x and not (method.s == 1 and {name, x} == {"a0", "sum"})
    ]
    return sorted(others, key=lambda name: name != "step")


def shown_plane(method: Method) -> Slice:
    view = state.current().view
    x = view.x_axis if view.x_axis in axis_labels(method.s) else "a0"
    others = _vertical(method, x)
    return Slice(method, (x, view.y_axis if view.y_axis in others else others[0]))


def axis_choices(plane: Slice) -> None:
    setting("view", "x_axis", options=list(axis_labels(plane.method.s)), width=130)
    setting("view", "y_axis", options=_vertical(plane.method, plane.axes[0]), width=130)
