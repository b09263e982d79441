"""Text for Streamlit's Markdown."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import streamlit as st

PAPER = "Liang, Fadili and Peyré, NeurIPS 2016"

GLOSSARY = r"""
The method minimises $\Phi = F + R$, a smooth loss plus a penalty. One iteration is

$$y_a = x_k + \textstyle\sum_{i<s} a_i\,(x_{k-i} - x_{k-i-1})$$

$$x_{k+1} = \mathrm{prox}_{\gamma R}\big(y_a - \gamma\nabla F(y_b)\big)$$

and $y_b$ is $y_a$ with $b_i$ in place of $a_i$.

| symbol | meaning |
|---|---|
| FB | forward–backward: no inertia. s-iFB has b = a |
| s, a, b | the steps of memory, and their weights |
| γ, L | the step size, and the Lipschitz constant of ∇F |
| prox | the penalty's step; it sets small entries to zero |
| x*, Δₖ | the run's own limit, and the length of step k |
| manifold | the points with the support (and rank) of x* |
| identification | the first k from which the run stays on it |
| steps to 10⁻⁹ | all steps, rejected ones too, until the error stays below 10⁻⁹ of ‖x*‖; also called work |
| guaranteed | some proof shows convergence from every start, for a whole class of problems |
| condition (2.3) | the paper's proof of that kind. It allows a ball of weights if b = a, and else ellipsoids |
| energy test | a wider proof for constant parameters: Φ plus recent movement falls in every step |
| L/μ | the condition number of a strongly convex F: its largest curvature over its least |
| proved rate | one that holds for every problem with that L/μ, by a computed Lyapunov function |
| T, τ, α | the map of a fixed-point iteration, its own step size, and how averaged it is |
| KL | the Kurdyka–Łojasiewicz property, which every guarantee assumes of Φ |
| rule of thumb (2.4) | the paper's bound on Σaᵢ from experiments, with no guarantee |
| Ψ, gₖ | Φ plus recent movement, which falls under the paper's condition; a subgradient of Φ at xₖ |
| M, ρ(M) | the linearised iteration, and its largest eigenvalue's size: the rate |
| H, h | γ∇²F on the manifold, and one of its modes (eigenvalues) |
| restart | rejects each step that does not lower Φ; at a short enough step, the guarantee then covers any inertia |
| flat | a direction along which the critical points form a manifold |
| Chebyshev bound | the best rate of constant parameters, if all modes between the extreme ones occur |
| Q | the curvature of the penalty and of the manifold |
| (RI), (ND) | F curves upwards along the manifold; −∇F lies strictly inside ∂R |

Numbers in brackets refer to Liang, Fadili and Peyré, *A Multi-step Inertial Forward–Backward Splitting Method for
Non-convex Optimization*, NeurIPS 2016.
"""


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it is. The word joiner stops links, icons and emoji.

    A message names a choice and then its flag in brackets, which means nothing on a page.
    """
    text = re.sub(r" \(--[a-z -]+\)", "", text)
    joined = re.sub(r"(?i)(:(?=\S)|@|www)", "\\1\u2060", " ".join(text.split()))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", joined)


def shown(value: Any, form: str = ".6g") -> str:
    return "–" if value is None else format(value, form) if isinstance(value, float) else str(value)


def table(columns: Mapping[str, Sequence[Any]]) -> None:
    cells = {markdown_text(name): [markdown_text(shown(value)) for value in values] for name, values in columns.items()}
    st.table(pd.DataFrame(cells), border="horizontal", hide_index=True)
