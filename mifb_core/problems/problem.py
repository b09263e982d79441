"""Problem (P), and its built-in instances."""

import warnings
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, checked_flag, one_of, real_array, real_number
from mifb_core.display import html_table
from mifb_core.lazy import cached_property
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.design import Design, as_design
from mifb_core.problems.labels import class_signs
from mifb_core.problems.losses.cauchy import Cauchy
from mifb_core.problems.losses.classification import SVM_LOSSES
from mifb_core.problems.losses.completion import SeenSquares
from mifb_core.problems.losses.decomposition import Decomposition
from mifb_core.problems.losses.least_squares import LeastSquares
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.pairs import checked_pairs, is_complex, real_form, to_pairs
from mifb_core.problems.penalties import low_rank_penalty
from mifb_core.problems.penalties import penalty as named_penalty
from mifb_core.problems.penalties.base import NoPenalty, Penalty
from mifb_core.problems.penalties.product import Product
from mifb_core.problems.shaped import is_complex_type
from mifb_core.problems.user_code.lipschitz import estimated_lipschitz
from mifb_core.problems.user_code.standard import Unknowns, as_loss, as_penalty
from mifb_core.problems.words import OF_MINIMISATION

_UNUSED_WEIGHT = "mu = {} is not used: a penalty object carries its own weight. Pass None for mu."
REGRESSION_LOSSES: dict[str, Any] = {"squares": LeastSquares, "cauchy": Cauchy}


class Problem(AnyProblem):
    """Problem (P): minimise Φ = F + R over flat vectors, where ∇F is L-Lipschitz and R has a prox.

    Parameters
    ----------
    loss : object
        F, with `value(x)` and `gradient(x)`, or a loss of copt or PyProximal. It may add `hessian(x, v)`, and declare
        `lipschitz`, and `convex = True` or `strong_convexity = μ`. Without `lipschitz`, L is estimated once, from the
        first start that is used.
    penalty : object or None
        R, with `value(x)` and `prox(z, gamma)`, or one from `penalty`, copt or PyProximal. An indicator's value may be
        True inside its set. It may add `pattern(x)`, the booleans that name its manifold, and declare `convex = True`,
        or `weak_convexity = κ` if R + κ‖·‖²/2 is convex. `analyse` checks what is declared.
    size : int or tuple of int
        The number of unknowns, or their shape. Your functions then see arrays of that shape. Iterates and limits
        are flat.
    truth : ndarray, optional
        The point that generated the data, where one did.
    dtype : {float, complex}
        With complex, your functions see complex vectors, and so do you in the start, the iterates and the limit. The
        gradient is ∂F/∂Re x + i ∂F/∂Im x, such as Aᴴ(Ax − y). Our own penalties then act on the moduli.
    shape : pair of int, optional
        Your functions see flat vectors, and x is drawn as a picture with so many rows and columns. A start, a gradient
        or a prox may be such a picture.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> class Bowl:
    ...     lipschitz = 1.0
    ...     def value(self, x): return ((x - 2.0) ** 2).sum() / 2.0
    ...     def gradient(self, x): return x - 2.0
    >>> mifb.solve(mifb.Problem(Bowl(), None, size=2), mifb.Method(0.5)).x.round(9)
    array([2., 2.])
    """

    words, has_objective = OF_MINIMISATION, True

    def __init__(
        self, loss: Any, penalty: Any, size: Any, *, truth: Array | None = None, dtype: Any = float, shape: Any = None
    ) -> None:
        super().__init__(size, shape)
        self.truth = self.sides.flat(truth)
        unknowns = Unknowns(self.size, is_complex_type(dtype), self.sides)
        self.loss = as_loss(loss, unknowns)
        chosen = named_penalty(penalty, None) if isinstance(penalty, str) else penalty
        self.penalty = as_penalty(NoPenalty() if chosen is None else chosen, unknowns)
        self.estimates_lipschitz = self.loss.custom and bool(np.isnan(self.loss.lipschitz))
        if unknowns.are_complex:
            self._solve_as(Problem(self.loss, self.penalty, 2 * self.size, truth=checked_pairs(self.truth, "truth")))

    @cached_property
    def lipschitz(self) -> float:
        """L. It is found when it is first needed, since `minimise` can do without."""
        if self.pairs:
            return self.pairs.lipschitz
        if self.estimates_lipschitz:
            return estimated_lipschitz(self.loss, self.penalty, np.zeros(self.size))
        return real_number(self.loss.lipschitz, "The Lipschitz constant L", 0.0, strict=True)

    def starts_at(self, x0: Array) -> None:
        """If L is still to be estimated, do so from here."""
        if self.pairs:
            self.pairs.starts_at(to_pairs(x0))
        elif self.estimates_lipschitz and "lipschitz" not in vars(self):
            self.lipschitz = estimated_lipschitz(self.loss, self.penalty, x0)

    @property
    def _lipschitz_text(self) -> str:
        if not self.estimates_lipschitz:
            return f"{self.lipschitz:.6g}"
        return f"{self.lipschitz:.6g} (an estimate)" if "lipschitz" in vars(self.pairs or self) else "to be estimated"

    def __repr__(self) -> str:
        return f"Problem(loss={self.loss}, penalty={self.penalty}, size={self.size}, L={self._lipschitz_text})"

    def _repr_html_(self) -> str:
        kappa = self.penalty.weak_convexity
        curvature = "" if kappa == np.inf else f", weakly convex with κ = {kappa:.6g}" if kappa else ", convex"
        facts = {
            "Loss F": f"{self.loss}{', convex' if self.loss.convex else ''}",
            "Penalty R": f"{self.penalty}{curvature}",
            "Unknowns": f"{self.size:,}",
            "L": self._lipschitz_text,
        }
        return html_table("Problem: minimise Φ = F + R", facts)

    def goal_tex(self, variables: str = "x") -> str:
        terms = " + ".join(filter(None, (self.loss.formula, self.penalty.formula(variables))))
        return rf"\Phi({variables}) = {terms}"


def minimisation(problem: AnyProblem, needs: str) -> Problem:
    """The problem itself, for what exists only for F + R. `needs` says what that is, and what to do instead."""
    if not isinstance(problem, Problem):
        raise InputError(f"A fixed-point iteration has no F and R, {needs}")
    return problem


def _penalty(choice: Any, weight: float | None, size: int) -> Penalty:
    if isinstance(choice, str):
        return named_penalty(choice, weight).sized(size)
    if weight is not None:
        warnings.warn(_UNUSED_WEIGHT.format(weight), UserWarning, stacklevel=3)
    return as_penalty(choice, Unknowns(size, False))


def _samples(matrix: Any, target: Any, names: tuple[str, str]) -> tuple[Design, Array]:
    design, target = as_design(matrix, names[0]), real_array(target, names[1])
    if target.shape not in ((design.shape[0],), (design.shape[0], 1)):
        raise InputError(f"{names[0]} has {design.shape[0]} rows, but {names[1]} has shape {target.shape}.")
    with np.errstate(over="ignore"):
        if design.column_norms is not None and not np.isfinite(np.square(design.column_norms).sum()):
            raise InputError(f"The Lipschitz constant L overflows, since {names[0]} is so large. Rescale it.")
    return design, target.ravel()


def sparse_regression(
    A: Any, y: Any, mu: float | None, penalty: Any = "l0", loss: str = "squares", *, intercept: bool = False
) -> Problem:
    """Problem (1.1): minimise ½‖y − Ax‖² + R(x), with the data as given.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator, shape (m, n)
        It is never made dense. If A or y is complex, so are the unknowns, and R acts on their moduli.
    y : array_like, shape (m,)
        The observations.
    mu : float or None
        The weight of the penalty, from 0. None if `penalty` is an object, which carries its own.
    penalty : {"l0", "l1", "mcp", "scad", "l_half", "tv"} or object
        R. For an object, see `penalty` and `Problem`.
    loss : {"squares", "cauchy"}
        With "cauchy", F is Σ log(1 + rᵢ²)/2 for the residuals r.
    intercept : bool
        Put one more unknown first, which is added to Ax and never penalised.

    Returns
    -------
    Problem
        In n unknowns, with L = ‖A‖².

    Examples
    --------
    >>> import mifb_core as mifb
    >>> problem = mifb.sparse_regression([[2.0, 0.0], [0.0, 1.0]], [6.0, 0.5], mu=1.0, penalty="l1")
    >>> mifb.solve(problem, mifb.Method(0.9)).x.round(9)
    array([2.75, 0.  ])
    """
    if is_complex(A) or is_complex(y):
        return _complex_regression(A, y, mu, penalty, loss, intercept)
    design, target = _samples(A, y, ("A", "y"))
    kind = REGRESSION_LOSSES[one_of(loss, "loss", REGRESSION_LOSSES)]
    if checked_flag(intercept, "intercept"):
        smooth = kind(design.with_intercept(np.ones(len(target))), target)
        return with_intercept(smooth, _penalty(penalty, mu, design.shape[1]))
    smooth = kind(design, target)
    size, norms = design.shape[1], design.column_norms
    if not (smooth.lipschitz if norms is None else norms.any()):
        raise InputError("A is all zeros, so there is nothing to fit.")
    return Problem(smooth, _penalty(penalty, mu, size), size)


def _complex_regression(A: Any, y: Any, mu: float | None, penalty: Any, loss: str, intercept: bool) -> Problem:
    if loss != "squares" or intercept:
        raise InputError('Complex data takes the loss "squares", and no intercept.')
    design, target = as_design(real_form(A, "A"), "A"), checked_pairs(np.ravel(y), "y")
    if len(target) != design.shape[0]:
        raise InputError(f"A has {design.shape[0] // 2} rows, but y has shape {np.shape(y)}.")
    if mu is not None and not isinstance(penalty, str):
        warnings.warn(_UNUSED_WEIGHT.format(mu), UserWarning, stacklevel=3)
    chosen = named_penalty(penalty, mu) if isinstance(penalty, str) else penalty
    return Problem(LeastSquares(design, target), chosen, design.shape[1] // 2, dtype=complex)


def with_intercept(loss: LinearModel, penalty: Penalty) -> Problem:
    size = loss.design.shape[1]
    return Problem(loss, Product((1, NoPenalty()), (size - 1, penalty.sized(size - 1))), size)


def pcp(Y: Any, mu_sparse: float | None, mu_rank: float, penalty: Any = "l0", low_rank: str = "rank") -> Problem:
    """Principal component pursuit (1.2): minimise ½‖Y − S − X‖² + R(S) + μ₂·rank(X).

    Parameters
    ----------
    Y : array_like, shape (m, n)
        The matrix to split.
    mu_sparse, mu_rank : float
        The weights of R and of the rank. `mu_sparse` is None if `penalty` is an object.
    penalty : str or object
        R, as in `sparse_regression`.
    low_rank : {"rank", "nuclear"}
        The rank, or the nuclear norm in its place.

    Returns
    -------
    Problem
        With L = 2. `x.reshape(2, m, n)` gives S and X.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> Y, truth = mifb.pcp_data(rows=12, columns=12, sparsity=7, rank=2)
    >>> run = mifb.solve(mifb.pcp(Y, 0.5, 5.0), mifb.Method(0.9), x0=truth)
    >>> run.sizes[-1].tolist()
    [7, 2]
    """
    if np.isnan(observed := real_array(Y, "Y", 2, holes=True)).any():
        try:
            real_array(Y, "Y")
        except InputError as error:
            raise InputError(f"{error} To fill in missing entries, use matrix_completion.") from None
    spectral = low_rank_penalty(low_rank, mu_rank, observed.shape)
    both = Product((observed.size, _penalty(penalty, mu_sparse, observed.size)), (observed.size, spectral))
    return Problem(Decomposition(observed), both, 2 * observed.size)


def matrix_completion(Y: Any, mu: float, low_rank: str = "rank") -> Problem:
    """Matrix completion: minimise ½‖seen part of Y − X‖² + μ·rank(X).

    Parameters
    ----------
    Y : array_like, shape (m, n)
        An entry that is NaN, or masked, is not seen. Each row and column needs one that is.
    mu : float
        The weight of the rank.
    low_rank : {"rank", "nuclear"}
        The rank, or the nuclear norm in its place.

    Returns
    -------
    Problem
        With L = 1. `x.reshape(m, n)` gives X.

    Examples
    --------
    >>> import numpy as np, mifb_core as mifb
    >>> problem = mifb.matrix_completion([[1.0, 2.0], [2.0, 4.0], [3.0, np.nan]], mu=2.0)
    >>> print(mifb.solve(problem, mifb.Method(0.9, [0.5]), np.full(6, 3.0)).x[-1].round(6))
    6.0
    """
    observed = real_array(Y, "Y", 2, holes=True)
    check_seen(observed)
    return Problem(SeenSquares(observed), low_rank_penalty(low_rank, mu, observed.shape), observed.size)


def check_seen(observed: Array, first: int = 0) -> None:
    for axis, name in ((1, "Row"), (0, "Column")):
        if (empty := np.flatnonzero(np.isnan(observed).all(axis=axis))).size:
            raise InputError(f"{name} {empty[0] + first} is empty, so nothing in it can be completed. Leave it out.")


def sparse_svm(Z: Any, labels: Any, mu: float | None, loss: str = "squared_hinge", penalty: Any = "l0") -> Problem:
    """Problem (1.3): minimise (1/m) Σ G(yᵢ(⟨x, zᵢ⟩ + x₀)) + R(x). The intercept x₀ is never penalised.

    Parameters
    ----------
    Z : array_like, sparse matrix or LinearOperator, shape (m, n)
        A row of features for each sample. It is never made dense.
    labels : array_like, shape (m,)
        Two distinct values, of which the later in sort order is +1.
    mu : float or None
        The weight of the penalty, as in `sparse_regression`.
    loss : {"squared_hinge", "logistic"}
        G(t) is max(0, 1 − t)² or log(1 + e⁻ᵗ).
    penalty : str or object
        R, as in `sparse_regression`.

    Returns
    -------
    Problem
        In n + 1 unknowns, of which the intercept is the first.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> Z, labels, truth = mifb.svm_data(seed=5)
    >>> mifb.sparse_svm(Z, labels, mu=0.01)
    Problem(loss=squared hinge, penalty=ℓ₀(0.01), size=97, L=9.10325)
    """
    features, signs = _samples(Z, class_signs(labels)[0], ("Z", "labels"))
    smooth = SVM_LOSSES[one_of(loss, "loss", SVM_LOSSES)](features, signs)
    return with_intercept(smooth, _penalty(penalty, mu, features.shape[1]))
