"""How much data is accepted. Readers check the declared size before they unpack anything."""

from collections.abc import Sequence
from math import prod

from mifb_core.checks import InputError

MAX_FILE_MB = 150
MAX_UNPACKED_MB = 600
MAX_EXPERIMENT_MB = 500
MAX_CELLS = 10_000_000
MAX_COLUMNS = 100_000
MAX_SPARSE_SIDE = 2_000_000
MAX_PICTURE_PIXELS = 64_000_000
TOO_MANY_LINES = f"The file has more than {MAX_CELLS:,} lines, which is the limit. Use fewer rows."


def check_bytes(count: int, limit_mb: int, what: str) -> None:
    if count > limit_mb * 2**20:
        raise InputError(f"{what} takes {count / 2**20:,.0f} MB, and the limit is {limit_mb} MB. Use a part of it.")


def _size(shape: Sequence[int]) -> str:
    return " × ".join(f"{side:,}" for side in shape)


def check_shape(shape: Sequence[int], what: str) -> None:
    if prod(shape) > MAX_CELLS:
        raise InputError(f"{what} has {_size(shape)} cells, and the limit is {MAX_CELLS:,}. Use fewer rows or columns.")
    if len(shape) > 1 and shape[0] > 1 and shape[1] > MAX_COLUMNS:
        raise InputError(f"{what} has {_size(shape)} cells, and the limit is {MAX_COLUMNS:,} columns. Use fewer.")


def check_sparse(shape: Sequence[int], nonzeros: int, what: str) -> None:
    if nonzeros > MAX_CELLS:
        raise InputError(f"{what} has {nonzeros:,} non-zeros, and the limit is {MAX_CELLS:,}. Use a part of it.")
    # Each column costs a name, however few cells there are.
    if shape[-1] > MAX_SPARSE_SIDE or (max(shape) > MAX_SPARSE_SIDE and prod(shape) > MAX_CELLS):
        raise InputError(
            f"{what} is {_size(shape)}, and the limit for a sparse matrix is {MAX_SPARSE_SIDE:,} each way."
        )


def check_array(shape: Sequence[int], item_bytes: int, what: str) -> None:
    """Frames are limited by their bytes alone, since they can be scaled down."""
    if sum(side > 1 for side in shape) < 3:
        check_shape([side for side in shape if side != 1] if len(shape) > 2 else shape, what)
    check_bytes(prod(shape) * item_bytes, MAX_UNPACKED_MB, f"{what}, of {' × '.join(f'{side:,}' for side in shape)},")
