"""Write one HTML file with working sliders, which needs no server."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mifb_core.commands.console import progress_bar, writable, write
from mifb_core.commands.flags import (
    declare_experiment,
    declare_vary,
    experiment_from,
    refuse_idle_flags,
    refuse_problem_flags,
    vary_from,
)
from mifb_core.experiments.experiment import is_about_playground
from mifb_core.experiments.own_problem import explaining
from mifb_core.sweeps.grid import sweepable


def declare(parser: ArgumentParser) -> None:
    declare_vary(parser, "once for each of one or two sliders")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the page to write")
    declare_experiment(parser)


def execute(arguments: Namespace) -> int:
    from mifb_core.teaching.experiment_page import experiment_page
    from mifb_core.teaching.playground_page import playground_page, playground_sliders

    base = experiment_from(arguments)
    in_plane = is_about_playground(base) and not (arguments.problem or arguments.data)
    vary = vary_from(arguments, playground_sliders(base) if in_plane else sweepable(base))
    if in_plane:
        refuse_problem_flags(arguments, "this experiment is about the Playground.")
    refuse_idle_flags(arguments, base, vary)
    writable(arguments.out)
    with explaining(base.source), progress_bar("run") as progress:
        page = (playground_page if in_plane else experiment_page)(base, vary, progress)
    print(f"Wrote {arguments.out} ({write(arguments.out, page) / 1e6:.1f} MB).")
    return 0
