"""Find the step and weights with the best proved rate for a given L/μ."""

import json
from argparse import ArgumentParser, Namespace

from mifb_core.commands.flags import declare_class
from mifb_core.theory.design import design
from mifb_core.theory.guarantees.worst_case import worst_case


def declare(parser: ArgumentParser) -> None:
    declare_class(parser)
    parser.add_argument("--s", type=int, default=1, metavar="N", help="the steps of memory; default 1")
    parser.add_argument("--free-b", action="store_true", help="let b differ from a")
    parser.add_argument("--max-step", type=float, metavar="X", help="the longest γL")


def execute(arguments: Namespace) -> int:
    found = design(arguments.condition, arguments.s, not arguments.free_b, arguments.max_step, arguments.prox)
    if arguments.json:
        print(json.dumps({"rate": found.rate, "method": found.method.limit._asdict()}))
    else:
        print(found.method, worst_case(found.method, arguments.condition, arguments.prox).statement, sep="\n")
    return 0
