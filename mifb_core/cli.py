"""The command line."""

import argparse
import io
import re
import sys
from collections.abc import Sequence
from itertools import pairwise

from mifb_core.checks import InputError
from mifb_core.commands import app, claims, compare, design, export, lessons, path, run, sweep, worst_case
from mifb_core.commands.console import SPELL_OUT
from mifb_core.commands.workers import Terminated
from mifb_core.sweeps.lost import WorkerLost
from mifb_core.threads import one_pool
from mifb_core.version import VERSION

_COMMANDS = {
    "app": app,
    "run": run,
    "path": path,
    "sweep": sweep,
    "compare": compare,
    "worst-case": worst_case,
    "design": design,
    "claims": claims,
    "export": export,
    "lessons": lessons,
}

_SWITCHES = ("--restart", "--search", "--learn")


def _parser() -> argparse.ArgumentParser:
    about = "Explore the multi-step inertial forward-backward method. Plain `mifb` opens the dashboard."
    parser = argparse.ArgumentParser(prog="mifb", description=about)
    parser.add_argument("--version", action="version", version=f"mifb {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.declare(commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False))
    return parser


@one_pool()
def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    # The space keeps argparse from taking -1e-3 or -0.3,0.1 for a flag.
    words = [" " + word if re.match(r"-\.?\d", word) else word for word in (sys.argv[1:] if argv is None else argv)]
    # A switch needs no value, and must not take the file after it for one.
    pairs = pairwise([*words, ""])
    words = [f"{word}=true" if word in _SWITCHES and then not in ("true", "false") else word for word, then in pairs]
    if (
        not words
        or words[0].endswith(".py")
        or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version"))
    ):
        words.insert(0, "app")
    arguments = _parser().parse_args(words)
    try:
        return _COMMANDS[arguments.command].execute(arguments)
    except InputError as error:
        print(f"mifb: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        return 141
    except WorkerLost as error:
        print(f"mifb: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as stop:
        print("mifb: interrupted.", file=sys.stderr)
        return 143 if isinstance(stop, Terminated) else 130


if __name__ == "__main__":
    sys.exit(main())
