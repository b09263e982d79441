"""Words that look missing or numeric but are not, odd containers, and small files that would unpack into huge ones."""

import gzip
import json
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import mifb_core as mifb

NUMBERS = np.random.default_rng(0).standard_normal((12, 3)).round(2)
UP = np.array([1, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0], dtype=bool)


def table(tmp_path, header="a,b,c,d", second="", **columns):
    rows = zip(*NUMBERS.T, *columns.values(), strict=True)
    (path := tmp_path / "t.csv").write_text(
        "\n".join(filter(None, [header, second, *(",".join(map(str, row)) for row in rows)]))
    )
    return path


def arff(tmp_path, levels, cells):
    head = f"@relation r\n@attribute x numeric\n@attribute z numeric\n@attribute c {{{levels}}}\n@data\n"
    (path := tmp_path / "t.arff").write_text(
        head + "".join(f"{x},{z},{c}\n" for (x, z, _), c in zip(NUMBERS, cells, strict=False))
    )
    return path


@pytest.mark.parametrize(
    ("low", "high"),
    [("None", "Severe"), ("NA", "SA"), ("NA", "None"), ("null", "set"), ("'-1'", "'+1'"), ("'2'", "'10'"), ("+", "-")],
)
def test_any_two_words_are_the_two_classes(tmp_path, low, high):
    loaded = mifb.load_data(table(tmp_path, "a,b,c,smoker,d", smoker=[0, 1] * 6, d=np.where(UP, high, low)), "svm")
    assert (loaded.how["Target"], (loaded.data.target > 0).tolist()) == ("d", UP.tolist())
    library = mifb.sparse_svm(NUMBERS, np.where(UP, high.strip("'"), low.strip("'")), 1.0)
    assert library.loss.gradient(np.zeros(4))[0] == pytest.approx(-2 * loaded.data.target.mean())


@pytest.mark.parametrize(
    "labels", [("yes", "no", "NA"), ("None", "Severe", ""), ("None", "Severe", "NA"), ("1", "0", "None")]
)
def test_beside_two_classes_a_mark_is_missing(tmp_path, labels):
    with pytest.raises(mifb.InputError, match="Row 13, column “d” is missing"):
        mifb.load_data(table(tmp_path, d=[*labels[:2] * 5, labels[0], labels[2]]), "svm")


def test_arff_has_the_classes_that_it_declares(tmp_path):
    assert mifb.load_data(arff(tmp_path, "none,some", ["none", "some"] * 3), "svm").data.target.tolist() == [-1, 1] * 3
    assert mifb.load_data(arff(tmp_path, "a,A", "aAaA"), "svm").data.target.tolist() == [1, -1, 1, -1]
    with pytest.raises(mifb.InputError, match="hold 3"):
        mifb.load_data(arff(tmp_path, "a,A,b", "aAba"), "svm")
    with pytest.raises(mifb.InputError, match="is missing"):
        mifb.load_data(arff(tmp_path, "none,some", ["none", "some", "?"]), "svm")


@pytest.mark.parametrize(
    "levels", [("1. Low", "2. Mid", "3. High"), ("1st", "2nd", "3rd"), ("4th", "5th", "6th"), ("<5", "5-10", ">10")]
)
def test_numbered_levels_are_categories(tmp_path, levels):
    data = mifb.load_data(table(tmp_path, "a,b,c,grade,y", grade=levels * 4, y=range(12)), one_hot=True).data
    assert sorted(data.columns[3:]) == sorted(f"grade = {level}" for level in levels)


def test_measurements_with_a_unit_are_no_categories(tmp_path):
    with pytest.raises(mifb.InputError, match="“5 kg”, which is not a number"):
        mifb.load_data(table(tmp_path, "a,b,c,w,y", w=["5 kg", "6 kg", "7 kg"] * 4, y=range(12)), one_hot=True)


def test_one_word_throughout_is_a_remark_but_never_hides_a_missing_class(tmp_path):
    assert mifb.load_data(table(tmp_path, d=["checked"] * 12)).how["Target"] == "c"
    with pytest.raises(mifb.InputError, match="exactly two classes"):
        mifb.load_data(table(tmp_path, "a,b,c,smoker,d", smoker=[0, 1] * 6, d=["ill"] * 12), "svm")


@pytest.mark.parametrize("units", ["-,-,-", "–,,–", "-,kg,-"])
def test_a_row_of_dashes_below_the_header_is_listed(tmp_path, units):
    loaded = mifb.load_data(table(tmp_path, "a,b,y", units), standardise=False)
    assert (loaded.data.target.tolist(), "Left out row 2" in loaded.notes[0]) == (NUMBERS[:, 2].tolist(), True)


@pytest.mark.parametrize("oddity", ["user block", "filter", "links"])
@pytest.mark.slow
def test_odd_hdf5_files_give_their_table(tmp_path, oddity):
    with h5py.File(tmp_path / "t.h5", "w", userblock_size=2048 if oddity == "user block" else None) as file:
        file["table"] = NUMBERS
        if oddity == "filter":
            file.create_dataset("other", (50, 50), "f8", compression=32015, allow_unknown_filter=True)
        for name in "abcde" if oddity == "links" else "":
            file.create_group(name)["back"] = file["/"]
    loaded = mifb.load_data(tmp_path / "t.h5", standardise=False)
    assert loaded.data.matrix.tolist() == NUMBERS[:, :2].tolist()
    assert ("other (filter not installed)" in " ".join(loaded.notes)) == (oddity == "filter")


@pytest.mark.parametrize("mode", ["RGBA", "LA"])
def test_transparency_is_laid_on_white(tmp_path, mode):
    alpha = np.eye(6, dtype="u1") * 255
    Image.fromarray(np.dstack([0 * alpha] * (len(mode) - 1) + [alpha])).save(tmp_path / "t.png")
    loaded = mifb.load_data(tmp_path / "t.png", "pcp", standardise=False)
    np.testing.assert_allclose(loaded.data.matrix, 255 - alpha)
    assert "laid on white" in " ".join(loaded.notes)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda path: pd.DataFrame(NUMBERS, columns=list("abc")).to_feather(path), "Feather"),
        (lambda path: path.write_bytes(gzip.compress(b"RDX3\nX\n\0\0\0\3\0\4\3\1")), "R data"),
        (lambda path: path.write_bytes(gzip.compress(b"X\n\0\0\0\3\0\4\3\1")), "R data"),
    ],
)
def test_other_programs_files_are_named_with_a_way_to_save_them(tmp_path, write, name):
    write(tmp_path / "t")
    with pytest.raises(mifb.InputError, match=f"{name} file.*csv"):
        mifb.load_data(tmp_path / "t")


def experiment(**entries):
    return json.dumps({"format": "mifb-experiment", "version": 2, **entries}, separators=",:").encode()


BOMBS = {
    "far index": (lambda: b"1 9999999:1\n", "limit for a sparse matrix"),
    "two far rows": (lambda: b"1 5000000:1\n-1 1:1\n", "limit for a sparse matrix"),
    "wide Matrix Market": (lambda: b"%%MatrixMarket matrix coordinate real general\n2 5000000 1\n1 1 1\n", "limit"),
    "blank lines": (lambda: gzip.compress(b"a,b\n" + b"\n" * 9_000_000 + b"1,2\n", 1), "blank lines"),
    "more blank lines": (lambda: gzip.compress(b"\n" * 2**22, 1) * 120, "blank lines"),
    "comments": (lambda: gzip.compress(b"a,b\n" + b"# \n" * 5_000_000, 1), "comments"),
    "short lines": (lambda: gzip.compress(b"1\n" * 2**21, 1) * 120, "lines, which is the limit"),
    "Parquet": (lambda: pd.DataFrame({"a": np.zeros(30_000_000, "i1")}).to_parquet(), "30,000,000 × 1 cells"),
    "pins.json": (lambda: experiment(pins=[{"name": "x"}] * 200_000), "200,000 pins"),
    "lists.json": (lambda: b"[" + b"[]," * 20_000_000 + b"[]]", "millions of entries"),
    "numbers.json": (lambda: b"[" + b"1.5," * 15_000_000 + b"1]", "millions of entries"),
}
# The cap is on what the command adds to its imports, whose reserved addresses are not memory in use.
CAPPED = """
import resource, sys, psutil
from mifb_core.cli import main
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 300 * 2**20,) * 2)
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize("name", BOMBS)
@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_limit_comes_before_the_work(tmp_path, name):
    make, cause = BOMBS[name]
    (path := tmp_path / name).write_bytes(make())
    flags = [path] if name.endswith(".json") else ["--data", path, "--problem", "svm"]
    ended = subprocess.run([sys.executable, "-c", CAPPED, "run", *flags], capture_output=True, text=True, check=False)
    assert (ended.returncode, cause in ended.stderr) == (2, True), ended.stderr


def test_a_mistyped_label_beside_none_does_not_hand_the_target_to_another_column(tmp_path):
    path = table(tmp_path, "a,b,c,smoker,d", smoker=[0, 1] * 6, d=["Sever", "Severe", "Severe", *["None"] * 9])
    with pytest.raises(mifb.InputError, match=r"column “d”.*“None” counts as missing beside “Sever”, “Severe”"):
        mifb.load_data(path, "svm")
