"""The form that reads an uploaded file, with a control for each of the reader's guesses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

from mifb_core.data.limits import MAX_CELLS, MAX_FILE_MB
from mifb_core.data.loading import LoadedData, Preparation, assemble
from mifb_core.data.readers import FORMATS, Source
from mifb_core.data.readers.archives import File
from mifb_core.data.readers.pictures import is_picture
from mifb_core.data.readers.table import DECIMALS, FRAME_AXES, SEPARATORS, ReadOptions, Table
from mifb_core.data.readers.video import TooLarge
from mifb_core.data.target import target_variables, usual_target
from mifb_core.experiments.families import data_families
from mifb_core.experiments.families.base import Family
from mifb_core.lazy import cached_property
from mifb_core.settings import Labels
from pages.ui.runtime.session import session
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import button
from pages.ui.runtime.work import cached

_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac_roman", "shift_jis", "gb18030")
_YES_NO = {True: "yes", False: "no"}
_LISTED_COLUMNS = 5000


@dataclass
class _Upload:
    files: Sequence[Any]

    @property
    def id(self) -> str:
        """Random, and belongs to one upload of one visitor."""
        return f"{self.files[0].file_id}_{self.files[-1].file_id}_{len(self.files)}"

    @cached_property
    def source(self) -> Source:
        return Source([File(file.name, file.getvalue()) for file in self.files])

    def read(self, options: ReadOptions) -> Table:
        def table() -> Table:
            with st.spinner("Reading the file"):
                return self.source.read(options)

        return cached(("table", self.id, options), table, sum(file.size for file in self.files) > 5 * 2**20)


def _are_pictures(files: Sequence[Any]) -> bool:
    return bool(files) and all(is_picture(file.getvalue()) for file in files)


def _suggest_problem() -> None:
    # Streamlit empties the uploader when its page is left.
    session().uploaded[:] = st.session_state["data_file"]
    if _are_pictures(st.session_state["data_file"][-1:]):
        families = data_families()
        if families[st.session_state.get("kind", next(iter(families)))].reads != "matrix":
            st.session_state["kind"] = next(name for name, family in families.items() if family.reads == "matrix")


def _main_upload() -> _Upload | None:
    about = f"{FORMATS}. Up to {MAX_CELLS:,} cells or non-zeros, compressed or not. Only you can see it."
    files = st.file_uploader(
        "Your table, matrix or video",
        key="data_file",
        accept_multiple_files=True,
        max_upload_size=MAX_FILE_MB,
        on_change=_suggest_problem,
        help=f"{about} Several pictures are the frames of one video.",
    )
    if not files and (files := session().uploaded):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"Your last upload, {markdown_text(files[-1].name)}, is still here.", width="content")
            button("Forget it", "forget_upload", session().uploaded.clear, "Data in use stays.", undoable=False)
    if not files:
        st.caption(f"{about} One row is one sample.")
        return None
    if len(files) > 1 and not _are_pictures(files):
        files = files[-1:]
        st.caption(f"Only pictures are read together. This is the latest file, {markdown_text(files[0].name)}.")
    return _Upload(files)


def _family() -> Family:
    labels = Labels(families := data_families())
    st.session_state.setdefault("kind", next(iter(families)))
    options: dict[str, Any] = {"required": True, "format_func": labels.__getitem__, "help": "What to fit."}
    return families[str(st.segmented_control("Problem", list(labels), key="kind", wrap=True, **options))]


def _overrides(upload: _Upload, whole: bool, holes: bool) -> ReadOptions:
    def guess(label: str, about: str, options: Any) -> Any:
        shown = _YES_NO.get if options is _YES_NO else str
        return st.selectbox(label, options, None, shown, f"{label}_{upload.id}", about, placeholder="detect", width=150)

    about_skip = "Titles above the table."
    return ReadOptions(
        encoding=guess("Encoding", "How the text is stored.", _ENCODINGS),
        separator=guess("Separator", "What stands between cells.", SEPARATORS),
        decimal=guess("Decimal mark", "1.5 or 1,5.", DECIMALS),
        header=guess("Header", "Whether the table starts with a row of names.", _YES_NO),
        index=guess("Index column", "Whether the first column only numbers the rows.", _YES_NO),
        totals=guess("Totals", "Whether some rows are totals or averages of the others.", _YES_NO),
        frame_axis=guess("Frame axis", "Where an array counts its frames.", FRAME_AXES) if whole else None,
        skip=st.number_input(
            "Lines to skip", 0, value=None, key=f"skip_{upload.id}", help=about_skip, placeholder="detect", width=150
        ),
        transpose=st.toggle("Transpose", key=f"transpose_{upload.id}", help="For one sample in each column."),
        video=whole,
        holes=holes,
        ratings=guess("Ratings", "Whether each row is a user, an item and a rating.", _YES_NO) if holes else None,
    )


def _target_upload() -> _Upload | None:
    label, about = "The target in a file of its own", "One value for each row."
    file = st.file_uploader(label, key="target_file", max_upload_size=MAX_FILE_MB, help=about)
    return _Upload([file]) if file else None


def _with_scaling(upload: _Upload, options: ReadOptions) -> ReadOptions:
    """Offer to scale down pictures that are too large."""
    try:
        upload.read(options)
    except TooLarge:
        about = "Average blocks of pixels, and of a long video skip frames, until PCP can take it."
        return replace(options, scale_down=st.toggle("Scale down", key=f"scale_{upload.id}", help=about))
    return options


def _with_part(upload: _Upload, options: ReadOptions) -> ReadOptions:
    """Offer the other sheets or variables."""
    table = upload.read(options)
    if len(parts := list(table.parts)) < 2:
        return options
    usual, about = parts.index(table.part or parts[0]), "The sheet or variable to read."
    part = st.selectbox("Matrix", parts, usual, key=f"part_{upload.id}_{options.video}", help=about, width=190)
    return options if part == table.part else replace(options, part=part)


def _column_choices(table: Table) -> dict[str, str]:
    """Each column's name, by the text that selects it. A repeated name selects by number."""
    names = table.names
    shown = sorted({*range(min(len(names), _LISTED_COLUMNS)), len(names) - 1})
    repeated = len(set(names)) < len(names)
    return {str(j + 1) if repeated else names[j]: f"{j + 1}: {names[j]}" if repeated else names[j] for j in shown}


def _target(upload: _Upload, options: ReadOptions, classes: bool, separate: _Upload | None) -> str | None:
    if separate:
        table = separate.read(ReadOptions(options.encoding, options.separator, options.decimal))
        if len(table.parts) < 2 and min(table.values.shape) == 1:
            return None
        variables = list(table.parts) if "Variable" in table.how else []
    else:
        table = upload.read(options)
        variables = target_variables(table, upload.read, classes)
    columns = _column_choices(table)
    choices = {name: name for name in variables} | ({} if separate and variables else columns)
    usual = 0 if variables else min(usual_target(table, classes), len(columns) - 1)
    key = f"target_{(separate or upload).id}_{hash(tuple(choices))}"
    return st.selectbox("Target", list(choices), usual, choices.__getitem__, key, "What is to be predicted.", width=220)


def uploaded_data() -> LoadedData | None:
    """Draw the form and read the file. Nothing changes until the result is used, so an error here loses nothing."""
    if not (upload := _main_upload()):
        return None
    # The overrides are drawn before the file is read, so that they are there when reading fails.
    main = st.container(horizontal=True, vertical_alignment="bottom")
    more = st.expander("Change how the file is read")
    with main:
        family = _family()
    whole = family.reads == "matrix"
    with more:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            options = _overrides(upload, whole, family.holes)
            drop = st.toggle("Drop incomplete rows", help="Leave out rows with missing cells, and list them.")
        separate = None if whole else _target_upload()
    with main:
        options = _with_part(upload, _with_scaling(upload, options))
        table = upload.read(options)
        target = None if whole else _target(upload, options, family.reads == "classes", separate)
        standardise = st.toggle(
            "Standardise",
            True,
            help="Put all columns on one scale. A model has an intercept either way. PCP and pictures are scaled as "
            "a whole.",
        )
        has_categories = not whole and bool(table.words or table.nominal)
        one_hot = has_categories and st.toggle("One-hot categories", help="A column of 0 and 1 for each value.")
    with more:
        columns = _column_choices(table)
        about = "Such as identifiers."
        ignore = st.multiselect("Columns to leave out", list(columns), format_func=columns.__getitem__, help=about)
    wanted = Preparation(family, target, standardise, tuple(ignore), drop, one_hot)
    return cached(
        ("loaded", upload.id, separate and separate.id, options, wanted),
        lambda: assemble(upload.source.name, upload.read, options, wanted, separate.read if separate else None),
    )
