"""The form that reads an uploaded file, with a control for each of the reader's guesses."""

from dataclasses import replace
from typing import Any

import streamlit as st

from mifb_core.files.data import LoadedData, Source, assemble, target_variables
from mifb_core.files.limits import MAX_CELLS, MAX_FILE_MB
from mifb_core.files.readers import read_table
from mifb_core.files.readers.table import DECIMALS, SEPARATORS, ReadOptions, Table
from pages.ui.work import cached

_KINDS = {"regression": "Regression", "svm": "Classification (SVM)", "pcp": "Sparse + low rank (PCP)"}
_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac_roman", "shift_jis", "gb18030")
_YES_NO = {True: "yes", False: "no"}
_LISTED_COLUMNS = 5000


def _source(file: Any) -> Source:
    def read(options: ReadOptions) -> Table:
        with st.spinner("Reading the file"):
            return read_table(file.getvalue(), file.name, options)

    # The id is random and belongs to one upload of one visitor.
    return lambda options: cached(("table", file.file_id, options), lambda: read(options), file.size > 5 * 2**20)


def _guess(label: str, about: str, options: Any, file: Any, **extra: Any) -> Any:
    return st.selectbox(
        label, options, None, key=f"{label}_{file.file_id}", help=about, placeholder="detect", width=150, **extra
    )


def _overrides(file: Any) -> ReadOptions:
    yes_no: dict[str, Any] = {"format_func": _YES_NO.get}
    encoding = _guess("Encoding", "How the text is stored.", _ENCODINGS, file)
    separator = _guess("Separator", "What stands between cells.", SEPARATORS, file)
    decimal = _guess("Decimal mark", "1.5 or 1,5.", DECIMALS, file)
    header = _guess("Header", "Whether the table starts with a row of names.", _YES_NO, file, **yes_no)
    index = _guess("Index column", "Whether the first column only numbers the rows.", _YES_NO, file, **yes_no)
    skip = st.number_input(
        "Lines to skip",
        0,
        value=None,
        key=f"skip_{file.file_id}",
        help="Titles above the table.",
        placeholder="detect",
        width=150,
    )
    transpose = st.toggle(
        "Transpose", key=f"transpose_{file.file_id}", help="For files with one sample in each column."
    )
    return ReadOptions(encoding, separator, decimal, header, skip, index, None, transpose)


def _column_choices(table: Table) -> dict[str, str]:
    """Each column's name, by the text that selects it. A repeated name selects by number."""
    names = table.names
    shown = sorted({*range(min(len(names), _LISTED_COLUMNS)), len(names) - 1})
    repeated = len(set(names)) < len(names)
    return {str(j + 1) if repeated else names[j]: f"{j + 1}: {names[j]}" if repeated else names[j] for j in shown}


def _target(table: Table, file: Any, separate: bool) -> str | None:
    variables = [
        name for name, shape in table.parts.items() if separate and "Variable" in table.how
    ] or target_variables(table)
    columns = _column_choices(table)
    choices = {name: name for name in variables} | ({} if separate and variables else columns)
    usual = 0 if variables else table.usual_target % len(columns)
    key = f"target_{file.file_id}_{hash(tuple(choices))}"
    return st.selectbox("Target", list(choices), usual, choices.__getitem__, key, "What is to be predicted.", width=220)


def uploaded_data() -> LoadedData | None:
    """Nothing changes until the result is used, so an error here loses nothing."""
    about = f"CSV, TSV, TXT, xlsx, npy, npz, mat or LIBSVM text, with up to {MAX_CELLS:,} cells. Only you can see it."
    file = st.file_uploader("Your table or matrix", key="data_file", max_upload_size=MAX_FILE_MB, help=about)
    if file is None:
        st.caption(about + " One row is one sample.")
        return None
    with (row := st.container(horizontal=True, vertical_alignment="bottom")):
        kind = st.segmented_control(
            "Problem",
            _KINDS,
            default="regression",
            required=True,
            format_func=_KINDS.__getitem__,
            key="kind",
            help="What to fit to the data.",
        )
    with (
        (more := st.expander("Change how the file is read")),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        options = _overrides(file)
        drop = st.toggle("Drop incomplete rows", help="Leave out rows with missing or infinite cells, and list them.")
    source, second, target = _source(file), None, None
    if kind != "pcp":
        second = more.file_uploader(
            "The target in a file of its own",
            key="target_file",
            max_upload_size=MAX_FILE_MB,
            help="One value for each row.",
        )
    table = source(options)
    with row:
        if len(parts := list(table.parts)) > 1:
            part = st.selectbox(
                "Matrix",
                parts,
                parts.index(table.part or parts[0]),
                key=f"part_{file.file_id}",
                help="The sheet or variable to read.",
                width=170,
            )
            options = options if part == table.part else replace(options, part=part)
            table = source(options)
        if kind != "pcp":
            other = second and _source(second)(ReadOptions(options.encoding, options.separator, options.decimal))
            single = other and len(other.parts) < 2 and min(other.values.shape) == 1
            target = None if single else _target(other or table, second or file, bool(second))
        standardise = st.toggle("Standardise", True, help="Put all columns on one scale. PCP is scaled as a whole.")
    columns = _column_choices(table)
    ignore = more.multiselect(
        "Columns to leave out", list(columns), format_func=columns.__getitem__, help="Such as identifiers."
    )
    return cached(
        ("loaded", file.file_id, second and second.file_id, options, kind, target, standardise, tuple(ignore), drop),
        lambda: assemble(
            file.name, source, options, kind, target, _source(second) if second else None, standardise, ignore, drop
        ),
    )
