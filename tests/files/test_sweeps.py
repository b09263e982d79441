import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import mifb_core as mifb
from mifb_core.cli import main
from tests.support import DATA, FIXTURES

BASE, VARY = mifb.Experiment(), {"seed": range(3), "a0": [0.0, 0.4]}


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


@pytest.fixture(scope="module")
def serial():
    results = []
    for seed in VARY["seed"]:
        for a0 in VARY["a0"]:
            experiment = mifb.Experiment(mifb.ProblemSpec(seed=seed), mifb.MethodSpec(a=(a0, 0.13)))
            found = mifb.analyse(experiment.run()).summary() | {"weights": list(experiment.build().weights)}
            results.append({"point": {"seed": seed, "a0": a0}, **found})
    return results


def stored(path):
    return sorted(map(json.loads, path.read_text().splitlines()[1:]), key=lambda result: list(result["point"].values()))


def test_local_processes_give_the_serial_results(serial):
    assert mifb.sweep(BASE, VARY) == serial


@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_results(serial, tmp_path):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        flags = ["--vary", "seed=0..2", "--vary", "a0=0:0.4:2", "--scheduler", cluster.scheduler_address]
        assert main(["sweep", "--problem", "regression", "--out", str(tmp_path / "out"), *flags]) == 0
    assert stored(tmp_path / "out") == serial


def test_an_interrupted_sweep_resumes(serial, tmp_path):
    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(1) as executor:
        mifb.sweep(BASE, VARY, path := tmp_path / "out", executor, interrupt)
    assert len(stored(path)) == 4
    path.write_bytes(path.read_bytes()[:-20])
    with Counting(1) as executor:
        assert mifb.sweep(BASE, VARY, path, executor) == serial == stored(path)
    assert executor.submitted == 3


@pytest.mark.parametrize("content", ["my notes", "a,b\n1,2\n", '{"format": "mifb-sweep", "version": 1}\n'])
def test_another_file_is_left_alone(content, tmp_path):
    (path := tmp_path / "out").write_text(content)
    with pytest.raises(mifb.InputError, match="Choose another file"):
        mifb.sweep(BASE, VARY, path)
    assert path.read_text() == content


@pytest.mark.parametrize(
    ("vary", "cause"), [({"x": [1]}, "cannot vary"), ({"a4": [0]}, "s = 2"), ({"step": [9]}, "between")]
)
def test_a_bad_grid_is_refused_before_any_run(vary, cause):
    with pytest.raises(mifb.InputError, match=cause):
        mifb.sweep(BASE, vary)


def test_a_version_1_file_resumes_with_the_weights_it_began_with(tmp_path):
    (path := tmp_path / "out").write_bytes(old := (FIXTURES / "sweep_v1.jsonl").read_bytes())
    header, first, second = old.splitlines(keepends=True)
    path.write_bytes(header + first)
    assert main(["sweep", "--problem", "svm", "--seed", "5", "--vary", "seed=0..1", "--out", str(path)]) == 0
    assert path.read_bytes().startswith(header + first)
    for name in ("objective", "predicted_rate"):
        assert stored(path)[1][name] == pytest.approx(json.loads(second)[name], rel=1e-9)


def test_a_version_1_file_on_a_users_data_resumes(tmp_path):
    header, first, second = (FIXTURES / "sweep_data_v1.jsonl").read_bytes().splitlines(keepends=True)
    (path := tmp_path / "out").write_bytes(header + first)
    assert main(["sweep", "--data", str(DATA / "diabetes.csv"), "--vary", "a0=0,0.3", "--out", str(path)]) == 0
    assert stored(path)[1]["objective"] == pytest.approx(json.loads(second)["objective"], rel=1e-12)


def test_points_are_made_as_they_are_needed():
    def stop(done, total):
        assert total == 10**6
        raise KeyboardInterrupt

    tracemalloc.start()
    with pytest.raises(KeyboardInterrupt), Counting(1) as executor:
        mifb.sweep(BASE, {"seed": range(1000), "noise": [i / 1e3 for i in range(1000)]}, None, executor, stop)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert executor.submitted <= 256
    assert peak < 30e6


def test_results_make_a_table_in_one_line(serial):
    table = pd.json_normalize(serial)
    assert table[["point.seed", "point.a0"]].to_numpy().tolist() == [[s, a] for s in range(3) for a in (0.0, 0.4)]
    assert table.predicted_rate.dtype == float


@pytest.mark.parametrize(
    "arguments", [("regression", {"a0": [0]}), (mifb.Experiment(), [0.1]), (mifb.Experiment(), {"a0": 0.1})]
)
def test_a_sweep_of_something_else_says_what_it_needs(arguments):
    with pytest.raises(mifb.InputError, match=r"needs an Experiment|must be a"):
        mifb.sweep(*arguments)
