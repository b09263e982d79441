"""A data set as JSON, bit for bit."""

import base64
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np
import scipy.sparse

from mifb_core.checks import Array, InputError, is_text, real_array, real_number, whole_number
from mifb_core.data.cross_validation import Choice, Score
from mifb_core.data.dataset import Dataset, Units
from mifb_core.data.limits import check_shape, check_sparse
from mifb_core.data.original import Original
from mifb_core.data.readers.table import DECIMALS, WRITTEN_SEPARATORS, listed
from mifb_core.experiments.families import data_family
from mifb_core.problems.design import CentredSparse

_SPELLINGS = "written", "empty_rows"
_KEYS = (
    "kind",
    "name",
    "columns",
    "frame",
    "matrix",
    "target",
    "shape",
    "values",
    "rows",
    "starts",
    "means",
    "groups",
    "units",
    "original",
)


def packed(array: Array) -> dict[str, Any]:
    raw = np.ascontiguousarray(array, dtype="<f8").tobytes()
    return {"shape": list(array.shape), "crc32": zlib.crc32(raw), "float64": base64.b64encode(raw).decode()}


def packed_dataset(data: Dataset) -> dict[str, Any]:
    entry: dict[str, Any] = {"kind": data.kind, "name": data.name, "columns": data.columns, "target": None}
    if data.frame:
        entry["frame"] = data.frame
    if units := data.units:
        entry["units"] = {"means": packed(units.means), "scales": packed(units.scales)}
        entry["units"] |= {"offset": units.offset, "classes": units.classes, "target": units.target}
    if table := data.original:
        entry["original"] = {"names": table.names, "used": table.used, "values": packed(table.values)}
        entry["original"] |= {"beside": list(table.beside.values()), "header": table.has_header}
        entry["original"] |= {"picture": table.is_picture, "separator": table.separator, "decimal": table.decimal}
        entry["original"] |= {"written": list(table.written.items()), "empty_rows": list(table.empty_rows.items())}
    if data.groups:
        entry["groups"] = data.groups
    if data.sparse is not None:
        entry["shape"] = [int(side) for side in data.matrix.shape]
    return entry | {name: packed(array) for name, array in data.arrays().items()}


def _unpacked(dataset: dict[str, Any], name: str, ndim: int, holes: bool = False) -> Array:
    try:
        entry = dataset[name]
        shape = [whole_number(side, f"The shape of the embedded {name}") for side in entry["shape"]]
        check_shape(shape, f"The embedded {name}")
        raw = base64.b64decode(entry["float64"], validate=True)
        array = np.frombuffer(raw, "<f8").reshape(shape)
        intact = zlib.crc32(raw) == entry["crc32"]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError):
        intact = False
    if not intact:
        raise InputError(f"The embedded {name} is incomplete or does not match its checksum.")
    # A signal has no columns, and so no means and scales either.
    is_void = array.ndim == ndim and shape[-1] == 0 and name in ("matrix", "means", "scales")
    return array.copy() if is_void else real_array(array, f"The embedded {name}", ndim, holes)


def _pair(value: Any, name: str) -> tuple[int, int]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"The {name} of a data set must be two whole numbers.")
    return whole_number(value[0], name, 1), whole_number(value[1], name, 1)


def _sparse_matrix(entry: dict[str, Any]) -> Any:
    shape = _pair(entry.get("shape"), "shape")
    values, rows, starts = (_unpacked(entry, name, 1) for name in ("values", "rows", "starts"))
    check_sparse(shape, len(values), "The embedded matrix")
    try:
        matrix = scipy.sparse.csc_array((values, *(v.clip(-1, 2**31).astype(np.int64) for v in (rows, starts))), shape)
        matrix.check_format(full_check=True)
    except ValueError:
        raise InputError("The indices of the embedded sparse matrix do not fit its shape.") from None
    if "means" not in entry:
        return matrix
    if len(means := _unpacked(entry, "means", 1)) != shape[1]:
        raise InputError("The embedded matrix needs one mean for each column.")
    return CentredSparse(matrix, means)


def _units(entry: Any) -> Units | None:
    if entry is None:
        return None
    classes = entry.get("classes", []) if isinstance(entry, dict) else None
    if not (isinstance(classes, list) and len(classes) in (0, 2) and all(map(is_text, classes))):
        raise InputError("The units of a data set must be an object, with two classes or none.")
    if not ((scales := _unpacked(entry, "scales", 1)) > 0).all():
        raise InputError("The scales of a data set must be above 0.")
    if not is_text(target := entry.get("target", "")):
        raise InputError("The name of a data set's target must be text.")
    offset = real_number(entry.get("offset", 0), "offset")
    return Units(_unpacked(entry, "means", 1), scales, offset, tuple(classes), target)


def _original(entry: Any) -> Original | None:
    if entry is None:
        return None
    try:
        names, used, others = tuple(entry["names"]), tuple(entry["used"]), list(map(tuple, entry["beside"]))
        beside = dict(zip(sorted(set(range(len(names))) - set(used)), others, strict=True))
        written, empty_rows = ({at: tuple(cells) for at, cells in entry.get(key, [])} for key in _SPELLINGS)
        separator, decimal = entry.get("separator", ","), entry.get("decimal", ".")
        cells = names, *others, *written.values(), *empty_rows.values()
        is_sound = all(is_text(text) for texts in cells for text in texts)
        is_sound = is_sound and all(type(place) is int for place in (*used, *written, *empty_rows))
        is_sound = is_sound and separator in WRITTEN_SEPARATORS and decimal in DECIMALS.values()
    except (KeyError, TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise InputError("The original table of a data set needs its names, the columns used, and the cells beside.")
    values = _unpacked(entry, "values", 2, holes=True)
    has_header, is_picture = entry.get("header") is True, entry.get("picture") is True
    return Original(names, used, values, beside, has_header, is_picture, written, empty_rows, separator, decimal)


def packed_choice(choice: Choice) -> dict[str, Any]:
    entry = {"weights": choice.weights, "held_out": list(choice.held_out.items()), "start": packed(choice.x0)}
    if choice.score:
        entry |= {"score": asdict(choice.score), "sizes": [(weight, *ends) for weight, ends in choice.sizes.items()]}
    return entry


def unpacked_choice(entry: Any) -> Choice:
    try:
        weights = tuple(real_number(weight, "A chosen weight", 0.0) for weight in entry["weights"])
        held_out = {real_number(w, "A weight"): real_number(score, "A score") for w, score in entry.get("held_out", [])}
        score = entry.get("score") and Score(**{name: real_number(v, name) for name, v in entry["score"].items()})
        sizes = {
            real_number(weight, "A weight"): (whole_number(least, "A size"), whole_number(most, "A size"))
            for weight, least, most in entry.get("sizes", [])
        }
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("The chosen weights must be a list of numbers, and their scores pairs.") from None
    return Choice(weights, _unpacked(entry, "start", 1), held_out, score or None, sizes)


def unpacked_dataset(entry: Any) -> Dataset:
    if not isinstance(entry, dict):
        raise InputError("A data set must be a JSON object.")
    if unknown := [key for key in entry if key not in _KEYS]:
        raise InputError(f"A data set has the unknown entry {listed(unknown)}.")
    name, columns = entry.get("name"), entry.get("columns", [])
    if not isinstance(columns, list) or not all(map(is_text, (name, *columns))):
        raise InputError("The names of a data set and of its columns must be text.")
    family, groups = data_family(entry.get("kind")), entry.get("groups", [])
    if not (isinstance(groups, list) and all(type(number) is int for number in groups)):
        raise InputError("The groups of a data set must be whole numbers.")
    matrix = _sparse_matrix(entry) if "values" in entry else _unpacked(entry, "matrix", 2, family.holes)
    target = None if entry.get("target") is None else _unpacked(entry, "target", 1)
    frame = None if entry.get("frame") is None else _pair(entry["frame"], "frame")
    if target is None and family.reads != "matrix":
        raise InputError(f"The target must have one value for each of the {matrix.shape[0]} rows.")
    units, original = _units(entry.get("units")), _original(entry.get("original"))
    width = 1 if target is not None else matrix.shape[1]
    if (original and len(original.used) != width) or (target is None and not matrix.shape[1]):
        raise InputError("The original table of a data set does not fit its matrix.")
    return Dataset(family.name, str(name), matrix, target, tuple(columns), frame, tuple(groups), units, original)
