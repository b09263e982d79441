"""Weka's ARFF. SciPy's reader takes neither sparse rows nor strings."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from mifb_core.checks import InputError
from mifb_core.data.limits import check_shape, check_sparse
from mifb_core.data.readers.encoding import lines_of
from mifb_core.data.readers.numbers import number, plain_row
from mifb_core.data.readers.table import Table, folded, listed, quoted, sparse_values

_WHAT = "The ARFF table"
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)", re.IGNORECASE)
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[,{{}}]|[^\s,{{}}%]+")


@dataclass(frozen=True)
class _Attribute:
    """`levels` are those of a nominal attribute. A sparse row that leaves it out has the first."""

    name: str
    numeric: bool
    levels: tuple[str, ...] = ()


def is_arff(text: str) -> bool:
    return bool(re.match(r"(\s++|%.*+)*+@(relation|attribute)\s", text, re.IGNORECASE))


def _unquoted(token: str) -> str:
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if len(token) > 1 and token[0] == token[-1] in "'\"" else token


def _tokens(line: str) -> list[str]:
    return [token for token in _TOKEN.findall(line) if token[0] != "%"]


def _cells(tokens: list[str]) -> list[str]:
    """Commas separate cells, and so do spaces in a row that has no comma."""
    if "," not in tokens:
        return [_unquoted(token) for token in tokens]
    cells: list[list[str]] = [[]]
    for token in tokens:
        if token == ",":
            cells.append([])
        else:
            cells[-1].append(_unquoted(token))
    return [" ".join(cell) for cell in (cells if cells[-1] else cells[:-1])]


def _attributes(lines: Iterator[tuple[int, str]]) -> list[_Attribute]:
    """Reads up to and including @data."""
    attributes: list[_Attribute] = []
    for line, content in lines:
        if content.lower().startswith("@data"):
            return attributes
        if content.lower().startswith("@relation"):
            continue
        if not (found := _ATTRIBUTE.fullmatch(content)):
            raise InputError(f"Row {line} holds {quoted(content)}, where ARFF needs @attribute or @data.")
        name, tokens = _unquoted(found[1]), _tokens(found[2]) or [""]
        if tokens[0] == "{" and tokens[-1] == "}":
            attributes.append(_Attribute(name, False, tuple(_cells(tokens[1:-1]))))
        elif kind := re.match(r"(numeric|real|integer)|string|date", tokens[0].lower()):
            attributes.append(_Attribute(name, bool(kind[1])))
        else:
            raise InputError(f"Row {line} gives {quoted(name)} the type {quoted(found[2])}, which cannot be read.")
    raise InputError("The ARFF file has no @data line. It may have been cut off.")


def _row(content: str, line: int, width: int) -> dict[int, str]:
    """The cells that a row gives, by column."""
    tokens = _tokens(content)
    if tokens[-4:-2] == [",", "{"]:
        raise InputError(f"Row {line} has a weight, and weighted samples are not supported. Remove the weights.")
    if tokens[0] != "{":
        if len(cells := _cells(tokens)) != width:
            raise InputError(f"Row {line} has {len(cells)} cell(s), but there are {width} attributes.")
        return dict(enumerate(cells))
    inner = [token for token in tokens[1:-1] if token != ","]
    indices = [int(index) if index.isdecimal() and len(index) < 10 else width for index in inner[::2]]
    if tokens[-1] != "}" or len(inner) % 2 or len(set(indices)) < len(indices) or max(indices, default=0) >= width:
        raise InputError(f"Row {line} must be {{index value, …}}, with each index once and below {width:,}.")
    return dict(zip(indices, map(_unquoted, inner[1::2]), strict=True))


def read_arff(text: str) -> Table:
    stripped = enumerate(map(str.strip, lines_of(text)), 1)
    lines = ((line, content) for line, content in stripped if content and content[0] != "%")
    attributes = _attributes(lines)
    width = len(attributes)
    check_sparse((1, width), text.count(",") - sum(len(each.levels) for each in attributes), _WHAT)
    levels = {j: {*map(folded, each.levels), "?"} for j, each in enumerate(attributes) if each.levels}
    unstated = {j: (each.levels or ("",))[0] for j, each in enumerate(attributes) if not each.numeric}
    unstated = {j: cell for j, cell in unstated.items() if number(cell, ".") != 0}
    words: dict[int, dict[int, str]] = {}
    numbers, starts, indices, values = array("q"), array("q", [0]), array("i"), array("d")
    for line, content in lines:
        if not levels and len(cells := plain_row(content.split(","), ".") or []) == width:
            indices.extend(range(width))
            values.extend(cells)
        else:
            for column, cell in (unstated | _row(content, line, width)).items():
                if column in levels and folded(cell) not in levels[column]:
                    name = quoted(attributes[column].name)
                    raise InputError(f"Row {line}, column {name} holds {quoted(cell)}, which is none of its values.")
                if (value := number(cell, ".")) is None:
                    words.setdefault(column, {})[len(numbers)] = cell
                indices.append(column)
                values.append(np.nan if value is None else value)
        numbers.append(line)
        starts.append(len(values))
        check_sparse((len(numbers), width), len(values), f"{_WHAT}, as far as it was read,")
    check_shape((len(numbers), len(words)), f"The text of {_WHAT.lower()}")
    rows = scipy.sparse.csr_array((np.asarray(values), np.asarray(indices), np.asarray(starts)), (len(numbers), width))
    names = [each.name for each in attributes]
    table = Table(names, sparse_values(rows, _WHAT), np.array(numbers), words, {"Format": "ARFF"})
    table.declared = {j: attributes[j].levels for j in levels}
    table.nominal = {j for j in levels if len(attributes[j].levels) > 2}
    if coded := [names[j] for j in sorted(table.nominal - words.keys())]:
        table.notes.append(f"Column {listed(coded)} is nominal. Its codes count as numbers unless one-hot encoded.")
    return table
