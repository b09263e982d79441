import json
from dataclasses import asdict, replace

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.experiments.experiment import Pin
from mifb_core.lessons import LESSONS
from mifb_core.settings import settings_of
from mifb_core.storage.experiment_file import experiment_json, read_experiment
from mifb_core.storage.links import link_query, read_link
from tests.support import FIXTURES

STORED = (FIXTURES / "experiment_v1.json").read_text()


def assert_version_one_settings(experiment):
    assert experiment.method.build() == mifb.Method(0.45, [0.30000000000000004, -0.1, 1e-7], [0.2, 0.05, 0.0])
    assert (experiment.plane.landscape, experiment.plane.x1) == ("wells", 1.25)
    assert (experiment.view.y_axis, experiment.view.lesson) == ("step", 4)
    pin = experiment.pins[0]
    assert (pin.name, pin.problem.preset) == ("heavy & <b>ball</b>", "diabetes")
    assert pin.method.build() == mifb.Method(0.8, [0.4], [0.0])


def test_a_version_1_link_gives_its_numbers():
    experiment, notices = read_link((FIXTURES / "link_v1.txt").read_text().strip())
    assert_version_one_settings(experiment)
    assert notices == []
    assert mifb.analyse(experiment.run()).predicted_rate == pytest.approx(0.9207102605, abs=1e-9)


def test_a_version_1_file_gives_its_numbers():
    experiment = mifb.load_experiment(FIXTURES / "experiment_v1.json")
    assert_version_one_settings(experiment)
    assert (experiment.data.name, experiment.data.columns) == ("größe.csv", tuple("abcde"))
    assert (experiment.pins[1].data, experiment.pins[1].problem.weight) == (experiment.data, 0.5)
    assert mifb.analyse(experiment.run()).predicted_rate == pytest.approx(0.9117382950, abs=1e-9)


@pytest.mark.parametrize(
    ("preset", "rate"),
    [
        ("regression", 0.97832893),
        ("pcp", 0.95144253),
        ("svm", 0.98297577),
        ("diabetes", 0.94901159),
        ("breast_cancer", 0.99344742),
        ("curved_pcp", 0.95179732),
    ],
)
def test_what_a_version_1_link_leaves_out_keeps_its_meaning(preset, rate):
    frozen = json.loads((FIXTURES / "defaults_v1.json").read_text())
    experiment = read_link(f"v=1&preset={preset}")[0]
    # The map of real runs now opens on its layer of work, with more cells.
    del frozen["view"]["layer"], frozen["view"]["resolution"]
    for part, values in (frozen | {"problem": frozen.pop("presets")[preset]}).items():
        if part != "presets":
            assert values.items() <= json.loads(json.dumps(asdict(getattr(experiment, part)))).items()
    assert mifb.analyse(experiment.run()).predicted_rate == pytest.approx(rate, abs=1e-8)


def randomised(spec, random):
    values = {}
    for name, item in settings_of(type(spec)).items():
        numbers = random.uniform(item.low, item.high, 5).tolist()
        kinds = {bool: numbers[0] < 0.5, int: int(numbers[0]), float: numbers[0], tuple: numbers}
        kinds[str] = f"max(Ax, {numbers[0]}) + |y|²/π"
        values[name] = str(random.choice(list(item.choices))) if item.choices else kinds[item.kind]
    return replace(spec, **values | ({"landscape": "wells"} if values.get("landscape") == "own" else {}))


def test_links_and_files_keep_every_setting_exactly():
    random, base = np.random.default_rng(0), mifb.Experiment()
    for _ in range(30):
        method, plane, view = (randomised(part, random) for part in (base.method, base.plane, base.view))
        view = view.changed(lesson=int(random.choice(list(LESSONS))))
        problem = mifb.ProblemSpec.of("diabetes", weight=None, noise=random.random(), penalty="scad")
        experiment = mifb.Experiment(problem, method, plane, view, (Pin("a&b=ü %20+", base.problem, method),) * 2)
        assert read_link(link_query(experiment)) == (experiment, [])
        assert read_experiment(experiment_json(experiment).encode()) == experiment


def test_embedded_data_survives_bit_for_bit(tmp_path):
    experiment = read_experiment(STORED.encode("utf-16"))
    mifb.save_experiment(experiment, tmp_path / "again.json")
    assert mifb.load_experiment(tmp_path / "again.json").data.digest == experiment.data.digest


@pytest.mark.parametrize(
    "bad",
    [
        "rows=1e9",
        "rows=2.5",
        "noise=nan",
        "a=1,2,3,4,5,6",
        "a=9",
        "penalty=x",
        "preset=x",
        "sparsity=999",
        "stp=1",
        "v=2",
        "pin=x",
        "seed=" + "9" * 999,
    ],
)
def test_an_invalid_value_in_a_link_falls_back_with_a_notice(bad):
    experiment, notices = read_link(f"step=0.5&{bad}")
    assert experiment == mifb.Experiment(method=mifb.MethodSpec(0.5))
    assert len(notices) == 1


def test_a_link_says_that_it_cannot_carry_data():
    experiment, notices = read_link(link_query(read_experiment(STORED.encode())))
    assert (experiment.problem.preset, len(experiment.pins), len(notices)) == ("regression", 1, 2)
    assert all("cannot carry uploaded data" in notice for notice in notices)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STORED.replace('"version": 1', '"version": 7'), "version 7, newer"),
        (STORED[:500], "breaks at line"),
        ("[]", "no experiment file"),
        ("[" * 100_000, "too deep"),
        (STORED.replace('"step": 0.45', '"step": NaN'), "step must be a finite number"),
        (STORED.replace('"step": 0.45', '"stp": 0.45'), "unknown entry “stp”"),
        (STORED.replace('"step": 0.45', '"step": 0.45, "step": 0.5'), "twice"),
        (STORED.replace('"float64": "', '"float64": "AAAA', 1), "checksum"),
        (STORED.replace('"data": 0', '"data": 7'), "does not hold"),
        (STORED.replace('"data": 0', '"data": null'), "data is missing"),
    ],
    ids=range(10),
)
def test_a_newer_or_damaged_file_names_its_cause(text, cause):
    with pytest.raises(mifb.InputError, match=cause):
        read_experiment(text.encode())


@pytest.mark.slow
def test_version_1_keeps_its_automatic_weights_and_its_start(tmp_path):
    experiment = mifb.load_experiment(FIXTURES / "automatic_v1.json")
    mifb.save_experiment(experiment, tmp_path / "again.json")
    for opened in (experiment, mifb.load_experiment(tmp_path / "again.json")):
        scene = mifb.Experiment(opened.pins[0].problem, data=opened.pins[0].data).build()
        assert (opened.build().weights, scene.weights, scene.x0.any()) == ((0.00293,), (0.449, 4.47), False)
    assert replace(experiment, problem=mifb.ProblemSpec.of("upload")).build().weights != (0.00293,)


def test_an_svm_link_keeps_its_weight_and_a_new_one_says_how_it_is_sized():
    old, new = read_link("v=1&preset=svm&seed=2")[0], mifb.Experiment(mifb.ProblemSpec.of("svm", seed=2))
    assert old.build().weights == (0.00305,) != new.build().weights
    assert read_link(link_query(new))[0] == new


def test_an_experiment_file_may_hold_its_numbers_as_text_and_its_choices_in_capitals():
    text = (FIXTURES / "automatic_v1.json").read_text("utf-8")
    content = json.loads(text) | {"version": "1"}
    content["method"] |= {"step": str(content["method"]["step"]), "a": list(map(str, content["method"]["a"]))}
    content["problem"]["penalty"] = f" {content['problem']['penalty'].upper()} "
    retyped, clean = read_experiment(f"```json\n{json.dumps(content)}\n```".encode()), read_experiment(text.encode())
    assert (retyped.problem, retyped.method) == (clean.problem, clean.method)
    content["method"]["a"] = "0,5"
    with pytest.raises(mifb.InputError, match="a must be a list"):
        read_experiment(json.dumps(content).encode())


@pytest.mark.parametrize(("query", "lesson", "inertia"), [("", 24, 0.2), ("&lesson_x=1&lesson_y=0.4", 23, 0.4)])
def test_a_link_to_the_lesson_that_was_split_opens_its_own_case(query, lesson, inertia):
    view = read_link(f"v=1&lesson=7{query}")[0].view
    assert (view.lesson, LESSONS[view.lesson].values(view)) == (lesson, [inertia])
