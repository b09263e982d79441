"""Two class labels as −1 and +1. The library and every reader share this rule."""

import math
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, is_absent, real_array, refuse_masked


def _as_number(label: Any) -> float:
    try:
        return float(label.replace("−", "-") if isinstance(label, str) else label)
    except (TypeError, ValueError):
        return math.nan


def class_signs(labels: Any) -> tuple[Array, list[str]]:
    """The signs, and the names of the classes −1 and +1.

    The later in sort order is +1. Labels that all spell numbers are ordered as numbers. Only an absent value or empty
    text is missing: "None" and "NA" are names.
    """
    refuse_masked(labels, "labels")
    values = np.asarray(labels, dtype=object if isinstance(labels, list | tuple) else None)
    if values.dtype.kind in "OUS":
        cells = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in values.ravel().tolist()]
        for index, cell in enumerate(cells):
            if is_absent(cell) or (isinstance(cell, str) and not cell.strip()):
                raise InputError(
                    f"labels has a missing value at index [{index}]. Fill it in, or leave that sample out."
                )
        numbers = np.array([_as_number(cell) for cell in cells])
        values = (numbers if np.isfinite(numbers).all() else np.array(list(map(str, cells)))).reshape(values.shape)
    else:
        values = real_array(values, "labels")
    classes = np.unique(values)
    names = [name if isinstance(name, str) else f"{name:.15g}" for name in classes[:6].tolist()]
    if len(classes) != 2:
        found = ", ".join(name[:30] for name in names[:5]) + (", …" if len(classes) > 5 else "")
        raise InputError(f"An SVM needs exactly two classes, but the labels hold {len(classes)}: {found}.")
    return np.where(values == classes[1], 1.0, -1.0), names
