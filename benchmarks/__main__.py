"""`make bench`. Name parts to run only those: solver, theory, redraw, profile, scale."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import redraw, scale, solver, theory
from benchmarks.harness import chromium_path


def main(parts: list[str]) -> None:
    ratios = {"solver": solver.ratios, "theory": theory.ratios, "redraw": redraw.ratios}
    tables = {"profile": redraw.profile, "scale": scale.rows}
    if unknown := set(parts) - {*ratios, *tables}:
        sys.exit(f"There is no part {unknown.pop()!r}. {__doc__}")
    wanted = set(parts or [*ratios, *tables])
    if chromium_path() is None and wanted & {"redraw", "profile"}:
        print("Redrawing is left out: it needs Chromium on the PATH.", file=sys.stderr)
        wanted -= {"redraw", "profile"}
    if wanted & set(ratios):
        print("| work | against | ours | theirs | ratio | target | |\n|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for name in filter(wanted.__contains__, ratios):
            for ratio in ratios[name]():
                print(ratio, flush=True)
    for name in filter(wanted.__contains__, tables):
        print("", *tables[name](), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
