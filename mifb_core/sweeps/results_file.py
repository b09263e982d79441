"""A sweep's JSON Lines file: a header that describes the experiment, then one result a line."""

import json
import zlib
from dataclasses import replace
from typing import IO, Any

import numpy as np

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.files.migration import as_in_version_1

FORMAT = "mifb-sweep"
VERSION = 3

Result = dict[str, Any]


def _header(base: Experiment, version: int = VERSION) -> dict[str, Any]:
    data, problem, method = base.used_data, base.problem.values(), base.method.values()
    if version < 3 and not method["restart"]:
        del method["restart"]
    if version == 1:
        del problem["sizing"], method["go_on"]
    sums = data and [zlib.crc32(np.ascontiguousarray(array, dtype="<f8").data) for array in data.arrays().values()]
    header = {"format": FORMAT, "version": version, "problem": problem, "method": method}
    if isinstance(own := base.source, OwnProblem):
        # Results of the code before an edit must not be mixed with those after it.
        header["problem_file"] = {"name": own.name, "crc32": zlib.crc32(own.source)}
    return json.loads(json.dumps(header | {"data": data and [data.kind, sums]}))


def append(file: IO[bytes], entry: dict[str, Any]) -> None:
    file.write(json.dumps(entry, allow_nan=False).encode() + b"\n")
    file.flush()


def resume(file: IO[bytes], base: Experiment) -> tuple[Experiment, list[Result]]:
    """The experiment as the file means it, and the results so far. A file that holds anything else is left as it is."""
    file.seek(0)
    lines = file.read().removeprefix(b"\xef\xbb\xbf").splitlines(keepends=True)
    entries, torn = [], b""
    for number, line in enumerate(lines, 1):
        try:
            entries += [json.loads(line)] if line.strip() else []
        except (ValueError, RecursionError):
            # Only the last line can have been cut off by an interruption.
            if line.endswith((b"\n", b"\r")) or not entries:
                raise InputError(f"Line {number} of {file.name} is not from a sweep. Choose another file.") from None
            torn = line
    if entries and entries[0] not in (_header(base), _header(base, 2)):
        base = replace(base, problem=as_in_version_1(base.problem))
        if entries[0] != _header(base, 1):
            raise InputError(
                f"{file.name} belongs to another experiment, problem file or format version. Choose another file."
            )
    if not all(isinstance(entry, dict) and {"point", "status"} <= entry.keys() for entry in entries[1:]):
        raise InputError(f"{file.name} holds a line that is no result of a sweep. Choose another file.")
    file.truncate(file.tell() - len(torn))
    if lines and not torn and not lines[-1].endswith(b"\n"):
        file.write(b"\n")
    if not entries:
        append(file, _header(base))
    return base, entries[1:]
