"""What a run found in a user's data, and the weight path."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

from mifb_core.experiments.families.signal import jump_place
from mifb_core.experiments.solution import Entries
from mifb_core.experiments.weight_path import PathPoint, WeightPath
from mifb_core.exports.tables import to_csv
from mifb_core.figures.solution import solution
from mifb_core.figures.weight_path import path_figure
from pages.ui.panels.share import Exports, answer_files, download
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.text import markdown_text, table
from pages.ui.runtime.work import cached, monitor

_LISTED = 15


def model_panel(exports: Exports, runs: Runs) -> None:
    given, found = runs.answer, runs.instance.solution(runs.current.run.x)
    if given.scores:
        bold = re.sub(r"(\\-)?\d+\\\.\d+(?= on| held)", r"**\g<0>**", markdown_text(given.scores))
        st.container(key="score").markdown(bold[0].upper() + bold[1:])
    for each in given.findings:
        st.warning(markdown_text(each.text))
    if given.x is None:
        return
    if given.model and isinstance(found, Entries):
        _coefficients(found, given.model)
    else:
        exports.chart("solution", solution(runs.instance, runs.current, 280 if exports.narrow else 380))
    if given.model and (jumps := given.model.get("jumps")):
        largest = sorted(jumps, key=lambda jump: -abs(jump["size"]))[:_LISTED]
        table({"Jump at": list(map(jump_place, largest)), "Size": [jump["size"] for jump in largest]})
        if len(jumps) > _LISTED:
            st.caption(f"These are the largest {_LISTED} of {len(jumps):,}.")
    with st.container(horizontal=True):
        for label, (name, make) in answer_files(given).items():
            download(label, name, make, f"here_{name}")


def _coefficients(found: Entries, model: dict[str, Any]) -> None:
    # By their effect, which the standardised coefficients measure.
    effects, names, values = np.abs(found.x[found.unpenalised :]), found.support, model["coefficients"]
    strongest = np.argsort(-effects[effects > 0], kind="stable")[:_LISTED]
    heading = f"Coefficient for {model['target']}" if model["target"] else "Coefficient"
    terms = [("intercept", model["intercept"])] if model["has_intercept"] else []
    terms += [(str(names[i]), values[i]) for i in strongest]
    table({"Term": [name for name, _ in terms], heading: [value for _, value in terms]})
    notes = ["The coefficients are in the data's own units."]
    if len(values) > _LISTED:
        notes.append(f"These are the strongest {_LISTED} of {len(values):,}.")
    if "classes" in model:
        notes.append("A sum above 0 means “{1}”, and else “{0}”.".format(*model["classes"]))
    st.caption(markdown_text(" ".join(notes)))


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
