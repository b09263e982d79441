"""Files as people save them give the same data as a clean one, or a message that names the cause."""

import re

import numpy as np
import pytest

import mifb_core as mifb
from tests.support import german

CLEAN = "größe,b,c,y\n1.5,-2.25,300.5,1.0\n2.5,0.5,120.25,3.5\n-0.75,1.25,1250.5,2.0\n4.0,3.5,80.0,-1.5\n"
MATRIX = [[1.5, -2.25, 300.5], [2.5, 0.5, 120.25], [-0.75, 1.25, 1250.5], [4.0, 3.5, 80.0]]
HEADER, *ROWS = CLEAN.splitlines()


def lines(*rows):
    return "\n".join(rows) + "\n"


@pytest.fixture
def load(tmp_path):
    def loaded(content, problem="regression", target=None, **options):
        (tmp_path / "data.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return mifb.load_data(tmp_path / "data.txt", problem, target, **{"standardise": False} | options)

    return loaded


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "german": german(CLEAN),
    "german thousands": german(CLEAN).replace(b"1250", b"1.250"),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces": "  " + CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "title": "Study of 2024, second part\n\n" + CLEAN,
    "padded title": "My study,,,\n,,,\n" + CLEAN,
    "title over spaces": "A table of the four samples\n" + CLEAN.replace(",", " "),
    "comment header": "# " + CLEAN.replace(",", " "),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "index": lines("," + HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS))),
    "saved index": lines("Unnamed: 0," + HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS))),
    "r row names": lines(HEADER, *(f'"{i + 1}",{row}' for i, row in enumerate(ROWS))).replace(",", " "),
    "fortran": CLEAN.replace("300.5", "3.005D+02").replace(",0.5,", ",5.d-1,"),
    "units": lines(HEADER, "m,kg,,m/s", *ROWS),
    "fenced": f"```csv\n{CLEAN}```\n",
    "unicode minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_data(load, form):
    data = load(FORMS[form], target=" Y ").data
    assert (data.matrix.tolist(), data.target.tolist()) == (MATRIX, [1, 3.5, 2, -1.5])
    assert data.columns == ("größe", "b", "c")


@pytest.mark.parametrize("header", [[], ["0,1,2,3"], ["0,1,2,y"], ["A title"]])
def test_no_row_is_lost_or_gained_without_names(load, header):
    assert load(lines(*header, *ROWS)).data.matrix.tolist() == MATRIX


@pytest.mark.parametrize("labels", ["0110", "1221", ["no", "Yes", " yes", "NO"], ["-1", "+1", "1.0", "-1"]])
@pytest.mark.parametrize("header", [[], ["a,b,c,class"]])
def test_any_two_labels_work(load, labels, header):
    rows = (f"{row.rpartition(',')[0]},{label}" for row, label in zip(ROWS, labels, strict=True))
    assert load(lines(*header, *rows), "svm").data.target.tolist() == [-1, 1, 1, -1]


@pytest.mark.parametrize(
    ("content", "problem", "cause"),
    [
        ("", "regression", "empty"),
        ("#", "regression", "no rows"),
        (HEADER, "regression", "no rows"),
        (bytes(range(256)), "regression", "corrupt"),
        (CLEAN.replace("0.5,120", ",120"), "regression", "Row 3, column “b” is missing"),
        (CLEAN.replace("3.5,80", "inf,80"), "regression", "Row 5, column “b” is infinite"),
        (CLEAN.replace("2.5,0.5", "2_5,0.5"), "regression", "Row 3, column “größe” holds “2_5”"),
        (lines(*ROWS).replace("-2.25", "oops"), "regression", "Row 1, column “column 2” holds “oops”"),
        (CLEAN.replace("-2.25", "1+2j"), "regression", "complex"),
        (CLEAN + "1,2\n", "regression", "Row 6 has 2 cell"),
        (CLEAN + "1,2,3,4,5\n", "regression", "Row 6 has 5 cell"),
        (lines(HEADER, "m,kg,3.5,m", *ROWS), "regression", "Row 2, column “größe” holds “m”"),
        ("a,b,y\n1,2,cat\n3,5,dog\n4,1,cat\n", "regression", "choose the SVM"),
        ("a;y\n1,234;2\n5,678;3\n", "regression", "decimals or thousands"),
        ("a;y\n1,5;2\n5.5;3\n", "regression", "holds “5.5”"),
        ("1,5\n2,25\n3,75\n", "pcp", "two columns, or one"),
        ("a,b,y\n5%,1,2\n6%,2,3\n7%,4,4\n", "regression", "holds “5%”"),
        ("a,b,y\n0,0,1\n0,0,2\n", "regression", "all zeros"),
        ("a,b,y\n1,2,1\n3,5,1\n", "svm", "labels hold 1"),
        (CLEAN, "svm", "labels hold 4"),
        ("a,b,y\n1e200,2,1\n3,5,2\n", "regression", "Rescale"),
        ("1 1:2 1:3\n2 1:1\n", "regression", "index twice"),
        ("1 1:2\n2 999999999:1\n", "regression", "limit for a sparse matrix"),
    ],
)
def test_bad_files_name_their_cause(load, content, problem, cause):
    with pytest.raises(mifb.InputError, match=cause):
        load(content, problem)


@pytest.mark.parametrize("remarks", [["", "checked twice", "", ""], ["late", "wet", "new probe", "ok"], [""] * 4])
def test_a_last_column_of_remarks_is_not_the_target(load, remarks):
    loaded = load(lines(f"{HEADER},Remarks", *(f"{row},{text}" for row, text in zip(ROWS, remarks, strict=True))))
    assert (loaded.how["Target"], loaded.data.matrix.tolist()) == ("y", MATRIX)
    assert "“Remarks”" in " ".join(loaded.notes)


def test_a_row_of_units_is_named(load):
    assert "row 2 below the header, which has no numbers: “m”, “kg”" in load(FORMS["units"]).notes[0]


def test_each_guess_can_be_overridden(load):
    for decimal, value in (("comma", 1.234), ("point", 1234)):
        assert load("a;y\n1,234;2\n5,678;3\n", decimal=decimal).data.matrix[0, 0] == value
    assert load(lines(*ROWS), header=True).data.matrix.tolist() == MATRIX[1:]
    assert load("4 4\n" + CLEAN, skip=1, separator="comma").data.matrix.tolist() == MATRIX
    assert load(FORMS["index"], index=False).data.matrix.shape == (4, 4)
    assert load(CLEAN, index=True, ignore=["C"]).data.columns == ("b",)
    assert load(CLEAN.encode("mac_roman"), encoding="mac_roman").data.columns[0] == "größe"


def test_nothing_is_left_out_silently(load):
    text = "Title\n,who,k,a,y\n0,ann,7,1,2\n\n1,bo,7,,3\n2,cy,7,4,5\n3,di,7,6,9\n"
    loaded = load(text, standardise=True, drop_incomplete=True)
    notes = " ".join(loaded.notes)
    for expected in ("row 1 above", "blank row 4", "index", "“who”: no numbers", "row 5: missing", "“k”: constant"):
        assert expected in notes
    assert (loaded.data.matrix.mean(), loaded.data.matrix.std(), loaded.data.target.mean()) == pytest.approx((0, 1, 0))
    assert "Kept column “k”, although constant." in load(text, standardise=False, drop_incomplete=True).notes


@pytest.mark.parametrize("target", ["1.0\n3.5\n2.0\n-1.5\n", "y\n1,0\n3,5\n2\n-1,5\n", "1.0 3.5 2.0 -1.5\n"])
def test_the_target_may_have_its_own_file(load, tmp_path, target):
    (tmp_path / "y.txt").write_text(target)
    matrix = lines(*(",".join(map(str, row)) for row in MATRIX))
    assert load(matrix, target_file=tmp_path / "y.txt").data.target.tolist() == [1, 3.5, 2, -1.5]
    with pytest.raises(mifb.InputError, match="5 rows, but the target 4"):
        load(matrix + "1,2,3\n", target_file=tmp_path / "y.txt")


@pytest.mark.parametrize("zero_based", [False, True])
def test_libsvm_agrees_with_scikit_learn(tmp_path, zero_based):
    from sklearn.datasets import dump_svmlight_file

    matrix = np.array(MATRIX) * [[1, 0, 1], [0, 0, 0], [1, 1, 0], [0, 1, 1]]
    dump_svmlight_file(matrix, [1, -1, 1, -1], str(tmp_path / "data"), zero_based=zero_based, comment="made here")
    data = mifb.load_data(tmp_path / "data", "svm", standardise=False).data
    assert (data.matrix.tolist(), data.target.tolist()) == (matrix.tolist(), [1, -1, 1, -1])
