"""What commits 7af18f8, 653cab7, c442254 and de200c7 stored keeps its problem, weights and start."""

import json

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.solver.stopping import StoppingRule
from mifb_core.storage.links import read_link
from tests.support import CASES, FIXTURES

EXPECTED = {version: json.loads((FIXTURES / f"expected_v{version}.json").read_text()) for version in (2, 3, 4, 5)}
LINKS = {link: facts for each in EXPECTED.values() for link, facts in each["links"].items()}
A0 = ["--vary", "a0=0,0.3"]


def assert_is(experiment, expected):
    built = experiment.build()
    run = mifb.solve(built.problem, experiment.method.build(), built.x0, 50, 0)
    assert list(built.weights) == expected["weights"]
    found = {"start": np.linalg.norm(built.x0), "objective": run.objective[-1], "end": np.linalg.norm(run.x)}
    known = {name: expected[name] for name in found if expected.get(name) is not None}
    assert {name: found[name] for name in known} == pytest.approx(known, rel=1e-7)


def assert_has_plane(experiment, expected):
    problem, method = experiment.plane.build(), experiment.method.build()
    run = mifb.solve(problem, method, max_iter=50, tol=0, history=experiment.plane.history(method.s))
    assert run.x0.tolist() == expected["start"]
    assert (problem.lipschitz, run.objective[-1]) == pytest.approx((expected["lipschitz"], expected["objective"]))


@pytest.mark.parametrize("link", EXPECTED[4]["planes"])
def test_a_link_to_a_typed_landscape(link):
    experiment, notices = read_link(link)
    assert notices == []
    assert_has_plane(experiment, EXPECTED[4]["planes"][link])


def test_a_file_with_a_typed_landscape():
    assert_has_plane(mifb.load_experiment(FIXTURES / "automatic_v4.json"), EXPECTED[4]["plane of automatic_v4.json"])


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
def test_a_link(link):
    experiment, notices = read_link(link)
    assert notices == []
    assert_is(experiment, LINKS[link])


@pytest.mark.slow
@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("version", EXPECTED)
def test_an_experiment_file_with_automatic_weights(version, saved_again, tmp_path):
    experiment = mifb.load_experiment(FIXTURES / (name := f"automatic_v{version}.json"))
    if saved_again:
        mifb.save_experiment(experiment, tmp_path / "again.json")
        experiment = mifb.load_experiment(tmp_path / "again.json")
    for run, expected in zip((experiment, *experiment.pins), EXPECTED[version][name], strict=True):
        assert_is(mifb.Experiment(run.problem, run.method, data=run.data), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("sweep_v2.jsonl", ["--problem", "svm", "--vary", "seed=2,5"]),
        ("sweep_data_v2.jsonl", ["--data", CASES / "dummy.csv", *A0]),
        ("sweep_v3.jsonl", ["--problem", "box", "--restart", *A0]),
        (
            "sweep_learnt_v5.jsonl",
            ["--problem", "regression", "--search", "--learn", "--step", 0.9, "--vary", "seed=1,2"],
        ),
        ("sweep_map_v5.jsonl", ["--problem", "douglas_rachford", *A0]),
        ("sweep_v4.jsonl", ["--problem", "tv", *A0]),
        ("sweep_signal_v4.jsonl", ["--data", CASES / "series_step.csv", "--penalty", "tv", *A0]),
        (
            "sweep_completion_v4.jsonl",
            ["--data", CASES / "mixed_units.csv", "--problem", "completion", "--max-iter", 200, *A0],
        ),
        ("sweep_box_v3.jsonl", ["--data", CASES / "box_units.csv", "--penalty", "box", "--upper", 1, *A0]),
        ("sweep_cauchy_v3.jsonl", ["--data", CASES / "one_sided_outliers.csv", "--loss", "cauchy", *A0]),
        (
            "sweep_completion_v3.jsonl",
            ["--data", CASES / "mixed_units.csv", "--problem", "completion", "--max-iter", 200, *A0],
        ),
    ],
)
def test_a_sweep_resumes(name, flags, tmp_path):
    header, first, second = (FIXTURES / name).read_bytes().splitlines(keepends=True)
    (path := tmp_path / "out").write_bytes(header + first)
    assert main(["sweep", *map(str, flags), "--workers", "1", "--out", str(path)]) == 0
    assert path.read_bytes().startswith(header + first)
    new, old = json.loads(path.read_bytes().splitlines()[2]), json.loads(second)
    same = ("objective", "predicted_rate") if old["objective"] is None else ("objective",)
    assert new["point"] == old["point"]
    assert [new[key] for key in same] == [old[key] and pytest.approx(old[key], rel=1e-9) for key in same]


@pytest.mark.slow
def test_a_comparison_resumes(tmp_path):
    header, first, second = (FIXTURES / "comparison_v4.jsonl").read_bytes().splitlines(keepends=True)
    (path := tmp_path / "out.jsonl").write_bytes(header + first)
    assert main(["compare", "--problem", "regression", "--seeds", "2", "--workers", "1", "--out", str(path)]) == 0
    assert path.read_bytes().startswith(header + first)
    new, added = map(json.loads, path.read_bytes().splitlines()[2:])
    old = json.loads(second)
    assert (new["point"], new["rows"][0]["work"]) == (old["point"], old["rows"][0]["work"])
    assert added["point"]["seed"] == json.loads(first)["point"]["seed"] and added["rows"][1]["method"] == "automatic"


@pytest.mark.parametrize(
    "settings", ["start=near_limit", "start=relaxation", "preset=svm&loss=logistic&seed=1&sizing=path"]
)
def test_weights_and_starts_never_ask_the_live_stopping_rule(settings, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(StoppingRule, "ends_within")
        built = read_link(f"v=1&{settings}")[0].build()
    expected = LINKS[f"v=1&{settings}"]
    assert (list(built.weights), np.linalg.norm(built.x0)) == (expected["weights"], pytest.approx(expected["start"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("comparison_v5.jsonl", ["--problem", "regression"]),
        ("comparison_map_v5.jsonl", ["--problem", "admm"]),
        ("comparison_file_v5.jsonl", ["lasso.py", "--method", "FB", "automatic"]),
    ],
)
def test_a_finished_comparison_opens_whole(name, flags, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lasso.py").write_bytes((FIXTURES / "lasso_v5.py").read_bytes())
    (path := tmp_path / "out.jsonl").write_bytes(stored := (FIXTURES / name).read_bytes())
    assert main(["compare", *flags, "--seeds", "2", "--workers", "1", "--out", "out.jsonl"]) == 0
    said = capsys.readouterr().out
    assert path.read_bytes().startswith(stored)
    assert f"{np.median([json.loads(line)['rows'][0]['work'] for line in stored.splitlines()[1:]]):,.0f}" in said
    # A user's code is run again, and is reused only where this release gives the same.
    assert "were reused" in said or "lasso.py" in flags
