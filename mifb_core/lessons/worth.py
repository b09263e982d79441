"""The best rate against the step, for one and for two steps of memory."""

from functools import cache

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures import theme
from mifb_core.figures.rates import rate_against_step
from mifb_core.lessons.lesson import Control, Lesson, Scene, outcome
from mifb_core.studies.memory import confirmed_rate, speed_up
from mifb_core.theory.tuning import Tuned, tune_at

# The last is the best step for the heavy ball.
_STEPS = 0.1, 0.3, 1.0, 2.0, 4.0, 6.563
_VIEW = ViewSpec(section="tune", tune_tied=False, tune_step="free")
_EXPERIMENT = Experiment(ProblemSpec(penalty="l1", start="near_limit"), MethodSpec().baseline, view=_VIEW)


@cache
def _best(s: int) -> list[Tuned]:
    local = outcome(_EXPERIMENT.problem, _EXPERIMENT.method).report.linearisation
    assert local is not None
    return [tune_at(local.at_step(step), s, symmetric=False) for step in _STEPS]


def _scene(choice: int, narrow: bool) -> Scene:
    one, two = (_best(s)[int(choice)] for s in (1, 2))
    anchor = outcome(_EXPERIMENT.problem, _EXPERIMENT.method)
    seen = [real.value for each in (one, two) if (real := confirmed_rate(anchor, each))]
    gain = speed_up(one, two)
    finding = (
        f"At γL = {one.method.step:g}, the best rate is **{one.rate:.3f}** with one step of memory, and "
        f"**{two.rate:.3f}** with two, which is **{gain:.2f}** times as fast. Real runs, which end before their "
        f"slopes settle, show {seen[0]:.3f} and {seen[1]:.3f}."
    )
    figure = rate_against_step({"one step of memory": _best(1), "two steps": _best(2)}, int(choice))
    figure.data.append(
        theme.text(
            _STEPS[-1],
            _best(1)[-1].rate - 0.04,
            f"at the tuned step, two are {speed_up(_best(1)[-1], _best(2)[-1]):.2f}× as fast",
            theme.RED,
            "bottom left",
        )
    )
    facts = {"one": one.rate, "two": two.rate, "gain": gain, "seen": seen, "bound": one.chebyshev}
    return Scene(finding, figure, facts, _EXPERIMENT, "local_rate")


_CHOICES = tuple(f"{step:g}" for step in _STEPS)
LESSON = Lesson(17, "worth", (Control("Step γL", "In units of 1/L.", 1, 0, len(_STEPS) - 1, options=_CHOICES),), _scene)
