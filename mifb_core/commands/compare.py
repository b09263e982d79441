"""Compare FB, FISTA with restart and tuned s = 1, 2, 3 over seeds. --step caps γL for all of them."""

import os
import shutil
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from mifb_core.checks import InputError, whole_number
from mifb_core.commands.console import SPELL_OUT, progress_bar, writable
from mifb_core.commands.flags import declare_experiment, experiment_from, refuse_idle_flags, refuse_method_flags
from mifb_core.commands.workers import declare_workers, executor_from
from mifb_core.files.latex import to_latex
from mifb_core.files.tables import comparison_columns, to_csv
from mifb_core.files.writing import write_whole
from mifb_core.notebook import plot
from mifb_core.studies.comparison_result import Comparison
from mifb_core.studies.one_seed import has_seeded_data
from mifb_core.sweeps.compare import compare
from mifb_core.theory.named import EDGE_SHARE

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
    declare_workers(parser)
    declare_experiment(parser)


def _check_outputs(paths: list[Path]) -> None:
    for path in paths:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"--out {path} must end in one of {', '.join(_SUFFIXES)}.")
        if path.suffix.lower() in _IMAGES and not find_spec("kaleido"):
            raise InputError(f'{path} needs Kaleido: pip install "mifb-explorer[print]".')
        writable(path)


def _image(found: Comparison, kind: str) -> bytes:
    # Kaleido knows the names of the whole browsers only.
    if (shell := shutil.which("chromium-headless-shell")) and not any(map(shutil.which, ("chromium", "google-chrome"))):
        os.environ.setdefault("BROWSER_PATH", shell)
    import kaleido

    figure = plot(found, for_print=True)
    options = {"format": kind, "width": figure.layout.width, "height": figure.layout.height}
    try:
        # Its page would load MathJax from the internet, which Plotly's `to_image` cannot turn off.
        scale = 4 if kind == "png" else 1
        return kaleido.calc_fig_sync(figure.to_dict(), opts=options | {"scale": scale}, kopts={"mathjax": False})
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"Kaleido could not draw the figure. It needs Chrome or Chromium. {str(error).strip()[:300]}"
        ) from None


def _content(found: Comparison, suffix: str) -> bytes:
    if suffix == ".csv":
        return to_csv(found._columns()).encode()
    if suffix == ".tex":
        return ("".join(f"% {note}\n" for note in _ascii_notes(found)) + to_latex(comparison_columns(found))).encode()
    return plot(found).to_html().encode() if suffix == ".html" else _image(found, suffix[1:])


def _ascii_notes(found: Comparison) -> list[str]:
    return [" ".join(note.split()).encode("ascii", SPELL_OUT).decode() for note in found.notes]


def _aligned(found: Comparison) -> str:
    columns = [[name, *map(str, values)] for name, values in comparison_columns(found).items()]
    widths = [max(map(len, column)) for column in columns]
    rows = zip(*columns, strict=True)
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)


def execute(arguments: Namespace) -> int:
    refuse_method_flags(arguments, "the methods are fixed. For others, use mifb.compare.", ("step", "max_iter"))
    base = experiment_from(arguments)
    refuse_idle_flags(arguments, base)
    if arguments.seed is not None and has_seeded_data(base):
        raise InputError("--seed has no effect: the seeds are 0 … N − 1, for --seeds N.")
    # The weights of presets and of data are sized for their own step, and an experiment file has one too.
    if arguments.step is None and base.own and len(arguments.files) == 1:
        base = replace(base, method=replace(base.method, step=EDGE_SHARE))
    _check_outputs(arguments.out)
    results = next((path for path in arguments.out if path.suffix.lower() == _RESULTS), None)
    seeds = range(whole_number(arguments.seeds, "--seeds", 1))
    with executor_from(arguments) as executor, progress_bar("seed") as progress:
        found = compare(base, None, seeds, arguments.tol, executor, out=results, progress=progress)
    against = " Φ is compared with FB's." if found._has_objective else ""
    print(_aligned(found), "", f"Medians over {len(seeds)} seeds.{against}", *found.notes, sep="\n")
    for path in arguments.out:
        if path != results:
            write_whole(path, _content(found, path.suffix.lower()))
        print(f"Wrote {path}.", file=sys.stderr)
    return 0
