"""`mifb run --iterates`: the report on another solver's iterates."""

import json
import sys
from argparse import Namespace

from mifb_core.checks import InputError
from mifb_core.commands.flags import given_reading, refuse_method_flags, refuse_problem_flags
from mifb_core.commands.idle_flags import flag
from mifb_core.data.iterates import read_iterates
from mifb_core.display import angle_text
from mifb_core.status import Status
from mifb_core.theory.reporting.analysis import analyse

_WHY = "--iterates takes a run that is finished."
_NOT_FOR_ITERATES = ("data", "problem", "set", "out", "target", "target_file", "standardise", "ignore", "one_hot")


def iterates_report(arguments: Namespace) -> str:
    refuse_method_flags(arguments, _WHY)
    refuse_problem_flags(arguments, _WHY)
    idle = [flag(name) for name in (*_NOT_FOR_ITERATES, "drop_incomplete") if getattr(arguments, name) is not None]
    if idle := [*arguments.files, *idle]:
        raise InputError(f"{idle[0]} has no effect: {_WHY}")
    iterates, notes = read_iterates(arguments.iterates, given_reading(arguments))
    print(f"Read {len(iterates):,} iterates of {iterates.shape[1]:,} numbers.", *notes, sep="\n", file=sys.stderr)
    report = analyse(iterates)
    if arguments.json:
        errors = None if report.errors is None else report.errors.tolist()
        return json.dumps(report.summary() | {"errors": errors}, allow_nan=False)
    rows = {
        "Status": "converged" if report.status is Status.CONVERGED else "no limit can be told",
        "Work to 1e-9": report.work,
        "Zeros settled at": report.identified_at,
        "Observed rate": report.observed_rate and report.observed_text,
        "Turning angle": angle_text(report.turning_angle),
    }
    return "\n".join([*(f"{name:<20}{'none' if text is None else text}" for name, text in rows.items()), *report.notes])
