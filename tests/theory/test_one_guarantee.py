"""Cards, tracks, maps and the command line give one verdict."""

import json

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.experiments.slices import Slice, axis_range
from mifb_core.figures.paper_regions import paper_outlines
from mifb_core.settings import written
from mifb_core.studies.guarantee_zones import CERTIFIED, RESTART, SHARP, zone_map
from mifb_core.studies.headline import prediction
from mifb_core.studies.tracks import track
from mifb_core.theory.guarantees.classes import ProblemClass, class_of
from tests.support import instance

PROBLEMS = [{}, {"penalty": "l1"}, {"penalty": "mcp"}, {"penalty": "l1", "loss": "cauchy"}]


def drawn(seed):
    """A method, with each kind of schedule and each first step in turn, and a problem of one of four classes."""
    random = np.random.default_rng(seed)
    a, b = (tuple((random.uniform(-1, 1, 2) * random.choice([0.05, 0.4])).round(2)) for _ in "ab")
    spec = mifb.MethodSpec(
        step=random.choice([0.02, 0.15, 0.3, 0.7, 1.3]),
        a=a,
        b=b,
        tied=bool(random.random() < 0.5),
        schedule=("constant", "constant", "fista", "online")[seed % 4],
        first_step=(1.0, 5.0, 0.5)[seed % 3],
        restart=seed % 5 == 0,
    )
    return spec, PROBLEMS[random.integers(4)]


def verdicts(spec, problem):
    found = mifb.guarantee(spec.build(), problem)
    assert found.certified == mifb.admissibility(spec.build()).certified
    return found.certified, found.holds


@pytest.mark.parametrize("seed", range(24))
def test_they_agree_with_guarantee(seed, capsys):
    spec, changes = drawn(seed)
    problem = instance("regression", **changes).problem
    method, within, expected = spec.build(), class_of(problem), verdicts(spec, problem)

    cards = prediction(method, problem, None)["facts"][1:3]
    assert tuple(card["value"] in ("Met", "Yes") for card in cards) == expected

    given = {name: spec.get(name) for name in ("step", "schedule", "first_step", "restart")} | changes
    flags = [f"--{name.replace('_', '-')}={written(value)}" for name, value in given.items()]
    flags += [f"--{name}={','.join(map(str, spec.get(name)[:2]))}" for name in ("a" if spec.tied else "ab")]
    assert main(["run", "--problem", "regression", "--max-iter", "1", "--json", *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["certified"], printed["guaranteed"]) == expected

    for name in spec.coordinates:
        found = track(Slice(method, (name,)), within, None)
        for value in np.linspace(*axis_range(name), 301)[np.r_[0:301:20, 95:106:2]]:
            shaded = (
                any(low - 1e-4 <= value <= high + 1e-4 for low, high in on)
                for on in (found.certified, found.guaranteed)
            )
            assert tuple(shaded) == verdicts(spec.moved({name: value}), problem), (name, value)

    found = zone_map(Slice(method, ("a0", "step")).canonical, ((-0.31, 0.7), (0.03, 1.5)), within, 7)
    for (row, column), zone in np.ndenumerate(found.zones):
        there = spec.moved({"a0": found.xs[column], "step": found.ys[row]})
        assert (zone == CERTIFIED, zone in (CERTIFIED, SHARP, RESTART)) == verdicts(there, problem)


def test_a_long_first_step_is_certified_nowhere_beyond_its_own_bound():
    method = mifb.MethodSpec(a=(0.05, 0.05), first_step=5).build()
    assert track(Slice(method, ("a0",)), ProblemClass(), None).certified == []
    assert track(Slice(method, ("step",)), ProblemClass(), None).certified[0][1] == pytest.approx(0.2, abs=0.01)
    (outline,), _ = paper_outlines(Slice(method, ("a0", "step")).canonical, ((-1, 2), (0.01, 2.5)))
    assert np.nanmax(outline["y"]) == pytest.approx(0.2, abs=0.005)
