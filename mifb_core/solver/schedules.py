"""Ready-made schedules in k."""

import math
from dataclasses import dataclass
from functools import lru_cache

from mifb_core.solver.method import Parameters


@lru_cache(maxsize=4)
def _fista_table(length: int) -> list[float]:
    factors, t = [0.0], 1.0
    while len(factors) < length:
        following = (1.0 + math.sqrt(1.0 + 4.0 * t * t)) / 2.0
        factors.append((t - 1.0) / following)
        t = following
    return factors


def fista_factor(k: int) -> float:
    """(t_k − 1)/t_{k+1}, with t₁ = 1 and t_{k+1} = (1 + √(1 + 4t_k²))/2. It rises from 0 to 1."""
    return _fista_table(1 << max(k.bit_length(), 11))[k]


@dataclass(frozen=True)
class Ramp:
    """Approach `limit`: the inertia by FISTA's factor, and γ_k from `first_step` times its limit."""

    limit: Parameters
    fista: bool = False
    first_step: float = 1.0
    decay: float = 0.95

    def __call__(self, k: int) -> Parameters:
        step, a, b = self.limit
        factor = fista_factor(k) if self.fista else 1.0
        return Parameters(
            step * (1.0 + (self.first_step - 1.0) * self.decay**k),
            tuple(factor * value for value in a),
            tuple(factor * value for value in b),
        )
