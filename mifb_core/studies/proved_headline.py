"""The headline of the map of proved rates."""

from mifb_core.display import rate_text
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.method import Method
from mifb_core.studies.headline import Verdict, card
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.proved_rate import membership, proved_for
from mifb_core.theory.guarantees.worst_case import RESOLUTION, worst_case

_PROVED = "From every start, the error is at most a constant times this to the power k."


def _text(rate: float | None) -> str:
    return rate_text(rate, rate and 10.0 * RESOLUTION * (1.0 - rate))


def proved_verdict(
    problem: AnyProblem, condition: float, usual: Verdict, method: Method, outcome: Outcome | None
) -> Verdict:
    """A run's own rates stand beside a proved one only if its problem is in the class."""
    found, (own, why) = worst_case(method, condition), membership(problem)
    if own and own > condition:
        why = f"its L/μ is {own:,.4g}"
    elif own and outcome:
        why = proved_for(outcome)[1]
    among = f"for L/μ ≤ {condition:,.4g}"
    proved = card("Proved rate", _text(found.rate), f"exact, {among}" if found.exact else among, _PROVED)
    if why:
        attained = card("A quadratic attains", _text(found.lower), "", "So no proof for this class can do better.")
        said, cards = f"The problem on screen is not in this class: {why}.", [proved, attained]
    else:
        rates = [each for each in usual["cards"] if each["label"] in ("Observed rate", "Predicted rate")]
        said = f"The problem on screen is in this class{', by its estimated L' * problem.estimates_lipschitz}."
        cards = [*reversed(rates), proved]
    none = "" if found.rate else "No rate is proved for this method. "
    return usual | {"sentence": none + said, "cards": cards, "warn": not found.rate, "remedy": None}
