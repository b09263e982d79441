"""A comparison resumes only what is known to be the same."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.experiments.own_problem import OwnProblem

FB = {"FB": mifb.Method(0.9)}


def lasso(seed, weight):
    return mifb.sparse_regression(*mifb.regression_data(seed, 12, 6, 2)[:2], weight, "l1")


@pytest.fixture
def compared(tmp_path):
    """Gives whether runs were reused, having checked the rows against a comparison with no file."""

    def run(problem, methods=FB):
        with ThreadPoolExecutor(1) as executor:
            found = mifb.compare(problem, methods, range(2), executor=executor, out=tmp_path / "out.jsonl")
            afresh = mifb.compare(problem, methods, range(2), executor=executor)
            assert [row | {"seconds": 0} for row in found.rows] == [row | {"seconds": 0} for row in afresh.rows]
        return next((note for note in found.notes if "reused" in note), "")[:10]

    return run


def test_a_closures_argument_counts(compared):
    def problem(weight):
        return lambda seed: lasso(seed, weight)

    def methods(a):
        return {"mine": lambda fb: mifb.Method(0.9, [a])}

    pairs = (1.0, 0.1), (1.0, 0.1), (2.0, 0.1), (2.0, 0.3), (2.0, 0.3)
    assert [compared(problem(weight), methods(a)) for weight, a in pairs] == ["", "2 of the 2", "", "", "2 of the 2"]


def test_a_neighbour_and_the_data_of_a_problem_file_count(compared, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np, mifb_core as mifb, beside_mine\n"
        "def problem(seed=0):\n"
        f"    y = np.load({str(tmp_path / 'y.npy')!r})\n"
        "    return mifb.sparse_regression(np.diag([1, 2]), y, beside_mine.MU, 'l1')"
    )
    said = []
    for mu, y in ((0.1, 1.0), (0.1, 1.0), (0.2, 1.0), (0.2, 3.0)):
        (tmp_path / "beside_mine.py").write_text(f"MU = {mu}")
        np.save(tmp_path / "y.npy", [y, y])
        said.append(compared(mifb.Experiment(mifb.ProblemSpec.of("own"), own=OwnProblem.read(tmp_path / "mine.py"))))
    assert said == ["", "2 of the 2", "", ""]


def test_a_failed_seed_is_tried_again(compared, tmp_path):
    def problem(seed):
        return lasso(seed, float((tmp_path / "weight").read_text()) if seed else 1.0)

    assert compared(problem) == ""
    (tmp_path / "weight").write_text("1.0")
    assert [compared(problem), compared(problem)] == ["1 of the 2", "2 of the 2"]


def test_a_file_that_a_solver_reads_counts(compared, tmp_path):
    def solver(problem, x):
        gamma = float((tmp_path / "step").read_text()) / problem.lipschitz
        while True:
            yield (x := problem.forward_backward(x, gamma))

    said = []
    for step in ("0.9", "0.9", "0.5", "0.5"):
        (tmp_path / "step").write_text(step)
        said.append(compared(lambda seed: lasso(seed, 1.0), {"mine": solver}))
    assert said == ["", "2 of the 2", "", "2 of the 2"]
