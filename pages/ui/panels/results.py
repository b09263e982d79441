"""The table under an overlay of runs."""

from collections.abc import Sequence

import streamlit as st

from mifb_core.exports.latex import to_latex
from mifb_core.exports.tables import error_columns, to_csv
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.run_table import comparison
from pages.ui.panels.share import Exports
from pages.ui.runtime.text import table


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
    exports.offer(f"{label}: table (LaTeX)", f"{name}.tex", lambda: to_latex(columns))
    exports.offer(f"{label}: table (CSV)", f"{name}.csv", lambda: to_csv(columns))
    exports.offer(f"{label}: curves (CSV)", f"{name}_curves.csv", lambda: to_csv(error_columns(outcomes)))
