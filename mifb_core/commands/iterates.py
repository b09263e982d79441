"""`mifb run --iterates`: the report on another solver's iterates."""

import json
import sys
from argparse import Namespace

from mifb_core.checks import InputError
from mifb_core.commands.flags import given_reading, refuse_method_flags, refuse_problem_flags
from mifb_core.commands.idle_flags import flag
from mifb_core.data.iterates import read_log
from mifb_core.display import angle_text
from mifb_core.status import Status
from mifb_core.theory.reporting.given_iterates import analyse_iterates, analyse_series, per_iteration

_WHY = "--iterates takes a run that is finished."
_NOT_FOR_ITERATES = ("data", "problem", "set", "out", "target", "target_file", "standardise", "ignore", "one_hot")


def iterates_report(arguments: Namespace) -> str:
    refuse_method_flags(arguments, _WHY)
    refuse_problem_flags(arguments, _WHY)
    idle = [flag(name) for name in (*_NOT_FOR_ITERATES, "drop_incomplete") if getattr(arguments, name) is not None]
    if idle := [*arguments.files, *idle]:
        raise InputError(f"{idle[0]} has no effect: {_WHY}")
    log = read_log(arguments.iterates, given_reading(arguments))
    count, size = log.values.shape
    if log.holds == "iterates":
        read, report = f"iterates of {size:,} numbers", analyse_iterates(log.values)
    else:
        read, report = log.holds, analyse_series(log.values[:, 0], log.holds == "objective values")
    print(f"Read {count:,} {read}.", *log.notes, sep="\n", file=sys.stderr)
    report = per_iteration(report, log.first, log.every)
    if arguments.json:
        errors = None if report.errors is None else report.errors.tolist()
        return json.dumps(report.summary() | {"errors": errors, "rate_of": log.holds}, allow_nan=False)
    rows = {
        "Status": "converged" if report.status is Status.CONVERGED else "no limit can be told",
        "Work to 1e-9": report.work,
        "Zeros settled at": report.identified_at,
        "Observed rate": report.observed_rate and report.observed_text,
        "Turning angle": angle_text(report.turning_angle),
    }
    return "\n".join([*(f"{name:<20}{'none' if text is None else text}" for name, text in rows.items()), *report.notes])
