"""One table, as different programs and people save it."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import mifb_core as mifb
from tests.support import CASES, ROOT

CLEAN = pd.read_csv(CASES / "clean.csv")
SAME = """total.csv title.csv utf32.csv names.csv table.arff table.mtx struct.mat v73.mat ascii.mat octave.mat
formatted.xlsx"""


def read(path, *arguments, **options):
    loaded = mifb.load_data(path, *arguments, standardise=False, **options)
    return np.c_[loaded.data.matrix, loaded.data.target], " ".join(loaded.notes)


@pytest.mark.parametrize("name", SAME.split())
@pytest.mark.slow
def test_each_saving_reads_as_the_clean_file(name):
    values, notes = read(CASES / name)
    np.testing.assert_allclose(values, CLEAN + (10 if name == "total.csv" else 0), rtol=1e-7)
    assert ("a total" in notes) == (name == "total.csv")
    assert "Left out column" in notes or name != "names.csv"


def test_arff_keeps_its_names():
    assert mifb.load_data(CASES / "table.arff").data.columns == tuple(CLEAN.columns[:-1])


def test_formulas_without_values_get_their_own_message():
    with pytest.raises(mifb.InputError, match=r"no saved value.*recalculate"):
        mifb.load_data(CASES / "formulas.xlsx")


@pytest.mark.parametrize("end", [b"\r\n", b"\r"])
def test_octave_text_may_have_any_line_end(end, tmp_path):
    (tmp_path / "ends.mat").write_bytes((CASES / "octave.mat").read_bytes().replace(b"\n", end))
    assert np.array_equal(read(tmp_path / "ends.mat")[0], read(CASES / "octave.mat")[0])


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/table", content)
        archive.writestr("__MACOSX/._table", b"\0")
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
@pytest.mark.parametrize("name", ["clean.csv", "table.arff", "table.mtx", "octave.mat", "ascii.mat"])
def test_any_text_format_may_be_compressed(name, pack, tmp_path):
    (path := tmp_path / "packed").write_bytes(content := pack((CASES / name).read_bytes()))
    np.testing.assert_allclose(read(path)[0], CLEAN, rtol=1e-7)
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(mifb.InputError, match="corrupt"):
        read(path)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped])
def test_a_file_that_unpacks_beyond_the_limit_is_refused(pack, tmp_path, monkeypatch):
    monkeypatch.setattr("mifb_core.data.readers.archives.MAX_UNPACKED_MB", 1)
    (path := tmp_path / "packed").write_bytes(pack(b"1,2\n" * 10**6))
    with pytest.raises(mifb.InputError, match="limit is 1 MB"):
        read(path)


def table_with(tmp_path, rows, first=False, labelled=True):
    extra = pd.DataFrame(rows).T
    table = pd.concat([extra, CLEAN] if first else [CLEAN, extra])
    table.index = [label if isinstance(label, str) else f"site {label}" for label in table.index]
    table.to_csv(path := tmp_path / "table.csv", index=labelled, index_label="name")
    return path


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(
    ("rows", "first"),
    [
        ({"Total": CLEAN.sum()}, False),
        ({"Summe": CLEAN.sum()}, True),
        ({"Average": CLEAN.mean().round(3)}, False),
        ({"Yhteensä": CLEAN.sum()}, False),
        ({"Total": CLEAN.sum(), "Mean": CLEAN.mean()}, False),
    ],
)
def test_totals_are_never_read_as_samples_in_silence(rows, first, labelled, tmp_path):
    values, notes = read(path := table_with(tmp_path, rows, first, labelled))
    # Without a known label, a sum of numbers around zero may as well be a sample.
    assert ("a total, an average" if len(values) == len(CLEAN) else "may be a total") in notes
    assert len(values) == len(CLEAN) or not labelled or "Yhteensä" in rows
    np.testing.assert_allclose(read(path, totals=True)[0], CLEAN)
    assert len(read(path, totals=False)[0]) == len(CLEAN) + len(rows)


def test_a_summary_below_the_table_is_left_out(tmp_path):
    np.testing.assert_allclose(read(table_with(tmp_path, CLEAN.describe().T.to_dict("series")))[0], CLEAN)


def test_a_sample_that_is_called_total_is_kept_and_named(tmp_path):
    values, notes = read(table_with(tmp_path, {"Total": CLEAN.iloc[3] * 1.1}, first=True))
    assert len(values) == len(CLEAN) + 1
    assert "may be a total" in notes


@pytest.mark.slow
def test_no_sample_of_a_random_table_is_taken_for_a_total(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(200):
        shape = rng.integers(5, 40), rng.integers(2, 12)
        table = [rng.integers(0, 2, shape), rng.poisson(3, shape), rng.normal(size=shape).round(1)][rng.integers(3)]
        np.savetxt(path := tmp_path / "table.csv", np.c_[table, rng.normal(size=shape[0]).round(2)], "%g", ",")
        assert len(read(path)[0]) == shape[0]


def test_categories_are_left_out_unless_one_hot_encoding_is_chosen(tmp_path):
    table = CLEAN.copy()
    table.insert(1, "colour", np.resize(["red", "green", "blue"], len(table)))
    table.to_csv(path := tmp_path / "table.csv", index=False)
    values, notes = read(path)
    np.testing.assert_allclose(values, CLEAN)
    assert "--one-hot" in notes
    data = mifb.load_data(path, standardise=False, one_hot=True).data
    expected = pd.get_dummies(table.iloc[:, :-1], prefix_sep=" = ", dtype=float)
    pd.testing.assert_frame_equal(pd.DataFrame(data.matrix, columns=data.columns), expected, check_like=True)


ARFF = """% a comment, with commas
@RELATION 'two words'
@attribute 'first, quoted' REAL
@attribute kind {a, 'b c', d}
@attribute second integer
@attribute class {no, yes}
@DATA
{0 1.5, 3 yes}
{1 'b c', 2 4}
2.5, d, 7, yes
{}
-1, "b c", 0, no
"""


def test_arff_rows_may_be_nominal_and_sparse(tmp_path):
    (path := tmp_path / "a.arff").write_text(ARFF)
    data = mifb.load_data(path, "svm", standardise=False, one_hot=True).data
    assert dict(zip(data.columns, data.matrix.T.tolist(), strict=True)) == {
        "first, quoted": [1.5, 0, 2.5, 0, -1],
        "second": [0, 4, 7, 0, 0],
        "kind = a": [1, 0, 0, 1, 0],
        "kind = b c": [0, 1, 0, 0, 1],
        "kind = d": [0, 0, 1, 0, 0],
    }
    assert data.target.tolist() == [1, -1, 1, -1, -1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ARFF + "1, e, 2, no", "none of its values"),
        (ARFF + "1, a, 2", "Row 13 has 3 cell"),
        (ARFF + "{9 1}", "below 4"),
        (ARFF + "1, a, 2, no, {3}", "weight"),
        (ARFF + "?, a, 2, no", "missing"),
        (ARFF.partition("@DATA")[0], "no @data"),
        ("%%MatrixMarket matrix array real general\n100000 100000\n1\n", "limit"),
        ("%%MatrixMarket matrix coordinate real general\n9 9 99999999999\n1 1 1\n", "limit"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 1 1\n", "Truncated"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 1\n4 1 1\n", "3"),
        ("%%MatrixMarket matrix coordinate complex general\n3 3 1\n1 1 1 1\n", "complex"),
        ("# name: A\n# type: matrix\n# rows: 100000\n# columns: 100000\n 1\n", "limit"),
        ("# name: A\n# type: matrix\n# rows: 3\n# columns: 3\n 1 2 3\n", "declares 9 numbers"),
    ],
)
def test_bad_text_formats_name_their_cause(content, cause, tmp_path):
    (path := tmp_path / "a.txt").write_text(content)
    with pytest.raises(mifb.InputError, match=cause):
        mifb.load_data(path, "svm")


@pytest.mark.parametrize("name", ["table.arff", "table.mtx", "octave.mat", "scene.gif", "scene.npy", "wide.npz"])
def test_damage_gives_data_or_a_clear_error(name, tmp_path):
    rng, whole, refused = np.random.default_rng(0), (CASES / name).read_bytes(), 0
    for _ in range(30):
        content = bytearray(whole[: rng.choice([len(whole), rng.integers(len(whole))])])
        for at in rng.integers(min(len(content), 400), size=3):
            content[at] = rng.integers(256)
        (path := tmp_path / name).write_bytes(content)
        try:
            assert np.isfinite(mifb.load_data(path, "pcp" if "scene" in name else "regression").data.matrix).all()
        except mifb.InputError:
            refused += 1
    assert refused


def test_output_on_a_cp1252_console_stays_readable():
    command = [sys.executable, "-m", "mifb_core.cli", "run", "--problem", "regression"]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    text = done.stdout.decode("cp1252")
    assert "gamma*L = 0.3" in text
    assert "Final Phi" in text
    assert "?" not in text
    assert "\\" not in text


def test_matrix_market_numbers_may_have_a_plus_sign(tmp_path):
    (path := tmp_path / "m.mtx").write_text("%%MatrixMarket matrix array real general\n2 2\n+1.5\n-2\n+.5e+1\n4\n")
    assert mifb.load_data(path, "pcp", standardise=False).data.matrix.tolist() == [[1.5, 5.0], [-2.0, 4.0]]
