"""Sparse data from the file to the report, against the same data held dense."""

import gzip
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.datasets import dump_svmlight_file

import mifb_core as mifb
from mifb_core.exports.script import python_script

RNG = np.random.default_rng(0)
SMALL = scipy.sparse.random_array((80, 40), density=0.3, rng=RNG, format="csr")
SCORES = SMALL[:, :3] @ [3.0, -3.0, 2.0] + 0.3 * RNG.standard_normal(80)
LARGE = scipy.sparse.random_array((2000, 20_000), density=0.001, rng=RNG, format="csr")
LABELS = np.arange(2000) % 2 * 2.0 - 1


def libsvm(path):
    matrix = scipy.sparse.csr_matrix(LARGE)
    with gzip.open(path, "wb") as file:
        dump_svmlight_file(matrix, LABELS, file, zero_based=False)


def arff(path):
    rows = (
        "{" + ", ".join([*(f"{j} {value}" for j, value in zip(row.indices, row.data, strict=True)), f"20000 {y}"]) + "}"
        for row, y in zip(scipy.sparse.csr_matrix(LARGE), LABELS, strict=True)
    )
    head = ["@relation r", *(f"@attribute w{j} numeric" for j in range(20_001)), "@data"]
    path.write_text("\n".join([*head, *rows]))


JOINED = scipy.sparse.hstack([LARGE, LABELS[:, None]])
WRITERS = {
    "a.gz": libsvm,
    "a.arff": arff,
    "a.mtx": lambda path: scipy.io.mmwrite(path, JOINED),
    "a.npz": lambda path: scipy.sparse.save_npz(path, JOINED),
    "a.mat": lambda path: scipy.io.savemat(path, {"A": LARGE, "y": LABELS}),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.slow
def test_a_sparse_file_beyond_the_limit_on_cells_stays_sparse(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    data = mifb.load_data(path, "svm", standardise=False).data
    assert scipy.sparse.issparse(data.matrix)
    assert abs(data.matrix - LARGE[:, : data.matrix.shape[1]]).max() < 1e-15
    assert (data.matrix.nnz, data.target.tolist()) == (LARGE.nnz, LABELS.tolist())


@pytest.mark.slow
def test_nothing_on_the_way_makes_it_dense(tmp_path):
    WRITERS["a.npz"](tmp_path / "a.npz")
    tracemalloc.start()
    data = mifb.load_data(tmp_path / "a.npz").data
    experiment = mifb.Experiment(mifb.ProblemSpec.of("upload"), data=data)
    report = mifb.analyse(experiment.run())
    mifb.save_experiment(experiment, path := tmp_path / "saved.json")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000 * 20_000 / 2
    assert abs(report.rate_gap) < 0.02
    assert path.stat().st_size < 3e6
    assert mifb.load_experiment(path).data.digest == data.digest


@pytest.mark.parametrize("kind", ["regression", "svm"])
@pytest.mark.slow
def test_standardising_and_solving_give_what_dense_data_gives(kind, tmp_path, monkeypatch):
    target = SCORES if kind == "regression" else np.sign(SCORES - np.median(SCORES))
    scipy.sparse.save_npz(path := tmp_path / "a.npz", scipy.sparse.hstack([SMALL, target[:, None]]))
    dense = mifb.load_data(path, kind).data
    monkeypatch.setattr("mifb_core.data.readers.table.MAX_CELLS", 100)
    sparse = mifb.load_data(path, kind).data
    assert (dense.sparse, sparse.cells) == (None, SMALL.nnz)
    experiments = [mifb.Experiment(mifb.ProblemSpec.of("upload"), data=data) for data in (dense, sparse)]
    expected, found = (mifb.analyse(experiment.run()) for experiment in experiments)
    np.testing.assert_allclose(found.limit, expected.limit, atol=1e-9)
    assert found.predicted_rate == pytest.approx(expected.predicted_rate, rel=1e-9)
    exec(python_script(experiments[1], experiments[1].build()), names := {})
    np.testing.assert_allclose(names["report"].limit, expected.limit, atol=1e-9)


@pytest.mark.parametrize("form", [scipy.sparse.csr_matrix, scipy.sparse.coo_array, aslinearoperator])
@pytest.mark.slow
def test_the_problems_take_sparse_matrices_and_operators(form):
    for build, target, weight in ((mifb.sparse_regression, SCORES, 1.0), (mifb.sparse_svm, SCORES > 0.3, 0.02)):
        runs = [
            mifb.solve(build(m, target, weight, penalty="l1"), mifb.Method(0.9, [0.3]))
            for m in (SMALL.toarray(), form(SMALL))
        ]
        expected, found = map(mifb.analyse, runs)
        np.testing.assert_allclose(found.limit, expected.limit, atol=1e-9)
        assert found.predicted_rate == pytest.approx(expected.predicted_rate, rel=1e-8)
