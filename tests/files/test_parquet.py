"""A Parquet file gives what the same table gives as CSV."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import mifb_core as mifb

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "größe": RNG.standard_normal(12),
        "count": pd.array(RNG.integers(0, 99, 12), "Int64"),
        "flag": [True, False, False] * 4,
        "price": [Decimal(i * i) / 8 for i in range(12)],
        "day": pd.date_range("2020-01-01", periods=12),
        "town": pd.Categorical(["Caen", "Paris", "Nice"] * 4),
        "illness": ["None", "Severe"] * 6,
    }
)


def loaded(frame, path, *kind, **options):
    frame.to_csv(path) if path.suffix == ".csv" else frame.to_parquet(path, row_group_size=5)
    return mifb.load_data(path, *kind, standardise=False, **options)


@pytest.mark.parametrize("index", [range(12), RNG.permutation(12), list("abcdefghijkl")])
@pytest.mark.parametrize("options", [{"ignore": ["day"], "one_hot": True}, {"ignore": ["day", "town"]}])
def test_each_type_of_column_reads_as_in_csv(tmp_path, index, options):
    frame = FRAME.set_axis(index)
    ours, theirs = (loaded(frame, tmp_path / name, "svm", **options).data for name in ("t", "t.csv"))
    assert (ours.columns, ours.units.classes) == (theirs.columns, ("None", "Severe"))
    np.testing.assert_array_equal(np.c_[ours.matrix, ours.target], np.c_[theirs.matrix, theirs.target])


@pytest.mark.parametrize("column", ["größe", "count", "price", "illness"])
def test_a_missing_cell_is_named(tmp_path, column):
    frame = FRAME[["größe", "count", "price", "illness"]].copy()
    frame.loc[7, column] = None
    with pytest.raises(mifb.InputError, match=f"Row 8, column “{column}”"):
        loaded(frame, tmp_path / "t", "svm", target="illness")


def test_dates_lists_and_durations_are_left_out_and_listed(tmp_path):
    others = {"tags": [[1, 2]] * 12, "wait": pd.to_timedelta(range(12), "D"), "raw": [b"\xff"] * 12}
    found = loaded(FRAME[["größe", "day", "count"]].assign(**others), tmp_path / "t")
    assert (found.data.columns, found.data.target.tolist()) == (("größe",), FRAME["count"].tolist())
    assert [name for name in ("day", *others) if f"“{name}”" not in " ".join(found.notes)] == []


def test_a_file_that_was_cut_off_is_called_corrupt(tmp_path):
    (path := tmp_path / "t").write_bytes(FRAME.to_parquet()[:-40])
    with pytest.raises(mifb.InputError, match="corrupt"):
        mifb.load_data(path)
