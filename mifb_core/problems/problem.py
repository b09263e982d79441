"""Problem (P), and the paper's three instances of it."""

from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, one_of, real_array, real_number, whole_number
from mifb_core.problems.custom import CustomLoss, CustomPenalty, LossLike, PenaltyLike
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.losses.classification import SVM_LOSSES
from mifb_core.problems.losses.decomposition import Decomposition
from mifb_core.problems.losses.least_squares import LeastSquares
from mifb_core.problems.penalties import LOW_RANK_PENALTIES, PENALTIES
from mifb_core.problems.penalties.base import NoPenalty, Penalty
from mifb_core.problems.penalties.product import Product
from mifb_core.problems.penalties.spectral import Spectral


class Problem:
    """Minimise Φ = F + R over flat vectors of `size` numbers.

    `loss` needs `value(x)`, `gradient(x)` and `lipschitz`. `penalty` needs `value(x)` and
    `prox(z, gamma)`, or is None. `truth` is the point that generated the data, where one did.
    """

    def __init__(self, loss: LossLike, penalty: PenaltyLike | None, size: int, *, truth: Array | None = None) -> None:
        self.loss: Loss = loss if isinstance(loss, Loss) else CustomLoss(loss)
        given = NoPenalty() if penalty is None else penalty
        self.penalty: Penalty = given if isinstance(given, Penalty) else CustomPenalty(given)
        self.size = whole_number(size, "size", 1)
        self.lipschitz = real_number(self.loss.lipschitz, "The Lipschitz constant L", 0.0, strict=True)
        self.truth = truth

    def objective(self, x: Array) -> Array:
        """Φ(x)."""
        return self.loss.value(x) + self.penalty.value(x)

    def forward_backward(self, x: Array, gamma: float) -> Array:
        """One step of (1.4). Its fixed points are those of MiFB at the same γ."""
        return self.penalty.prox(x - gamma * self.loss.gradient(x), gamma)


def _penalty(choice: str | PenaltyLike, weight: float) -> Penalty:
    if isinstance(choice, str):
        return PENALTIES[one_of(choice, "penalty", PENALTIES)](weight)
    return choice if isinstance(choice, Penalty) else CustomPenalty(choice)


def _samples(matrix: Any, target: Any, names: tuple[str, str]) -> tuple[Array, Array]:
    matrix, target = real_array(matrix, names[0], 2), real_array(target, names[1])
    if target.shape not in ((len(matrix),), (len(matrix), 1)):
        raise InputError(f"{names[0]} has {len(matrix)} rows, but {names[1]} has shape {target.shape}.")
    return matrix, target.ravel()


def sparse_regression(A: Any, y: Any, mu: float, penalty: str | PenaltyLike = "l0") -> Problem:
    """(1.1): ½‖y − Ax‖² + R(x), with the data as given. A penalty object carries its own weight."""
    matrix, target = _samples(A, y, ("A", "y"))
    if not matrix.any():
        raise InputError("A is all zeros, so there is nothing to fit.")
    return Problem(LeastSquares(matrix, target), _penalty(penalty, mu), matrix.shape[1])


def pcp(Y: Any, mu_sparse: float, mu_rank: float, penalty: str | PenaltyLike = "l0", low_rank: str = "rank") -> Problem:
    """(1.2): ½‖Y − S − X‖² + R(S) + μ₂·rank(X), or the nuclear norm with `low_rank="nuclear"`."""
    observed = real_array(Y, "Y", 2)
    scalar = LOW_RANK_PENALTIES[one_of(low_rank, "low_rank", LOW_RANK_PENALTIES)](mu_rank)
    spectral = Spectral(scalar, (observed.shape[0], observed.shape[1]))
    both = Product((observed.size, _penalty(penalty, mu_sparse)), (observed.size, spectral))
    return Problem(Decomposition(observed), both, 2 * observed.size)


def sparse_svm(
    Z: Any, labels: Any, mu: float, loss: str = "squared_hinge", penalty: str | PenaltyLike = "l0"
) -> Problem:
    """(1.3), with an intercept that is never penalised. Of two labels, the later in sort order is +1."""
    features, signs = _samples(Z, class_signs(labels)[0], ("Z", "labels"))
    smooth = SVM_LOSSES[one_of(loss, "loss", SVM_LOSSES)](features, signs)
    count = features.shape[1]
    return Problem(smooth, Product((1, NoPenalty()), (count, _penalty(penalty, mu))), count + 1)


def class_signs(labels: Any) -> tuple[Array, list[str]]:
    """Map two classes to −1 and +1, and return their names in that order."""
    values = np.asarray(labels)
    values = values.astype(str) if values.dtype.kind in "OUS" else real_array(values, "labels")
    classes = np.unique(values)
    names = [name if isinstance(name, str) else f"{name:g}" for name in classes[:6].tolist()]
    if len(classes) != 2:
        found = ", ".join(name[:30] for name in names[:5]) + (", …" if len(classes) > 5 else "")
        raise InputError(f"An SVM needs exactly two classes, but the labels hold {len(classes)}: {found}.")
    return np.where(values == classes[1], 1.0, -1.0), names
