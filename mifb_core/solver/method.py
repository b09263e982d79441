"""The parameters of Algorithm 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mifb_core.checks import Array, InputError, checked_flag, real_array, real_number
from mifb_core.display import html_table, numbers_text

# Where a schedule is read to find its limit.
FAR = 1_000_000


class Parameters(NamedTuple):
    """γL, a and b at one iteration."""

    step: float
    a: tuple[float, ...]
    b: tuple[float, ...]

    def flat(self) -> Array:
        return np.array((self.step, *self.a, *self.b))

    def remembering(self, count: int) -> "Parameters":
        """With no weight on any but so many of the latest steps."""
        if count >= len(self.a):
            return self
        dropped = (0.0,) * (len(self.a) - count)
        return Parameters(self.step, self.a[:count] + dropped, self.b[:count] + dropped)

    def padded(self, s: int) -> "Parameters":
        """The same step, for a history of s past steps."""
        zeros = (0.0,) * (s - len(self.a))
        return Parameters(self.step, self.a + zeros, self.b + zeros)


Schedule = Callable[[int], Parameters]


@dataclass(frozen=True)
class OnlineRule:
    """The rule under (2.4): scale the inertia so that Σaᵢ ≤ c_k = c / (k^(1+q) Σ Δ_{k−i}).

    Parameters
    ----------
    c, q : float
        Both above 0. A smaller c or a larger q caps the inertia sooner.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> mifb.Method(0.3, [0.9], online=mifb.OnlineRule(c=1.0))
    Method(step=0.3, a=(0.9,), online=OnlineRule(c=1.0, q=0.1))
    """

    c: float = 10.0
    q: float = 0.1

    def __post_init__(self) -> None:
        real_number(self.c, "The online rule's c", 0.0, strict=True)
        real_number(self.q, "The online rule's q", 0.0, strict=True)

    def capped(self, k: int, wanted: Parameters, history: Array) -> Parameters:
        """The parameters of step k, where `history` is x_{k−s} … x_k."""
        moves = history[1:] - history[:-1]
        demand = sum(wanted.a) * k ** (1.0 + self.q) * float(np.sqrt(np.vecdot(moves, moves)).sum())
        if not demand > self.c:
            return wanted
        factor = self.c / demand
        return Parameters(wanted.step, tuple(factor * a for a in wanted.a), tuple(factor * b for b in wanted.b))


def _inertia(values: Any, name: str) -> tuple[float, ...]:
    return tuple(real_array([values] if np.isscalar(values) else values, name, 1).tolist())


@dataclass(frozen=True)
class Method:
    """The parameters of Algorithm 1: x_{k+1} = prox_γR(y_a − γ∇F(y_b)), with y_a = x_k + Σ aᵢ(x_{k−i} − x_{k−i−1}).

    Values outside the paper's ranges run, and `admissibility` flags them.

    Parameters
    ----------
    step : float
        γL, above 0.
    a : sequence of float
        a₀ … a_{s−1}. Its length is s.
    b : sequence of float, optional
        The same for y_b. None means b = a.
    schedule : optional
        Set by `Method.scheduled`. With a schedule or an online rule, `step`, `a` and `b` are the limits of (3.3).
    online : OnlineRule, optional
        Caps Σaᵢ as the run goes.
    restart : bool
        Reject each step that does not lower Φ enough, and take the FB step in its place, from rest. Every a and b
        then converge, given the paper's assumptions on Φ, and γL < 1 or for a convex R γL < 2. It is not in the paper.
    search : bool
        Backtracking: γ_k = step/L_k, with L_k found during the run.
    learn : bool
        Anderson acceleration: s = len(a) weights are learnt during the run, with b = a. It turns restart on.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> mifb.Method(step=0.5, a=[0.6], b=[0.0])
    Method(step=0.5, a=(0.6,), b=(0.0,))
    """

    step: float = 0.3
    a: Sequence[float] = (0.0,)
    b: Sequence[float] | None = None
    schedule: Schedule | None = field(default=None, kw_only=True)
    online: OnlineRule | None = field(default=None, kw_only=True)
    restart: bool = field(default=False, kw_only=True)
    search: bool = field(default=False, kw_only=True)
    learn: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if any(callable(value) for value in (self.step, self.a, self.b)):
            raise InputError("For parameters that depend on k, use Method.scheduled(step, a, b).")
        object.__setattr__(self, "step", real_number(self.step, "step (γL)", 0.0, strict=True))
        object.__setattr__(self, "search", checked_flag(self.search, "search"))
        object.__setattr__(self, "learn", checked_flag(self.learn, "learn"))
        object.__setattr__(self, "restart", checked_flag(self.restart, "restart") or self.learn)
        object.__setattr__(self, "a", _inertia(self.a, "a"))
        if self.b is not None:
            object.__setattr__(self, "b", _inertia(self.b, "b"))
            if len(self.b) != self.s:
                raise InputError(f"a has {self.s} value(s) but b has {len(self.b)}; both need s values.")
        if self.learn and not (self.symmetric and self.online is None):
            raise InputError("Learnt inertia has b = a, and no online rule. Leave those out.")

    def __repr__(self) -> str:
        given: dict[str, Any] = {"b": self.b, "schedule": self.schedule and "…", "online": self.online}
        given |= {"restart": self.restart or None, "search": self.search or None, "learn": self.learn or None}
        rest = "".join(f", {name}={value}" for name, value in given.items() if value is not None)
        return f"Method(step={self.step}, a={self.a}{rest})"

    def _repr_html_(self) -> str:
        step, a, b = self.limit
        facts = {"γL": f"{step:.6g}", "s": self.s, "a": numbers_text(a), "b": "= a" if a == b else numbers_text(b)}
        facts |= {"γL": f"{step:.6g} L/L_k, searched"} if self.search else {}
        facts |= {"a": "learnt"} if self.learn else {}
        notes = [] if self.constant or self.adapts else ["The parameters vary with k, and these are their limits."]
        return html_table(
            "Method", facts | {"Online rule": self.online, "Restart": "yes" if self.restart else None}, notes
        )

    @classmethod
    def scheduled(
        cls,
        step: float | Callable[[int], float],
        a: Sequence[float] | Callable[[int], Sequence[float]],
        b: Sequence[float] | Callable[[int], Sequence[float]] | None = None,
        *,
        restart: bool = False,
    ) -> "Method":
        """A method whose parameters depend on k = 0, 1, ….

        Parameters
        ----------
        step, a, b
            As for `Method`, and each may be a function of k. Their limits are read at k = 10⁶.
        restart : bool
            As for `Method`. A rejection does not set k back.

        Returns
        -------
        Method

        Examples
        --------
        >>> import mifb_core as mifb
        >>> mifb.Method.scheduled(0.5, lambda k: [0.4 * k / (k + 3)]).at(1).a
        (0.1,)
        """
        schedule = UserSchedule(step, a, b)
        far = schedule(FAR)
        return cls(far.step, far.a, None if b is None else far.b, schedule=schedule, restart=restart)

    @property
    def s(self) -> int:
        return len(self.a)

    @property
    def symmetric(self) -> bool:
        return self.b is None or self.b == self.a

    @property
    def constant(self) -> bool:
        return self.schedule is None and self.online is None and not self.adapts

    @property
    def adapts(self) -> bool:
        """Whether the run chooses parameters of its own, so that those given say little of it."""
        return self.search or self.learn

    @property
    def has_inertia(self) -> bool:
        return self.learn or self.schedule is not None or any(self.limit.a + self.limit.b)

    @property
    def descends(self) -> bool:
        """Whether a rule sees to it that each step lowers Φ."""
        return self.restart or (self.search and not self.has_inertia)

    @property
    def limit(self) -> Parameters:
        return Parameters(self.step, tuple(self.a), tuple(self.a if self.b is None else self.b))

    def at(self, k: int) -> Parameters:
        """The parameters that take x_k to x_{k+1}, before any online rule."""
        if self.schedule is None:
            return self.limit
        parameters = self.schedule(k)
        if len(parameters.a) != self.s:
            raise InputError(f"The schedule gives {len(parameters.a)} value(s) of a at k = {k}, not {self.s}.")
        return parameters


@dataclass(frozen=True, eq=False)
class UserSchedule:
    """Each of the three is a constant or a function of k."""

    step: Any
    a: Any
    b: Any

    def __call__(self, k: int) -> Parameters:
        values: list[Any] = [value(k) if callable(value) else value for value in (self.step, self.a, self.b)]
        return Method(*values).limit


def checked_method(method: Any) -> Method:
    if not isinstance(method, Method):
        raise InputError(f"Expected a Method, not {type(method).__name__}.")
    return method


def history_weights(inertia: Any) -> Array:
    """c = (1 + a₀, a₁ − a₀, …, −a_{s−1}) along the last axis, so that (1.6) reads y = Σ cᵢ x_{k−i}."""
    inertia = np.asarray(inertia, dtype=float)
    weights = np.zeros((*inertia.shape[:-1], inertia.shape[-1] + 1))
    weights[..., 0] = 1.0
    weights[..., :-1] += inertia
    weights[..., 1:] -= inertia
    return weights
