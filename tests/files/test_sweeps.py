import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import mifb_core as mifb
from mifb_core.cli import main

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
            run = mifb.Experiment(mifb.ProblemSpec(seed=seed), mifb.MethodSpec(a=(a0, 0.13))).run()
            results.append({"point": {"seed": seed, "a0": a0}, **mifb.analyse(run).summary()})
    return results


def stored(path):
    return sorted(map(json.loads, path.read_text().splitlines()[1:]), key=lambda result: list(result["point"].values()))


def test_local_processes_give_the_serial_results(serial):
    assert mifb.sweep(BASE, VARY) == serial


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
