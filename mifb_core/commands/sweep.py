"""Run an experiment over a grid of seeds and parameters. Repeat the command to resume."""

import json
import os
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter

from mifb_core.checks import InputError
from mifb_core.commands.console import progress_bar
from mifb_core.commands.flags import declare_experiment, declare_vary, experiment_from, refuse_idle_flags, vary_from
from mifb_core.commands.workers import declare_workers, executor_from
from mifb_core.sweeps.grid import sweepable
from mifb_core.sweeps.lost import WorkerLost
from mifb_core.sweeps.sweep import swept

_OTHER_FORMATS = (".csv", ".tsv", ".xlsx", ".parquet", ".npy", ".npz", ".mat", ".tex", ".pdf", ".png", ".svg", ".html")


def declare(parser: ArgumentParser) -> None:
    declare_vary(parser, "repeatable")
    parser.add_argument("--out", metavar="FILE", help="results, one JSON object a line; default: standard output")
    declare_workers(parser)
    declare_experiment(parser)


def execute(arguments: Namespace) -> int:
    base = experiment_from(arguments)
    vary = vary_from(arguments, sweepable(base))
    try:
        if arguments.out and arguments.out.lower().endswith(_OTHER_FORMATS):
            raise InputError(f"A sweep writes JSON Lines, which {arguments.out} would not say. End it in .jsonl.")
        refuse_idle_flags(arguments, base, vary)
    except InputError as error:
        # An earlier release took such flags, and a file that it began must still resume.
        if not (arguments.out and os.path.isfile(arguments.out) and os.path.getsize(arguments.out)):
            raise
        print(error, file=sys.stderr)
    try:
        with executor_from(arguments) as executor, progress_bar("run") as progress:
            results, reused = swept(base, vary, arguments.out, executor, progress)
    except (KeyboardInterrupt, WorkerLost):
        if arguments.out:
            print(f"The finished runs are kept in {arguments.out}. Repeat the command to resume.", file=sys.stderr)
        raise
    if not arguments.out:
        print(*(json.dumps(result, allow_nan=False) for result in results), sep="\n")
        return 0
    counts = ", ".join(f"{count} {status}" for status, count in Counter(r["status"] for r in results).items())
    print(f"{len(results)} runs are in {arguments.out}: {counts}.")
    if reused:
        print(f"{reused} of them were there already, and are reused.")
    return 0
