"""The table under an overlay of runs."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from mifb_core.exports.latex import to_float
from mifb_core.exports.tables import error_columns, to_csv
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.run_table import comparison
from pages.ui.panels.share import Exports
from pages.ui.runtime.text import table

_OFTEN_SHARED = ("Problem", "Status", "Limit", "Guaranteed", "γL", "γ")


def _for_paper(columns: dict[str, list[Any]]) -> str:
    """One table. What all runs share goes into its caption."""
    shared = {name: values[0] for name, values in columns.items() if name in _OFTEN_SHARED and len(set(values)) == 1}
    caption = " ".join(f"{name}: {value}." for name, value in shared.items() if name != "Limit")
    return to_float(
        {name: values for name, values in columns.items() if name not in (*shared, "Identified at")}, caption
    )


def compared(exports: Exports, outcomes: Sequence[Outcome], name: str, problem: str = "") -> None:
    columns, label = comparison(outcomes), name.replace("_", " ").capitalize()
    rounded = {
        "Predicted rate": [each.report.predicted_text for each in outcomes],
        "Observed rate": [each.report.observed_text for each in outcomes],
    }
    table(columns | rounded)
    columns |= {"Problem": [problem] * len(outcomes)} if problem else {}
    if len(set(columns["Limit"]) - {None}) > 1:
        st.caption("Runs with different letters end at different points. Each is measured to its own limit.")
    exports.offer(f"{label}: table (LaTeX)", f"{name}.tex", lambda: _for_paper(columns))
    exports.offer(f"{label}: table (CSV)", f"{name}.csv", lambda: to_csv(columns))
    exports.offer(f"{label}: curves (CSV)", f"{name}_curves.csv", lambda: to_csv(error_columns(outcomes)))
