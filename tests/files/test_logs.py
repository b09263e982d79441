"""`mifb run --iterates` on logs as solvers save them. Each has the rate 0.95 for one iteration."""

import json

import numpy as np
import pytest

from mifb_core.cli import main

K = np.arange(600)
ITERATES = 1 + np.outer(0.95**K, [1, 2])
LOGS = {
    "every tenth": ("iter,x1,x2", np.c_[K, ITERATES][::10], "iterates", "10 iterations apart"),
    "with the last": ("k,x1,x2", np.c_[K, ITERATES][[*range(0, 600, 10), 599]], "iterates", "10 iterations apart"),
    "with seconds": ("iter,x1,x2,time", np.c_[K, ITERATES, K * 1e-3], "iterates", "Left out “time”"),
    "residuals": ("iter,residual", np.c_[K, 0.95**K][:300], "residuals", "300 residuals"),
    "objective": ("epoch,loss", np.c_[K, 7 + 0.95**K], "objective values", "600 objective values"),
}


def saved(folder, header, rows):
    np.savetxt(folder / "log.csv", rows, "%.17g", ",", header=header, comments="")
    return ["run", "--json", "--iterates", str(folder / "log.csv")]


@pytest.mark.parametrize("name", LOGS)
def test_the_rate_is_for_one_iteration_and_says_of_what(name, tmp_path, capsys):
    header, rows, holds, note = LOGS[name]
    assert main(saved(tmp_path, header, rows)) == 0
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    assert (found["observed_rate"], found["rate_of"]) == (pytest.approx(0.95, abs=1e-4), holds)
    assert note in printed.err


def test_a_power_law_gets_no_rate(tmp_path, capsys):
    assert main(saved(tmp_path, "iter,residual", np.c_[K, (K + 1.0) ** -2])) == 0
    assert json.loads(capsys.readouterr().out)["observed_rate"] is None


def test_uneven_rows_are_refused(tmp_path, capsys):
    assert main(saved(tmp_path, "iter,x1,x2", np.c_[K, ITERATES][np.arange(24) ** 2])) == 2
    assert "not in equal steps" in capsys.readouterr().err
