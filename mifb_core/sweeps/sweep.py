"""`sweep`: a grid of runs whose results are written as they finish, so that it can resume."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import asdict
from typing import IO, Any

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.files.embedded import packed
from mifb_core.sweeps.grid import as_finished, grid_points, summarise, varied

FORMAT = "mifb-sweep"
VERSION = 1

Result = dict[str, Any]


def _header(base: Experiment) -> dict[str, Any]:
    data = base.used_data
    sums = data and [packed(array)["crc32"] for array in (data.matrix, data.target) if array is not None]
    header = {"format": FORMAT, "version": VERSION, "problem": asdict(base.problem), "method": asdict(base.method)}
    return json.loads(json.dumps(header | {"data": data and [data.kind, sums]}))


def _key(point: Mapping[str, Any]) -> str:
    return json.dumps(point, sort_keys=True)


def _append(file: IO[bytes], entry: dict[str, Any]) -> None:
    file.write(json.dumps(entry, allow_nan=False).encode() + b"\n")
    file.flush()


def _resume(file: IO[bytes], header: dict[str, Any]) -> dict[str, Result]:
    """The results that are in the file already. A file that holds anything else is left as it is."""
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
    if entries and entries[0] != header:
        raise InputError(f"{file.name} belongs to another experiment or format version. Choose another file.")
    if not all(isinstance(entry, dict) and {"point", "status"} <= entry.keys() for entry in entries[1:]):
        raise InputError(f"{file.name} holds a line that is no result of a sweep. Choose another file.")
    file.truncate(file.tell() - len(torn))
    if lines and not torn and not lines[-1].endswith(b"\n"):
        file.write(b"\n")
    if not entries:
        _append(file, header)
    return {_key(entry["point"]): entry for entry in entries[1:]}


def sweep(
    base: Experiment,
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> list[Result]:
    """Run `base` at every combination of the values in `vary`, such as {"seed": range(20), "a0": [0, 0.2]}.

    Each result is a report's summary with its "point". With `out`, results are appended to that JSON Lines file
    as they finish, and those already there are not run again. The default executor has one process per core.
    """
    points = grid_points(vary)
    experiments = {_key(point): (point, varied(base, point)) for point in points}
    with ExitStack() as stack:
        try:
            file = None if out is None else stack.enter_context(open(out, "a+b"))
        except OSError as error:
            raise InputError(f"Cannot write {out}: {error.strerror}.") from None
        done = _resume(file, _header(base)) if file else {}
        waiting = [item for key, item in experiments.items() if key not in done]
        finished = stack.enter_context(closing(as_finished(summarise, [item[1] for item in waiting], executor)))
        for count, (index, summary) in enumerate(finished, len(points) - len(waiting) + 1):
            point = waiting[index][0]
            done[_key(point)] = result = {"point": point, **summary}
            if file:
                _append(file, result)
            if progress:
                progress(count, len(points))
    return [done[key] for key in experiments]
