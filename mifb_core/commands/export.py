"""Write one HTML file with working sliders, which needs no server."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mifb_core.commands.console import progress_bar, writable, write
from mifb_core.commands.flags import declare_experiment, declare_vary, experiment_from, refuse_idle_flags, vary_from
from mifb_core.experiments.own_problem import explaining


def declare(parser: ArgumentParser) -> None:
    declare_vary(parser, "once for each of one or two sliders")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the page to write")
    declare_experiment(parser)


def execute(arguments: Namespace) -> int:
    from mifb_core.teaching.experiment_page import experiment_page

    base = experiment_from(arguments)
    refuse_idle_flags(arguments, base, vary := vary_from(arguments, base))
    writable(arguments.out)
    with explaining(base.source), progress_bar("run") as progress:
        page = experiment_page(base, vary, progress)
    print(f"Wrote {arguments.out} ({write(arguments.out, page) / 1e6:.1f} MB).")
    return 0
