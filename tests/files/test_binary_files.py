import io
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import mifb_core as mifb
from mifb_core.data.limits import MAX_FILE_MB
from tests.support import DATA

A = np.random.default_rng(0).standard_normal((12, 5)).round(6)
Y = np.arange(12.0) % 2 + 1
HUGE = scipy.sparse.coo_array(([1.0], ([0], [0])), (10**7, 10**7))
WORDS = np.array(["cat", "dog"] * 6)


def titled_workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("numbers")
    for row in (["A title"], [], [*"abcde", "y"], *([*row, y] for row, y in zip(A.tolist(), Y, strict=True))):
        sheet.append(row)
    sheet["A4"] = str(A[0, 0]).replace(".", ",")
    book.save(path)


WRITERS = {
    "table.npy": lambda path: np.save(path, np.c_[A, Y]),
    "records.npy": lambda path: np.save(path, np.rec.fromarrays([*A.T, WORDS])),
    "both.npz": lambda path: np.savez_compressed(path, A=A, y=Y, weights=np.ones(12)),
    "words.npz": lambda path: np.savez(path, X=A, labels=WORDS),
    "sparse.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(np.c_[A, Y])),
    "dense.mat": lambda path: scipy.io.savemat(path, {"A": A, "b": Y, "note": "hello"}),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"A": scipy.sparse.csc_array(A), "y": Y}, do_compression=True),
    "cells.mat": lambda path: scipy.io.savemat(path, {"A": A, "y": WORDS.astype(object)}),
    "old.mat": lambda path: scipy.io.savemat(path, {"A": A, "y": Y}, format="4"),
    "indexed.xlsx": lambda path: pd.DataFrame(np.c_[A, Y], columns=[*"abcde", "y"]).to_excel(path),
    "titled.xlsx": titled_workbook,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.slow
def test_every_format_gives_the_same_data_and_refuses_a_cut_file(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    data = mifb.load_data(path, "svm", standardise=False).data
    assert (data.matrix.tolist(), data.target.tolist()) == (A.tolist(), (2 * Y - 3).tolist())
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(mifb.InputError, match="corrupt"):
        mifb.load_data(path, "svm")


def test_variables_can_be_chosen_and_transposed(tmp_path):
    np.savez(path := tmp_path / "data.npz", big=np.ones((20, 20)), small=A.T, first=Y, second=-Y)
    with pytest.raises(mifb.InputError, match="Transpose"):
        mifb.load_data(path, part="small")
    with pytest.raises(mifb.InputError, match="no variable “third”"):
        mifb.load_data(path, target="third")
    data = mifb.load_data(path, target="Second", part="small", transpose=True, standardise=False).data
    assert (data.matrix.tolist(), data.target.tolist()) == (A.tolist(), (-Y).tolist())


def huge_header():
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    return file.getvalue()


def huge_archive(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("A.npy", huge_header())


def huge_sheet(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def mistyped_mat(path):
    """Its numbers claim a data type that does not exist, which crashes SciPy's reader."""
    scipy.io.savemat(path, {"A": A})
    content = bytearray(path.read_bytes())
    content[176] = 200
    path.write_bytes(content)


def huge_file(path):
    with path.open("wb") as file:
        file.truncate(MAX_FILE_MB * 2**20 + 1)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.npy", lambda path: np.save(path, np.array([{}, []], dtype=object)), "pickled"),
        ("a.pkl", lambda path: path.write_bytes(pickle.dumps(A)), "pickle"),
        ("a.npy", lambda path: np.save(path, A * 1j), "complex"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"A": A * 1j}), "complex"),
        ("a.npy", lambda path: np.save(path, np.ones((2, 3, 4))), "data for PCP"),
        ("a.npy", lambda path: np.save(path, np.where(np.eye(12, 5, 2), np.nan, A)), "Row 1, column “column 3”"),
        ("a.mat", lambda path: path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"), "corrupt"),
        ("a.mat", mistyped_mat, "corrupt"),
        ("a.xls", lambda path: path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99)), "old or password"),
        ("a.npy", lambda path: path.write_bytes(huge_header()), "1,000,000 × 1,000,000"),
        ("a.npz", huge_archive, "1,000,000 × 1,000,000"),
        ("a.npz", lambda path: scipy.sparse.save_npz(path, HUGE), "10,000,000 × 10,000,000"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"A": HUGE}, do_compression=True), "10,000,000 × 10,000,000"),
        ("a.xlsx", huge_sheet, "1,048,576 × 16,384"),
        ("a.csv", huge_file, "limit is 150 MB"),
        ("a.csv", lambda path: None, "Cannot read"),
    ],
)
@pytest.mark.slow
def test_bad_files_name_their_cause(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(mifb.InputError, match=cause):
        mifb.load_data(tmp_path / name)


def test_five_thousand_by_a_thousand_is_within_the_limits(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).standard_normal((5000, 1001)))
    assert mifb.load_data(tmp_path / "a.npy").data.matrix.shape == (5000, 1000)


@pytest.mark.parametrize(
    ("name", "kind"), [("diabetes.csv", "regression"), ("breast_cancer.csv", "svm"), ("curved_pcp.npz", "pcp")]
)
@pytest.mark.slow
def test_the_automatic_weight_gives_a_limit_with_a_rate(name, kind):
    data = mifb.load_data(DATA / name, kind).data
    report = mifb.analyse(mifb.Experiment(mifb.ProblemSpec.of("upload"), data=data).run())
    assert report.status == "converged"
    assert abs(report.rate_gap) < 0.02
