"""Timing side by side, and the rows that are printed."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Any


@dataclass(frozen=True)
class Ratio:
    """The times are seconds. The target, if not 0, is a speed-up, or with `slowdown` the most we may cost."""

    work: str
    against: str
    target: float
    ours: float
    theirs: float
    slowdown: bool = False

    def __str__(self) -> str:
        ratio = self.ours / self.theirs if self.slowdown else self.theirs / self.ours
        met = ratio <= self.target if self.slowdown else ratio >= self.target
        target = f"{'≤' if self.slowdown else '≥'} {self.target:g}×"
        cells = self.work, self.against, _duration(self.ours), _duration(self.theirs), f"{ratio:.2f}×", target
        return (
            f"| {' | '.join(cells)} | {'met' if met else 'MISSED'} |"
            if self.target
            else f"| {' | '.join(cells[:-1])} | | |"
        )


def _duration(seconds: float) -> str:
    return f"{seconds * 1e6:.1f} µs" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def race(*contenders: Callable[[], Any], rounds: int = 9, per: int = 1) -> list[float]:
    """Median seconds of each. They take turns, so that a busy moment hits all alike; the first round warms up."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for contender, own in zip(contenders, times, strict=True):
            start = time.perf_counter()
            contender()
            own.append((time.perf_counter() - start) / per)
    return [median(own[1:]) for own in times]
