"""`make bench`, or with arguments only those parts."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import (
    adaptive,
    conditioning,
    data,
    drag,
    iterations,
    minimise,
    restart_rates,
    scale,
    solver,
    static,
    structured,
    theory,
    worst_case,
)
from benchmarks.harness import chromium_path


def main(parts: list[str]) -> None:
    ratios = {
        "solver": solver.ratios,
        "structured": structured.ratios,
        "minimise": minimise.ratios,
        "adaptive": adaptive.ratios,
        "theory": theory.ratios,
        "worst_case": worst_case.ratios,
        "data": data.ratios,
        "drag": drag.ratios,
        "static": static.ratios,
    }
    tables = {
        "scale": scale.rows,
        "sparse": scale.sparse_rows,
        "restart": restart_rates.rows,
        "conditioning": conditioning.rows,
        "work": adaptive.rows,
        "iterations": iterations.rows,
    }
    if unknown := set(parts) - {*ratios, *tables}:
        sys.exit(f"There is no part {unknown.pop()!r}. There are: {', '.join([*ratios, *tables])}.")
    wanted = set(parts or [*ratios, *tables])
    if chromium_path() is None and wanted & {"drag", "static"}:
        print("Dragging is left out: it needs Chromium on the PATH.", file=sys.stderr)
        wanted -= {"drag", "static"}
    if wanted & set(ratios):
        print("| work | against | ours | theirs | ratio | target | |\n|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for name in filter(wanted.__contains__, ratios):
            for ratio in ratios[name]():
                print(ratio, flush=True)
    for name in filter(wanted.__contains__, tables):
        print()
        for row in tables[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
