"""Octave's text format: each variable has `# key: value` lines, and then its numbers or its parts."""

import re
from math import prod
from typing import Any

import numpy as np
import scipy.sparse

from mifb_core.checks import Array, InputError
from mifb_core.data.limits import check_array, check_sparse
from mifb_core.data.readers.table import quoted
from mifb_core.data.readers.variables import DEEPEST, Cells, Node, Variable, Variables, held, refused

_START = re.compile(r"^[#%] name: *(.*)\n[#%] type: *(?:global )?(.*)\n", re.MULTILINE)
_KEY = re.compile(r"^[#%] (\w+): *(\d+) *$", re.MULTILINE)
_DIMENSIONS = re.compile(r"[#%] ndims: *\d+\n(.*)\n?")
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)


def is_octave(content: bytes) -> bool:
    head = re.sub(rb"\r+\n?", b"\n", content[:2000])
    return bool(re.match(rb"(\xef\xbb\xbf)?([#%].*\n|[ \t]*\n)*?[#%] name: .*\n[#%] type: ", head))


def _numbers(body: str, count: int, what: str) -> Array:
    lines = _COMMENT.sub("", body).replace("NA", "nan").splitlines()
    try:
        values = np.fromiter((float(word) for line in lines for word in line.split()), float)
    except ValueError:
        raise InputError(f"{what} holds something that is no number. The file may be corrupt.") from None
    if len(values) != count:
        raise InputError(f"{what} declares {count:,} numbers, but has {len(values):,}. The file may be corrupt.")
    return values


def _shape(body: str) -> tuple[tuple[int, ...], dict[str, int], str]:
    """The declared shape, the other keys, and what follows the dimensions."""
    keys = {key: int(value) for key, value in _KEY.findall(body[:500])}
    if found := _DIMENSIONS.match(body):
        return tuple(map(int, found[1].split())), keys, body[found.end() :]
    return (keys.get("rows", 1), keys.get("columns", 1)), keys, body


def _array(name: str, kind: str, body: str) -> Node:
    (shape, keys, body), what = _shape(body), f"The variable {quoted(name)}"
    if kind.endswith("string"):
        return held(np.array(re.findall(r"^[#%] length: *\d+\n(.*)", body, re.MULTILINE), dtype=str))
    if "complex" in kind:
        return refused(shape, f"{what} holds complex values. Save its real part or its modulus.")
    if kind.endswith("range"):
        first, last, step = _numbers(body, 3, what).tolist()
        length = int((last - first) / step + 1 + 1e-9) if step else 0
        shape = 1, max(length, 0)
    elif not re.fullmatch(r"(\w+ )?(sparse |diagonal )?(bool )?(matrix|scalar|bool)", kind) or "permutation" in kind:
        return None

    def load() -> Any:
        if "sparse" in kind:
            check_sparse(shape, keys["nnz"], what)
            rows, columns, values = _numbers(body, 3 * keys["nnz"], what).reshape(-1, 3).T
            return scipy.sparse.coo_array((values, (rows.astype(int) - 1, columns.astype(int) - 1)), shape)
        check_array(shape, 8, what)
        if kind.endswith("range"):
            return first + step * np.arange(shape[1])[None]
        if "diagonal" in kind:
            return scipy.sparse.diags_array(_numbers(body, min(shape), what), shape=shape).toarray()
        return _numbers(body, prod(shape), what).reshape(shape, order="F" if "ndims" in keys else "C")

    return Variable(shape, load, sparse="sparse" in kind)


def _next(entries: list[tuple[str, str, str]], depth: int = 0) -> tuple[str, Node]:
    """Takes one variable off the stack, with the entries that are its parts."""
    name, kind, body = entries.pop()
    if depth > DEEPEST:
        raise InputError(f"The structs and cells of the file are more than {DEEPEST} deep. Save a matrix.")
    if kind == "cell":
        shape = _shape(body)[0]
        return name, Cells(shape, [_next(entries, depth + 1)[1] for _ in range(prod(shape))])
    if kind in ("struct", "scalar struct", "class", "function handle"):
        # A function handle is followed by the variables that it has captured.
        fields = dict(_next(entries, depth + 1) for _ in range(_shape(body)[1].get("length", 0)))
        if kind == "struct":
            fields = {key: f.items[0] if isinstance(f, Cells) and len(f.items) == 1 else f for key, f in fields.items()}
        return name, fields if kind.endswith("struct") else None
    return name, _array(name, kind, body)


def octave_variables(text: str) -> Variables:
    parts, variables = _START.split(text)[1:], Variables("Octave", True)
    entries = [(name.strip(), kind.strip(), body) for name, kind, body in zip(*[iter(parts)] * 3, strict=True)][::-1]
    while entries:
        variables.add(*_next(entries))
    return variables
