"""Run an experiment over a grid of seeds and parameters. Repeat the command to resume."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import Any

import numpy as np
from tqdm import tqdm

from mifb_core.checks import InputError, one_of
from mifb_core.commands.flags import declare_experiment, experiment_from
from mifb_core.commands.workers import declare_workers, executor_from
from mifb_core.settings import Setting
from mifb_core.sweeps.grid import MAX_POINTS, sweepable
from mifb_core.sweeps.lost import WorkerLost
from mifb_core.sweeps.sweep import sweep


def declare(parser: ArgumentParser) -> None:
    forms = "a list (penalty=l0,l1), whole numbers (seed=0..19) or evenly spaced values (a0=0:0.9:10)"
    parser.add_argument("--vary", action="append", required=True, metavar="NAME=VALUES", help=f"{forms}; repeatable")
    parser.add_argument("--out", metavar="FILE", help="results, one JSON object a line; default: standard output")
    declare_workers(parser)
    declare_experiment(parser)


def _values(text: str, known: dict[str, Setting]) -> tuple[str, Any]:
    name, _, values = text.partition("=")
    name = one_of(name.strip().replace("-", "_"), "What --vary names", known)
    try:
        if ".." in values:
            first, last = map(int, values.split(".."))
            return name, range(first, last + 1)
        if ":" in values:
            low, high, count = values.split(":")
            spaced = np.linspace(float(low), float(high), min(int(count), MAX_POINTS + 1))
            return name, [float(f"{value:.14g}") for value in spaced]
    except ValueError:
        raise InputError(f"Cannot read --vary {text}. Write ranges as seed=0..19 or a0=0:0.9:10.") from None
    return name, [known[name].read(value.strip(), name) for value in values.split(",")]


def execute(arguments: Namespace) -> int:
    base = experiment_from(arguments)
    vary = dict(_values(text, sweepable(base)) for text in arguments.vary)
    if len(vary) < len(arguments.vary):
        raise InputError("--vary names the same setting twice. List all its values at once.")
    with executor_from(arguments) as executor, tqdm(unit="run", disable=None, leave=False) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        try:
            results = sweep(base, vary, arguments.out, executor, progress)
        except (KeyboardInterrupt, WorkerLost):
            bar.close()
            if arguments.out:
                print(f"The finished runs are kept in {arguments.out}. Repeat the command to resume.", file=sys.stderr)
            raise
    if not arguments.out:
        print(*(json.dumps(result, allow_nan=False) for result in results), sep="\n")
        return 0
    counts = ", ".join(f"{count} {status}" for status, count in Counter(r["status"] for r in results).items())
    print(f"{len(results)} runs are in {arguments.out}: {counts}.")
    return 0
