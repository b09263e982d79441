"""`make bench`. Name parts to run only those: solver, theory, redraw, scale."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import redraw, scale, solver, theory
from benchmarks.harness import chromium_path


def main(parts: list[str]) -> None:
    ratios = {"solver": solver.ratios, "theory": theory.ratios, "redraw": redraw.ratios}
    if unknown := set(parts) - {*ratios, "scale"}:
        sys.exit(f"There is no part {unknown.pop()!r}. {__doc__}")
    print("| work | against | ours | theirs | ratio | target | |\n|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for name in filter(ratios.__contains__, parts or ratios):
            if name == "redraw" and chromium_path() is None:
                print("Redrawing is left out: it needs Chromium on the PATH.", file=sys.stderr)
                continue
            for ratio in ratios[name]():
                print(ratio, flush=True)
    if "scale" in parts or not parts:
        print("", *scale.rows(), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
