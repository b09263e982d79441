"""The description of a method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from mifb_core.experiments.slices import INERTIA_RANGE, LONGEST_STEP, STEP_RANGE, Slice
from mifb_core.settings import MAX_S, Settings, setting
from mifb_core.solver.method import Method, OnlineRule
from mifb_core.solver.schedules import Ramp
from mifb_core.solver.solve import DEFAULT_MAX_ITER
from mifb_core.strategies.continuation import LONGEST_RUN


@dataclass(frozen=True)
class MethodSpec(Settings):
    """`a` and `b` always hold MAX_S values, so that they survive changes of s and of `tied`."""

    step: float = setting(
        0.3,
        "Step γL",
        "The step size γ in units of 1/L. The paper needs γL < 1. Of a fixed-point iteration, it is the relaxation.",
        STEP_RANGE[0],
        LONGEST_STEP,
    )
    s: int = setting(2, "Memory s", "How many past steps feed the inertia.", 1, MAX_S)
    a: tuple[float, ...] = setting(
        (0.13, 0.13), "a", "Weighs a past step in the point that the step starts from.", *INERTIA_RANGE
    )
    b: tuple[float, ...] = setting(
        (0.0,), "b", "Weighs a past step in the point where the gradient is taken.", *INERTIA_RANGE
    )
    tied: bool = setting(True, "b = a", "Take the gradient at the same point that the step starts from.")
    schedule: str = setting(
        "constant",
        "Inertia over k",
        "Keep a and b fixed, raise them from 0 as FISTA does, or cap their sum by the paper's online rule.",
        constant="Constant",
        fista="FISTA ramp",
        online="Online rule",
    )
    first_step: float = setting(
        1.0, "First step γ₀/γ", "γ_k starts at this multiple of γ, and closes 5% of the gap each iteration.", 0.01, 5.0
    )
    online_c: float = setting(10.0, "Online c", "The sum of a is capped at c / (k^(1+q) · recent movement).", 1e-6, 1e6)
    online_q: float = setting(0.1, "Online q", "A larger q tightens the cap faster.", 1e-3, 5.0)
    max_iter: int = setting(DEFAULT_MAX_ITER, "Iteration budget", "The run stops here at the latest.", 1, LONGEST_RUN)
    go_on: bool = setting(
        True,
        "Go on while steps are cheap",
        "For an SVM and for your own data: pass the usual budget to observe a rate.",
    )
    restart: bool = setting(
        False,
        "Restart",
        "Reject each step that does not lower Φ, and take an FB step instead. For γL < 1 the guarantee then covers "
        "any inertia. It assumes Φ bounded below, a bounded run and the KL property.",
    )
    search: bool = setting(False, "Search γ", "Backtracking: L is replaced by the curvature that the run meets.")
    learn: bool = setting(
        False, "Learn a", "Anderson acceleration: the run chooses its s weights, with b = a and restart."
    )

    def changed(self, **values: Any) -> Self:
        """Only the usual budget is ever passed, and not if it is asked for."""
        return super().changed(**({"go_on": False} if values.get("max_iter") == DEFAULT_MAX_ITER else {}) | values)

    def build(self) -> Method:
        if self.learn:
            return Method(self.step, (0.0,) * self.s, search=self.search, learn=True)
        b = None if self.tied else self.b[: self.s]
        method = Method(self.step, self.a[: self.s], b, restart=self.restart, search=self.search)
        if self.schedule == "fista" or self.first_step != 1.0:
            method = replace(method, schedule=Ramp(method.limit, self.schedule == "fista", self.first_step))
        return replace(method, online=OnlineRule(self.online_c, self.online_q)) if self.schedule == "online" else method

    def following(self, method: Method) -> "MethodSpec":
        """This description with the method's parameters, at full precision."""
        fista, s = isinstance(method.schedule, Ramp) and method.schedule.fista, method.s
        return replace(
            self,
            step=method.step,
            s=s,
            a=self.a if method.learn else (*method.a, *self.a[s:]),
            b=self.b if method.b is None else (*method.b, *self.b[s:]),
            tied=method.b is None,
            schedule="fista" if fista else "online" if method.online else "constant",
            restart=method.restart,
            search=method.search,
            learn=method.learn,
        )

    def moved(self, coordinates: Mapping[str, float]) -> "MethodSpec":
        """This description with some axes of a `Slice` set: "step", "a0" … "b4" and "sum". A bᵢ unties b from a."""
        if not coordinates:
            return self
        s = max([self.s, *(int(name[1]) + 1 for name in coordinates if name[0] in "ab")])
        line = Slice(Method(self.step, self.a[:s], None if self.tied else self.b[:s]), tuple(coordinates))
        step, a, b = line.parameters(*coordinates.values())
        a = a.clip(*INERTIA_RANGE) if "sum" in coordinates else a
        untied = self.b if line.tied else (*b.tolist(), *(self.a if self.tied else self.b)[s:])
        return replace(self, step=float(step), a=(*a.tolist(), *self.a[s:]), b=untied, tied=line.tied)

    @property
    def coordinates(self) -> dict[str, float]:
        """The parameters in use, by the names that `moved` takes."""
        inertia = {
            f"{letter}{i}": getattr(self, letter)[i] for letter in ("a" if self.tied else "ab") for i in range(self.s)
        }
        return {"step": self.step, **({} if self.learn else inertia)}

    @property
    def sliders(self) -> dict[str, float]:
        """The coordinates, and each bᵢ while it follows aᵢ."""
        following = {f"b{i}": self.a[i] for i in range(self.s)} if self.tied and not self.learn else {}
        return self.coordinates | following

    @property
    def folded(self) -> list[str]:
        """The settings in use that have no slider or switch of their own."""
        unused = ["step", "s", "a", "b", "tied", "restart", "search", "learn"]
        unused += ["schedule", "first_step"] if self.learn else []
        unused += [] if self.schedule == "online" and not self.learn else ["online_c", "online_q"]
        return [name for name in self.declared() if name not in unused]

    @property
    def baseline(self) -> "MethodSpec":
        """FB with the same steps."""
        return MethodSpec(
            self.step, s=1, a=(0.0,), first_step=self.first_step, max_iter=self.max_iter, go_on=self.go_on
        )
