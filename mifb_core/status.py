"""How a run ended."""

from enum import StrEnum


class Status(StrEnum):
    CONVERGED = "converged"
    FINITE = "finite_termination"
    ZERO = "zero_limit"
    BUDGET = "budget_exhausted"
    CYCLING = "cycling"
    DRIFTING = "drifting"
    DIVERGED = "diverged"
    LEFT_DOMAIN = "left_domain"

    @property
    def has_limit(self) -> bool:
        return self in (Status.CONVERGED, Status.FINITE, Status.ZERO)

    @property
    def advice(self) -> str:
        """What happened, and what to try."""
        return _ADVICE[self]


_ADVICE = {
    Status.CONVERGED: "The run converged.",
    Status.FINITE: "The run landed exactly on a fixed point, so it shows no linear rate. "
    "Try another start or a smaller step.",
    Status.ZERO: "Every penalised entry of the limit is zero. Try a smaller penalty weight, a larger step "
    "or another start.",
    Status.BUDGET: "The run was still moving when its budget ran out. Allow more iterations, or try a larger "
    "step or other inertia.",
    Status.CYCLING: "The iterates keep circling without settling. Try a shorter step, or other weights.",
    Status.DRIFTING: "The iterates drift to infinity: there is no minimiser or fixed point in their direction. Try "
    "another start.",
    Status.DIVERGED: "The iterates blew up. Try a shorter step, or other weights.",
    Status.LEFT_DOMAIN: "The run left the domain in which the problem's functions are finite. Try a shorter step, or "
    "other weights.",
}
