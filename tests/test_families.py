"""A new family or penalty is one class and one registry line, and then reaches everything."""

import inspect
import json
import re
import runpy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.experiments import families
from mifb_core.experiments.families.base import Family, Preset
from mifb_core.exports.script import python_script
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties import L1, PENALTIES
from mifb_core.problems.penalties.base import Penalty
from mifb_core.settings import declare
from mifb_core.storage.experiment_file import experiment_json, read_experiment
from mifb_core.storage.links import link_query, read_link
from tests.support import ROOT, charts, opened, used


def spread_data(seed, spread):
    truth = np.random.default_rng(seed).standard_normal(9)
    return np.diag(np.geomspace(1, spread, 9)), np.geomspace(1, spread, 9) * truth, truth


class Toy(Family):
    name, label = "toy", "Toy"
    presets = {"toy": Preset("A toy", "Denoising.", {"seed": 1}, spread_data, ("seed", "spread"), share=0.3)}
    settings = {"spread": declare(2.0, "Spread", "Of the diagonal.", 1.0, 9.0)}

    def formulate(self, spec, data):
        return lambda weights: mifb.sparse_regression(data.matrix, data.target, None, self.penalty(spec, data, weights))

    def script(self, spec, data, weights):
        return f"mifb.sparse_regression(matrix, target, None, {self.penalty_script(spec, data, weights)})"


@dataclass(frozen=True)
class Scaled(L1):
    factor: int = 2
    label = "Scaled ℓ₁"
    settings = {"factor": declare(2, "Factor", "Multiplies the weight.", 1, 9)}

    def prox(self, z, gamma):
        return super().prox(z, self.factor * gamma)

    def phi(self, t):
        return self.factor * super().phi(t)

    def slope(self, t):
        return self.factor * super().slope(t)

    slope_at_zero = property(lambda self: self.factor * self.weight)

    def threshold(self, gamma):
        return self.factor * super().threshold(gamma)


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(PENALTIES, "scaled", Scaled)
    families.register(Toy())
    yield mifb.Experiment(mifb.ProblemSpec.of("toy", spread=3.0, penalty="scaled", factor=3, weight=0.02))
    del families.FAMILIES["toy"], families.PRESETS["toy"]


@pytest.fixture(scope="module")
def expected():
    problem = mifb.sparse_regression(*spread_data(1, 3.0)[:2], 0.06, "l1")
    return mifb.analyse(mifb.solve(problem, mifb.MethodSpec().build()))


def test_it_goes_into_links_and_files(toy):
    assert "spread=3.0" in link_query(toy)
    assert read_link(link_query(toy)) == (toy, [])
    assert read_experiment(experiment_json(toy).encode()) == toy


def test_it_has_flags_and_an_automatic_weight(toy, expected, capsys):
    flags = ["run", "--problem", "toy", "--spread", "3", "--penalty", "scaled", "--factor", "3", "--json"]
    assert main([*flags, "--weight", "0.02"]) == main(flags) == 0
    given, automatic = map(json.loads, capsys.readouterr().out.splitlines())
    assert given["objective"] == pytest.approx(expected.objective)
    assert 0 < automatic["manifold"]["support"] < 9


def test_it_can_be_swept_and_scripted(toy, expected, tmp_path):
    with ThreadPoolExecutor(1) as executor:
        other, same = mifb.sweep(toy, {"spread": [2.0, 3.0]}, executor=executor)
    assert other["predicted_rate"] != same["predicted_rate"] == pytest.approx(expected.predicted_rate)
    (tmp_path / "script.py").write_text(python_script(toy, toy.build()))
    assert runpy.run_path(str(tmp_path / "script.py"))["report"].objective == pytest.approx(expected.objective)


@pytest.mark.slow
def test_a_page_shows_it_with_its_own_widgets(toy):
    app = opened("explore", link_query(toy), details=True)
    assert (len(charts(app)) > 3, list(app.error), list(app.exception)) == (True, [], [])
    app.session_state["details"] = True
    problem = used(app, "problem_spread", 4.0).experiment.problem
    assert (problem.get("spread"), "problem_factor" in app.session_state["session"].inbox.handlers) == (4, True)


def test_nothing_outside_the_families_compares_a_problems_name():
    names = "|".join([*families.FAMILIES, *families.PRESETS])
    comparison = re.compile(rf"""(==|!=| in) [(\[]?["']({names})["']""")
    for path in (*(ROOT / "mifb_core").rglob("*.py"), *(ROOT / "pages").rglob("*.py")):
        if path.name not in ("dataset.py", "run_page.py"):  # The bundled files, and the view's class "own".
            assert not comparison.search(path.read_text("utf-8")), path


def test_nothing_outside_the_problems_asks_for_a_concrete_loss_or_penalty():
    def concrete(base):
        found = {name for kind in base.__subclasses__() for name in concrete(kind)}
        return found if inspect.isabstract(base) else found | {base.__name__}

    asks = re.compile(rf"isinstance\([^()]*\b({'|'.join(concrete(Loss) | concrete(Penalty))})\b")
    for path in (*(ROOT / "mifb_core").rglob("*.py"), *(ROOT / "pages").rglob("*.py")):
        if "problems" not in path.parts and path.name != "frozen_sizing.py":
            assert not asks.search(path.read_text("utf-8")), path


@pytest.mark.parametrize("preset", [name for name, about in families.PRESETS.items() if about.generator])
def test_a_penaltys_own_parameter_reaches_every_family(toy, preset, tmp_path):
    """Scaled ℓ₁ with the factor 3 is ℓ₁ with three times the weight."""
    spec = mifb.ProblemSpec.of(preset, start="zero")
    if not spec.family.penalties:
        assert "penalty" not in spec.family.controls(spec)
        return
    scaled = mifb.Experiment(spec.changed(penalty="scaled", factor=3, sizing="first_step"), mifb.MethodSpec(max_iter=5))
    built = scaled.build()
    plain = mifb.Experiment(spec.changed(penalty="l1", sizing="first_step")).build()
    x = np.linspace(-2, 3, built.problem.size)
    assert "factor" in spec.family.controls(scaled.problem)
    assert 3 * built.weights[0] == pytest.approx(plain.weights[0], rel=0.01)
    (tmp_path / "script.py").write_text(python_script(scaled, built))
    for problem in (built.problem, runpy.run_path(str(tmp_path / "script.py"))["problem"]):
        assert problem.penalty.value(x) == pytest.approx(plain.problem.penalty.value(x), rel=0.01)


@pytest.mark.parametrize("name", ["k", "noise", "blur", "step", "layer"])
def test_two_settings_of_one_name_are_an_error(name, monkeypatch):
    clashing = type("Clashing", (L1,), {"settings": {name: declare(1.0, "Mine", "")}})
    monkeypatch.setitem(PENALTIES, "clashing", clashing)
    with pytest.raises(TypeError, match=f"Two settings are named {name}"):
        mifb.ProblemSpec()


def test_the_families_do_not_import_the_description_that_is_built_on_them():
    paths = (ROOT / "mifb_core" / "experiments" / "families").glob("*.py")
    assert [path.name for path in paths if "problem_spec" in path.read_text("utf-8")] == []
