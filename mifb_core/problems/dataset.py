"""A data set that is ready to be solved, and the ones that ship with the package."""

import hashlib
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.resources import files

import numpy as np

from mifb_core.checks import Array, InputError, one_of
from mifb_core.problems.problem import class_signs

KINDS = ("regression", "svm", "pcp")


@dataclass(frozen=True, eq=False)
class Dataset:
    """`matrix` is A, Z or Y; `target` is y, the labels ±1, or None for PCP. `columns` names the columns."""

    kind: str
    name: str
    matrix: Array = field(repr=False)
    target: Array | None = field(default=None, repr=False)
    columns: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        one_of(self.kind, "The kind of problem", KINDS)
        if self.kind != "pcp" and (self.target is None or self.target.shape != (len(self.matrix),)):
            raise InputError(f"The target must have one value for each of the {len(self.matrix)} rows.")
        if self.columns and len(self.columns) != self.matrix.shape[1]:
            raise InputError(f"There are {len(self.columns)} names for {self.matrix.shape[1]} columns.")

    @cached_property
    def digest(self) -> str:
        """Equal for equal content, so it can key a cache."""
        content = hashlib.sha256(repr((self.kind, self.name, self.matrix.shape, self.columns)).encode())
        for array in (self.matrix, self.target):
            content.update(b"" if array is None else np.ascontiguousarray(array, dtype="<f8").tobytes())
        return content.hexdigest()


def standardised(matrix: Array) -> Array:
    """Columns with mean 0 and (population) standard deviation 1."""
    # A fixed layout fixes the order of summation, so every source gives the same bits.
    matrix = np.ascontiguousarray(matrix)
    centred = matrix - matrix.mean(axis=0)
    return centred / centred.std(axis=0)


@cache
def bundled_data(name: str) -> Dataset:
    """ "diabetes" or "breast_cancer" (standardised, target centred or ±1), or "curved_pcp"."""
    one_of(name, "The data set", ("diabetes", "breast_cancer", "curved_pcp"))
    if name == "curved_pcp":
        return Dataset("pcp", name, _curved("Y"))
    lines = files(__package__).joinpath("data", f"{name}.csv").read_text("utf-8").splitlines()
    header, *rows = (line.split(",") for line in lines)
    cells = np.array(rows)
    matrix, names = standardised(cells[:, :-1].astype(float)), tuple(header[:-1])
    if name == "breast_cancer":
        return Dataset("svm", name, matrix, class_signs(cells[:, -1])[0], names)
    target = cells[:, -1].astype(float)
    return Dataset("regression", name, matrix, target - target.mean(), names)


def curved_start() -> Array:
    """The start that belongs to the data set "curved_pcp"."""
    return _curved("x0")


def _curved(name: str) -> Array:
    with files(__package__).joinpath("data", "curved_pcp.npz").open("rb") as file, np.load(file) as archive:
        return archive[name]
