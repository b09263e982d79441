"""Compare methods over seeds: FB, FISTA with restart, tuned and automatic ones, and a problem file's solvers."""

import os
import shutil
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from mifb_core.checks import InputError
from mifb_core.commands.console import progress_bar, writable
from mifb_core.commands.flags import (
    declare_experiment,
    declare_vary,
    experiment_from,
    named_by_flags,
    refuse_idle_flags,
    refuse_method_flags,
    vary_from,
)
from mifb_core.commands.workers import declare_workers, executor_from, seeds_from
from mifb_core.exports.paper_table import latex_table
from mifb_core.exports.tables import comparison_columns, to_csv
from mifb_core.notebook import plot
from mifb_core.solver.method import Method
from mifb_core.storage.writing import write_whole
from mifb_core.studies.comparison_result import COLUMNS, Comparison
from mifb_core.studies.one_seed import has_seeded_data
from mifb_core.sweeps.compare import compare
from mifb_core.sweeps.grid import sweepable
from mifb_core.theory.named import EDGE_SHARE, NAMED_METHODS

_TABLES, _IMAGES, _RESULTS = (".csv", ".tex"), (".pdf", ".svg", ".png"), ".jsonl"
_SUFFIXES = (*_TABLES, *_IMAGES, ".html", _RESULTS)


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10, metavar="N", help="use the seeds 0 … N − 1; default 10")
    parser.add_argument(
        "--tol", type=float, default=1e-9, help="the relative error that ends a run's work; default 1e-9"
    )
    about = (
        "repeatable: the table (.csv, .tex), the figure (.pdf, .svg, .png, .html), or every run (.jsonl), which resumes"
    )
    parser.add_argument("--out", type=Path, action="append", default=[], metavar="FILE", help=about)
    about = f"named methods for the table, in place of the usual rows: {', '.join(NAMED_METHODS)}"
    parser.add_argument(
        "--method", dest="methods", action="extend", nargs="+", choices=NAMED_METHODS, metavar="NAME", help=about
    )
    declare_vary(parser, "a setting of the problem: once for a line plot, twice for a phase diagram", required=False)
    about = f"what the figure shows with --vary: {', '.join(COLUMNS)}; default work"
    parser.add_argument("--column", choices=COLUMNS, metavar="NAME", help=about)
    declare_workers(parser)
    declare_experiment(parser, one_method=False)


def _check_outputs(paths: list[Path]) -> None:
    if sum(path.suffix.lower() == _RESULTS for path in paths) > 1:
        raise InputError(f"The runs resume from one file, so give only one --out that ends in {_RESULTS}.")
    for path in paths:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"--out {path} must end in one of {', '.join(_SUFFIXES)}.")
        if path.suffix.lower() in _IMAGES and not find_spec("kaleido"):
            raise InputError(f'{path} needs Kaleido: pip install "mifb-explorer[print]".')
        writable(path)


def _image(found: Comparison, view: str, kind: str) -> bytes:
    # Kaleido knows the names of the whole browsers only.
    if (shell := shutil.which("chromium-headless-shell")) and not any(map(shutil.which, ("chromium", "google-chrome"))):
        os.environ.setdefault("BROWSER_PATH", shell)
    import kaleido

    figure = plot(found, view, for_print=True)
    options = {"format": kind, "width": figure.layout.width, "height": figure.layout.height}
    try:
        # Its page would load MathJax from the internet, which Plotly's `to_image` cannot turn off.
        scale = 4 if kind == "png" else 1
        return kaleido.calc_fig_sync(figure.to_dict(), opts=options | {"scale": scale}, kopts={"mathjax": False})
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"Kaleido could not draw the figure. It needs Chrome or Chromium. {str(error).strip()[:300]}"
        ) from None


def _content(found: Comparison, view: str, suffix: str) -> bytes:
    if suffix == ".csv":
        return to_csv(found.columns()).encode()
    if suffix == ".tex":
        return latex_table(found).encode()
    return plot(found, view).to_html().encode() if suffix == ".html" else _image(found, view, suffix[1:])


def _named(arguments: Namespace, step: float) -> dict[str, Method]:
    """Where (2.3) sets the inertia it can be tiny, so the row says that it is not the method at its best."""
    by_paper = ("heavy ball", "1-iFB", "2-iFB", "3-iFB")
    methods = {name: named_by_flags(name, step, arguments) for name in arguments.methods}
    return {f"{name} that (2.3) allows" if name in by_paper else name: method for name, method in methods.items()}


def _aligned(found: Comparison) -> str:
    columns = [[name, *map(str, values)] for name, values in comparison_columns(found).items()]
    widths = [max(map(len, column)) for column in columns]
    rows = zip(*columns, strict=True)
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)


def execute(arguments: Namespace) -> int:
    refuse_method_flags(arguments, "name methods with --method, or use mifb.compare.", ("step", "max_iter"))
    base = experiment_from(arguments)
    vary = vary_from(arguments, sweepable(base)) if arguments.vary else None
    refuse_idle_flags(arguments, base, vary)
    if arguments.column and not vary:
        raise InputError("--column has no effect without --vary.")
    if arguments.seed is not None and has_seeded_data(base):
        raise InputError("--seed has no effect: the seeds are 0 … N − 1, for --seeds N.")
    # The weights of presets and of data are sized for their own step, and an experiment file has one too.
    if arguments.step is None and base.own and len(arguments.files) == 1 and base.method.step < EDGE_SHARE:
        base = replace(base, method=replace(base.method, step=EDGE_SHARE))
    _check_outputs(arguments.out)
    results = next((path for path in arguments.out if path.suffix.lower() == _RESULTS), None)
    seeds = seeds_from(arguments)
    with executor_from(arguments) as executor, progress_bar("seed") as progress:
        methods = arguments.methods and _named(arguments, base.method.step)
        found = compare(base, methods, seeds, arguments.tol, executor, out=results, progress=progress, vary=vary)
    print(_aligned(found), "", found.lead, *found.notes, sep="\n")
    for path in arguments.out:
        if path != results:
            write_whole(path, _content(found, arguments.column or "errors", path.suffix.lower()))
        print(f"Wrote {path}.", file=sys.stderr)
    return 0
