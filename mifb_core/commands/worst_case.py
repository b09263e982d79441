"""Prove a method's rate on all strongly convex problems with a given L/μ."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from mifb_core.commands.flags import declare_class, declare_method, method_from
from mifb_core.theory.guarantees.worst_case import worst_case


def declare(parser: ArgumentParser) -> None:
    declare_class(parser)
    declare_method(parser)


def execute(arguments: Namespace) -> int:
    method = method_from(arguments)
    found = worst_case(method, arguments.condition, arguments.prox)
    print(json.dumps(asdict(found), allow_nan=False) if arguments.json else f"{method}\n{found.statement}")
    return 0
