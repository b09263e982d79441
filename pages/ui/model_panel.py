"""What a run found in a user's data, and the weight path."""

from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

from mifb_core.experiments.solution import Entries
from mifb_core.experiments.weight_path import PathPoint, WeightPath
from mifb_core.figures.solution import solution
from mifb_core.figures.weight_path import path_figure
from mifb_core.files.tables import model_columns, to_csv
from pages.ui import state
from pages.ui.runs import Runs
from pages.ui.share import Exports, download
from pages.ui.text import markdown_text, table
from pages.ui.work import cached, monitor

_LISTED = 15


def findings(exports: Exports, runs: Runs) -> None:
    found = runs.instance.solution(x := runs.current.run.x)
    model, score = runs.instance.model(x), runs.instance.family.score
    scores = {"on these rows": model and model["score"], "held out": runs.instance.held_out}
    if said := [f"**{value:.3f}** {where}" for where, value in scores.items() if value is not None]:
        st.container(key="score").markdown(f"{score[0].upper()}{score[1:]}: {', '.join(said)}")
    if not (model and isinstance(found, Entries)):
        exports.chart("solution", solution(runs.instance, runs.current, 240 if exports.narrow else 380))
        return
    columns = model_columns(found, model)
    # By their effect, which the standardised coefficients measure.
    effects = np.abs(x[found.unpenalised :])
    rows = [0, *(1 + np.argsort(-effects[effects > 0], kind="stable")[:_LISTED])]
    table({"Term": [columns["term"][i] for i in rows], "Coefficient": [columns["coefficient"][i] for i in rows]})
    count = len(model["coefficients"])
    notes = ["The coefficients are in the data's own units."]
    notes += [f"These are the strongest {_LISTED} of {count:,}."] * (count > _LISTED)
    notes += ["A sum above 0 means “{1}”, and else “{0}”.".format(*model["classes"])] if "classes" in model else []
    st.caption(markdown_text(" ".join(notes)))
    download("Model (CSV)", "model.csv", lambda: to_csv(columns), "model_here")


def path_panel(exports: Exports, runs: Runs) -> None:
    weights, names = runs.instance.weights, runs.instance.family.weight_names(runs.problem)
    if not names:
        return
    rank = len(names) > 1 and st.toggle("Vary the low-rank weight", help="The other weight stays as it is.")
    # The path through the automatic weight stays where it is when a click sets another.
    spec = runs.problem.changed(**dict(zip(names, weights, strict=True)) | {names[rank]: None})
    spec = spec.changed(start="auto") if spec.start == "model" else spec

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
        start = {"start": "model"} if spec.fits_model and spec.start == "auto" else {}
        state.change("problem", **dict(zip(names, chosen, strict=True)), **start)

    exports.chart("weight_path", path_figure(points, weights, int(rank), runs.instance.family.score), choose)
    st.caption(
        "Each point is a short run of a = (0.13, 0.13) at γL = 0.3, or its forecast. Click one to take its weight."
    )
    columns: dict[str, list[Any]] = {
        name: [getattr(point, name) for point in points]
        for name in ("fit", "held_out", "rate", "iterations", "forecast")
    }
    first: dict[str, list[Any]] = {
        "weight": [point.weights[rank] for point in points],
        "size": [point.sizes[rank] for point in points],
    }
    exports.offer("Weight path (CSV)", "weight_path.csv", lambda: to_csv(first | columns))
