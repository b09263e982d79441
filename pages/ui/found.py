"""What a run found in a user's data, and the weight path."""

from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

from mifb_core.experiments.solution import Entries
from mifb_core.experiments.weight_path import PathPoint, WeightPath
from mifb_core.figures.found import path_figure, solution
from mifb_core.files.tables import to_csv
from pages.ui import state
from pages.ui.runs import Runs
from pages.ui.share import Exports
from pages.ui.text import table
from pages.ui.work import cached, monitor

_LISTED = 15


def findings(exports: Exports, runs: Runs) -> None:
    found = runs.instance.solution(x := runs.current.run.x)
    if not isinstance(found, Entries):
        exports.chart("solution", solution(runs.instance, runs.current, 240 if exports.narrow else 380))
        return
    kept = np.argsort(-np.abs(x), kind="stable")[: np.count_nonzero(x)].tolist()
    names = [found.names[j] if found.names else f"entry {j}" for j in kept[:_LISTED]]
    table({"Kept feature": names, "Coefficient": x[kept[:_LISTED]].tolist()})
    more = (
        f"These are the largest {_LISTED} of {len(kept):,}; the solution's CSV has all. " if len(kept) > _LISTED else ""
    )
    st.caption(f"{more}The coefficients are those of the data as it was solved, so after any standardising.")


def path_panel(exports: Exports, runs: Runs) -> None:
    weights, names = runs.instance.weights, runs.instance.family.weight_names(runs.problem)
    if not names:
        return
    rank = len(names) > 1 and st.toggle("Vary the low-rank weight", help="The other weight stays as it is.")
    # The path through the automatic weight stays where it is when a click sets another.
    spec = runs.problem.changed(**dict(zip(names, weights, strict=True)) | {names[rank]: None})

    def compute() -> list[PathPoint]:
        done: list[PathPoint] = []
        progress = monitor("Following the weight path", 12)
        path = WeightPath(spec, runs.source, lambda _: progress(len(done)))
        for point in path.points(replace(runs, problem=spec).instance.weights, rank):
            done.append(point)
        return done

    points = cached(("path", replace(runs, problem=spec).key, rank), compute, runs.heavy)

    def choose(place: float, _: float) -> None:
        chosen = points[round(place)].weights
        state.change("problem", **dict(zip(names, chosen, strict=True)))

    exports.chart("weight_path", path_figure(points, weights, int(rank)), choose)
    st.caption(
        "Each point is a short run of a = (0.13, 0.13) at γL = 0.3, or its forecast. Click one to take its weight."
    )
    columns: dict[str, list[Any]] = {
        name: [getattr(point, name) for point in points] for name in ("fit", "rate", "iterations", "forecast")
    }
    first: dict[str, list[Any]] = {
        "weight": [point.weights[rank] for point in points],
        "size": [point.sizes[rank] for point in points],
    }
    exports.offer("Weight path (CSV)", "weight_path.csv", lambda: to_csv(first | columns))
