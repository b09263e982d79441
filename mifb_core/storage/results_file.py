"""A sweep's JSON Lines file: a header that describes the experiment, then one result a line."""

import json
import os
import zlib
from contextlib import suppress
from typing import IO, Any

import numpy as np

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.experiments.weight_path import WeightPath
from mifb_core.storage.embedded import packed_choice, unpacked_choice
from mifb_core.storage.migration import meanings, without_fingerprints
from mifb_core.storage.writing import writing_to

FORMAT = "mifb-sweep"
VERSION = 5

Result = dict[str, Any]


def _header(base: Experiment, version: int = VERSION) -> dict[str, Any]:
    data, problem, method = base.used_data, base.problem.values(), base.method.values()
    if version < 5:
        method = {name: value for name, value in method.items() if value or name not in ("search", "learn")}
    if version < 4:
        problem.pop("units", None)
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


def _chosen(base: Experiment) -> dict[str, Any]:
    """The weights and the start that were left open, so that a later release resumes with the same."""
    if not (base.problem.fits_model and base.used_data):
        return {}
    try:
        return {"chosen": packed_choice(WeightPath(base.problem, base.used_data).choice())}
    except InputError:
        # The points may vary what is wrong with the base, and each says so if not.
        return {}


def opened(path: str | os.PathLike[str]) -> IO[bytes]:
    """With no buffer, which after a failed write would fail again when the file is closed."""
    with writing_to(path):
        return open(path, "a+b", buffering=0)


def _add(file: IO[bytes], content: bytes) -> None:
    """All of it, or nothing."""
    with writing_to(file.name):
        end = file.seek(0, os.SEEK_END)
        try:
            while content:
                content = content[file.write(content) :]
        except OSError:
            with suppress(OSError):
                file.truncate(end)
            raise


def append(file: IO[bytes], entry: dict[str, Any]) -> None:
    _add(file, json.dumps(entry, allow_nan=False).encode() + b"\n")


def resume(file: IO[bytes], base: Experiment, more: dict[str, Any]) -> tuple[Experiment, list[Result]]:
    """The experiment as the file means it, and the results so far. A file that holds anything else is left as it is.

    `more` is what the header holds beside the experiment.
    """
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
    chosen = entries[0].pop("chosen", None) if entries and isinstance(entries[0], dict) else None
    if entries and isinstance(entries[0], dict) and "comparison" in entries[0]:
        entries[0]["comparison"] = without_fingerprints(entries[0]["comparison"])
    if entries:
        matches = (each for version, each in meanings(base) if entries[0] == _header(each, version) | more)
        if (found := next(matches, None)) is None:
            raise InputError(
                f"{file.name} belongs to another experiment, problem file or format version. Choose another file."
            )
        base = found
    if chosen and base.used_data:
        base.used_data.choices[base.problem.key] = unpacked_choice(chosen)
    if not all(isinstance(entry, dict) and {"point", "status"} <= entry.keys() for entry in entries[1:]):
        raise InputError(f"{file.name} holds a line that is no result of a sweep. Choose another file.")
    with writing_to(file.name):
        file.truncate(file.tell() - len(torn))
    if lines and not torn and not lines[-1].endswith(b"\n"):
        _add(file, b"\n")
    if not entries:
        append(file, _header(base) | more | _chosen(base))
    return base, entries[1:]
