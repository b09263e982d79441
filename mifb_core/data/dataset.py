"""A data set that is ready to be solved, and the ones that ship with the package."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import scipy.sparse

from mifb_core.checks import Array, InputError, one_of
from mifb_core.data.original import Original
from mifb_core.lazy import cached_property
from mifb_core.problems.design import CentredSparse
from mifb_core.problems.labels import class_signs

LARGEST_MATRIX = 500 * 500
"""The most entries of a matrix that is itself the unknown, since each step takes its singular values."""


@dataclass(frozen=True, eq=False)
class Units:
    """Column j was solved as (its values − means[j])/scales[j], and the target less `offset`, or as `classes` ∓1."""

    means: Array
    scales: Array
    offset: float = 0.0
    classes: tuple[str, ...] = ()
    target: str = ""
    """The target's name."""

    @property
    def are_scaled(self) -> bool:
        return bool((self.scales != 1.0).any())

    @property
    def are_standardised(self) -> bool:
        """Whether the columns were centred, which stands in for an intercept."""
        return bool(self.means.any() or self.offset or self.are_scaled)


@dataclass(frozen=True, eq=False)
class Dataset:
    """`kind` names its family. `matrix` is A, Z or Y; `target` is y, the labels ±1, or None.

    `columns` names the columns. A large sparse matrix is a SciPy array, or once standardised a `CentredSparse`.
    `frame` is the height and width of the picture that each column of a video holds.
    """

    kind: str
    name: str
    matrix: Any = field(repr=False)
    target: Array | None = field(default=None, repr=False)
    columns: tuple[str, ...] = field(default=(), repr=False)
    frame: tuple[int, int] | None = field(default=None, repr=False)
    groups: tuple[int, ...] = field(default=(), repr=False)
    """For each column a number, which the one-hot columns of one category share."""
    units: Units | None = field(default=None, repr=False)
    original: Original | None = field(default=None, repr=False)
    """Of a matrix or a signal, whose answer is a table again."""
    choices: dict[str, Any] = field(default_factory=dict, repr=False, init=False)
    """The weights and starts that were chosen for it, or read with it, by the description that left them open."""

    def __post_init__(self) -> None:
        if self.target is not None and self.target.shape != self.matrix.shape[:1]:
            raise InputError(f"The target must have one value for each of the {self.matrix.shape[0]} rows.")
        if self.columns and len(self.columns) != self.matrix.shape[1]:
            raise InputError(f"There are {len(self.columns)} names for {self.matrix.shape[1]} columns.")
        if self.units and not len(self.units.means) == len(self.units.scales) == self.matrix.shape[1]:
            raise InputError("The units need one mean and one scale for each column.")
        if self.original and len(self.original.values) != self.matrix.shape[0]:
            raise InputError("The original table must have as many rows as the matrix.")
        if self.groups and len(self.groups) != self.matrix.shape[1]:
            raise InputError(f"There are {len(self.groups)} group numbers for {self.matrix.shape[1]} columns.")
        if self.frame and self.frame[0] * self.frame[1] != self.matrix.shape[0]:
            raise InputError(f"Frames of {self.frame[0]} × {self.frame[1]} do not fit {self.matrix.shape[0]} rows.")

    @property
    def sparse(self) -> Any:
        """The sparse matrix, before any centring, or None if the matrix is dense."""
        if isinstance(self.matrix, CentredSparse):
            return self.matrix.sparse
        return scipy.sparse.csc_array(self.matrix) if scipy.sparse.issparse(self.matrix) else None

    @property
    def cells(self) -> int:
        """How many numbers the matrix stores."""
        return self.matrix.size if isinstance(self.matrix, np.ndarray) else self.sparse.nnz

    def arrays(self) -> dict[str, Array]:
        """The arrays that make up the data: the matrix, or its compressed columns and means, and the target."""
        found = {"matrix": self.matrix}
        if (sparse := self.sparse) is not None:
            found = {"values": sparse.data, "rows": sparse.indices, "starts": sparse.indptr}
        if isinstance(self.matrix, CentredSparse):
            found["means"] = self.matrix.means
        return found if self.target is None else found | {"target": self.target}

    def rows(self, chosen: Array) -> "Dataset":
        """These samples alone."""
        matrix = self.matrix[chosen] if (sparse := self.sparse) is None else sparse[chosen]
        matrix = CentredSparse(matrix, self.matrix.means) if isinstance(self.matrix, CentredSparse) else matrix
        return replace(self, matrix=matrix, target=None if self.target is None else self.target[chosen], original=None)

    def centred(self) -> "Dataset":
        """With columns and a target of mean 0, unless it has them already."""
        if self.target is None or (self.units and self.units.are_standardised):
            return self
        sparse, offset = self.sparse, float(self.target.mean())
        means = units_of(self.matrix if sparse is None else sparse).means
        units = Units(means, np.ones(len(means)), offset, target=self.units.target if self.units else "")
        matrix = self.matrix - means if sparse is None else standardised_sparse(sparse, units)
        return replace(self, matrix=matrix, target=self.target - offset, units=units)

    def standardised_again(self, centre_target: bool, scale: bool) -> "Dataset":
        """By its own means and deviations, as a fold needs it. Its `units` lead back to this data set's matrix."""
        assert self.target is not None
        sparse = self.sparse
        units = units_of(self.matrix if sparse is None else sparse)
        # A column that is constant in these rows holds nothing but rounding.
        scales = np.where(units.scales > 1e-9, units.scales, np.inf) if scale else np.ones(len(units.scales))
        if sparse is None:
            matrix, means = (self.matrix - units.means) / scales, units.means
        else:
            matrix = CentredSparse(sparse @ scipy.sparse.diags_array(1.0 / scales), units.means / scales)
            means = units.means - getattr(self.matrix, "means", 0.0)
        offset = float(self.target.mean()) if centre_target else 0.0
        return replace(self, matrix=matrix, target=self.target - offset, units=Units(means, scales, offset))

    def in_units(self, solved: Array) -> Array:
        """A matrix like this one, in the units of the user's own."""
        return solved * self.units.scales + self.units.means if self.units else solved

    def corner(self, rows: int, columns: int) -> Array:
        """The top left of the matrix, dense."""
        if (sparse := self.sparse) is None:
            return self.matrix[:rows, :columns]
        means = self.matrix.means[:columns] if isinstance(self.matrix, CentredSparse) else 0.0
        return sparse[:, :columns][:rows].toarray() - means

    def separating_columns(self) -> Array:
        """Of an SVM: the columns in which all of one class lies below all of the other."""
        assert self.target is not None
        matrix = self.matrix if self.sparse is None else self.sparse.tocsr()
        classes = [matrix[np.flatnonzero(self.target == label)] for label in np.unique(self.target)]
        ends = [end for part in classes for end in (part.min(axis=0), part.max(axis=0))]
        low, high, other_low, other_high = (end if self.sparse is None else end.toarray() for end in ends)
        return np.flatnonzero((high < other_low) | (other_high < low))

    @property
    def dialect(self) -> tuple[str, str]:
        """The separator and the decimal mark of a table that is given back."""
        return (self.original.separator, self.original.decimal) if self.original else (",", ".")

    @cached_property
    def cache_key(self) -> str:
        """`digest`, with how the table was written. Stored links name their data by the digest alone."""
        table = self.original
        spelling = repr(table and (table.written, table.empty_rows, self.dialect))
        return hashlib.sha256((self.digest + spelling).encode()).hexdigest()

    @cached_property
    def digest(self) -> str:
        """Equal for equal content, so it can key a cache."""
        content = hashlib.sha256(
            repr((self.kind, self.name, self.matrix.shape, self.columns, self.frame, self.groups)).encode()
        )
        units: list[Any] = [self.units.means, self.units.scales, [self.units.offset]] if self.units else []
        content.update(repr(self.units and (self.units.classes, self.units.target)).encode())
        if table := self.original:
            content.update(repr((table.names, table.used, table.beside, table.has_header, table.is_picture)).encode())
            units.append(table.values)
        for array in (*self.arrays().values(), *units):
            content.update(np.ascontiguousarray(array, dtype="<f8").data)
        return content.hexdigest()


def standardised(matrix: Array) -> Array:
    """Columns with mean 0 and (population) standard deviation 1."""
    # A fixed layout fixes the order of summation, so every source gives the same bits.
    matrix = np.ascontiguousarray(matrix)
    centred = matrix - matrix.mean(axis=0)
    centred /= centred.std(axis=0)
    return centred


def units_of(matrix: Any) -> Units:
    """The mean and the standard deviation of each column."""
    if not scipy.sparse.issparse(matrix):
        return Units(matrix.mean(axis=0), matrix.std(axis=0))
    matrix = scipy.sparse.csc_array(matrix)
    rows, counts = matrix.shape[0], np.diff(matrix.indptr)
    means = matrix.sum(axis=0) / rows
    deviations = matrix.data - np.repeat(means, counts)
    squares = np.bincount(np.repeat(np.arange(len(means)), counts), deviations**2, len(means))
    return Units(means, np.sqrt((squares + (rows - counts) * means**2) / rows))


def units_of_seen(matrix: Array) -> Units:
    """`units_of` the entries that are not NaN. A column that does not vary is scaled by its size."""
    means, scales = np.nanmean(matrix, axis=0), np.nanstd(matrix, axis=0)
    return Units(means, np.where(scales > 1e-13 * np.abs(means), scales, np.abs(means) + (means == 0)))


def standardised_sparse(matrix: Any, units: Units | None = None) -> CentredSparse:
    """The same for a sparse matrix, whose means are kept apart. Other `units` may stand for its own."""
    matrix, units = scipy.sparse.csc_array(matrix, copy=True), units or units_of(matrix)
    rows, counts, means, scales = matrix.shape[0], np.diff(matrix.indptr), units.means, units.scales
    deviations = matrix.data - np.repeat(means, counts)
    # A full column is centred at once: a mean far above its spread would cost every product its digits.
    full = counts == rows
    matrix.data = np.where(np.repeat(full, counts), deviations, matrix.data) / np.repeat(scales, counts)
    return CentredSparse(matrix, np.where(full, 0.0, means / scales))


@cache
def bundled_data(name: str) -> Dataset:
    """A data set that ships with the package, for problem (1.1), (1.3) or (1.2).

    Parameters
    ----------
    name : {"diabetes", "breast_cancer", "curved_pcp"}
        The first two are standardised, with a target that is centred or ±1.

    Returns
    -------
    Dataset
        With `matrix`, `target` and `columns`.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> data = mifb.bundled_data("diabetes")
    >>> data.matrix.shape, data.columns[:3]
    ((442, 10), ('age', 'sex', 'bmi'))
    """
    one_of(name, "The data set", ("diabetes", "breast_cancer", "curved_pcp"))
    if name == "curved_pcp":
        return Dataset("pcp", name, _curved("Y"))
    lines = files(__package__).joinpath("bundled", f"{name}.csv").read_text("utf-8").splitlines()
    header, *rows = (line.split(",") for line in lines)
    cells = np.array(rows)
    matrix, names = standardised(cells[:, :-1].astype(float)), tuple(header[:-1])
    units = replace(units_of(cells[:, :-1].astype(float)), target=header[-1])
    if name == "breast_cancer":
        signs, classes = class_signs(cells[:, -1])
        return Dataset("svm", name, matrix, signs, names, units=replace(units, classes=tuple(classes)))
    target = cells[:, -1].astype(float)
    return Dataset(
        "regression", name, matrix, target - target.mean(), names, units=replace(units, offset=target.mean())
    )


def curved_start() -> Array:
    """The start that belongs to the data set "curved_pcp"."""
    return _curved("x0")


def _curved(name: str) -> Array:
    with files(__package__).joinpath("bundled", "curved_pcp.npz").open("rb") as file, np.load(file) as archive:
        return archive[name]
