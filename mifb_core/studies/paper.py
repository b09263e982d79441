"""The runs behind the paper's Figures 1 and 2."""

from dataclasses import replace

from mifb_core.checks import Array, Monitor
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.starts import REFERENCE_STEP
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.penalties import SEPARABLE, weight_for
from mifb_core.problems.penalties.base import Penalty
from mifb_core.solver.method import Method
from mifb_core.strategies.two_phase import two_phase
from mifb_core.studies.outcome import Outcome, method_name, outcome_of, solve_and_analyse
from mifb_core.theory.guarantees.admissibility import certified_sum, empirical_sum
from mifb_core.theory.guarantees.classes import class_of
from mifb_core.theory.local.roots import rate_floor
from mifb_core.theory.named import EDGE_SHARE, equal_inertia, named_method
from mifb_core.theory.tuning import tune_at

OPTIMISED = "2-iFB, optimised"


def by_theorem(step: float, s: int, printed: bool = False) -> Method:
    """The largest equal inertia under (2.3), or in the ball as printed, which allows a sum √s times larger."""
    return equal_inertia(step, s, EDGE_SHARE * float(certified_sum(step)) * (s**0.5 if printed else 1.0))


def figure_one(problem: AnyProblem, x0: Array, printed: bool = False, monitor: Monitor | None = None) -> list[Outcome]:
    """γL = 0.3. The optimised inertia is switched on once the manifold is stable, since it is only local."""
    methods = {"FB": Method(0.3)} | {f"{s}-iFB": by_theorem(0.3, s, printed) for s in (1, 2)}
    outcomes = [solve_and_analyse(name, problem, method, x0, monitor=monitor) for name, method in methods.items()]
    optimised = two_phase(problem, by_theorem(0.3, 2), x0, finish="tuned", monitor=monitor)
    return [*outcomes, outcome_of(OPTIMISED, optimised, monitor)]


def for_figure_two(spec: ProblemSpec, instance: Instance) -> ProblemSpec:
    """An SVM's automatic weight, sized anew for γL = 0.8.

    At the weight of γL = 0.3, the longer step keeps enough features to separate the classes, which leaves no rate.
    """
    if spec.weight is not None or not instance.problem.loss.classifies or spec.penalty not in SEPARABLE:
        return spec

    def kind(weight: float) -> Penalty:
        return instance.family.penalty(spec, instance.data, (weight,))

    gamma, longer = REFERENCE_STEP / instance.problem.lipschitz, 0.8 / REFERENCE_STEP
    return replace(spec, weight=weight_for(kind, longer * kind(instance.weights[0]).threshold(gamma), longer * gamma))


def figure_two(problem: AnyProblem, x0: Array, printed: bool = False, monitor: Monitor | None = None) -> list[Outcome]:
    """γL = 0.8, with s = 1 to 3 under Theorem 2.2 and under the bound (2.4)."""
    bound = EDGE_SHARE * float(empirical_sum(0.8))
    methods = {"FB": Method(0.8)}
    methods |= {f"{s}-iFB, Thm 2.2": by_theorem(0.8, s, printed) for s in (1, 2, 3)}
    methods |= {f"{s}-iFB, Bnd (2.4)": equal_inertia(0.8, s, bound) for s in (1, 2, 3)}
    return [solve_and_analyse(name, problem, method, x0, monitor=monitor) for name, method in methods.items()]


def best_guaranteed(fb: Outcome, monitor: Monitor | None = None) -> list[Outcome]:
    """2-iFB from FB's own start, tuned at FB's limit: the best under (2.3), then the best that is guaranteed."""
    run, local = fb.run, fb.report.linearisation
    if local is None or fb.report.predicted_rate is None:
        return []
    names = {"certified": "2-iFB, best under (2.3)", "guaranteed": "2-iFB, best guaranteed"}
    tuned = {name: tune_at(local, 2, True, within, monitor, class_of(run.problem)) for within, name in names.items()}
    return [solve_and_analyse(name, run.problem, best.method, run.x0, monitor=monitor) for name, best in tuned.items()]


def with_restart(fb: Outcome, monitor: Monitor | None = None) -> list[Outcome]:
    """From FB's own start: 2-iFB tuned at FB's limit with restart, and the greedy scheme."""
    run, local = fb.run, fb.report.linearisation
    if local is None or fb.report.predicted_rate is None:
        return []
    methods = replace(tune_at(local, 2, monitor=monitor).method, restart=True), named_method("greedy", run.method.step)
    return [solve_and_analyse(method_name(each), run.problem, each, run.x0, monitor=monitor) for each in methods]


def reference_rates(outcome: Outcome) -> dict[str, float]:
    """The optimal rates of Remark 3.5(ii), corrected, for the smallest mode h at this run's limit."""
    local = outcome.report.linearisation
    if local is None or outcome.report.predicted_rate is None:
        return {}
    return {label: rate_floor(float(abs(local.modes[0])), s) for s, label in ((1, "1 − √h"), (2, "1 − ∛h"))}
