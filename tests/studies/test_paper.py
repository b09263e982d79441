import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.studies import paper
from mifb_core.studies.claims import SeedResult, judge_seed, shares
from mifb_core.studies.run_table import comparison


def test_figure_one_is_certified_unless_the_printed_ball_is_used(regression):
    for printed in (False, True):
        runs = paper.figure_one(regression.problem, regression.x0, printed)
        assert [run.report.admissibility.certified for run in runs[:3]] == [True, True, not printed]
        assert comparison(runs)["Limit"] == ["A"] * 4
    first, last = comparison(runs)["Inertia"][-1].split(", then a = b = ")
    tuned = mifb.tune(runs[0].run).method.a
    assert (first, list(map(float, last.split(",")))) == ("a = b = 0.1333, 0.1333", pytest.approx(tuned, abs=0.01))
    columns = regression.data.matrix[:, runs[0].run.x != 0]
    h = 0.3 * np.linalg.svd(columns)[1][-1] ** 2 / regression.problem.lipschitz
    assert list(paper.reference_rates(runs[-1]).values()) == pytest.approx([1 - h**0.5, 1 - h ** (1 / 3)])


def test_figure_two_sets_the_theorem_against_the_bound(regression):
    _, *runs = paper.figure_two(regression.problem, regression.x0)
    assert [run.report.admissibility.certified for run in runs] == [True] * 3 + [False] * 3
    assert [sum(run.run.method.a) for run in runs] == pytest.approx([0.055] * 3 + [0.33] * 3)


def test_claims_are_reported_as_they_come_out():
    claims = judge_seed(mifb.ProblemSpec()).claims
    assert claims["4.2 MiFB is faster than FB locally"] is True
    assert claims["4.2 … by more than 2% of 1 − ρ"] is False
    results = [SeedResult(seed, {"claim": verdict}, [], {}) for seed, verdict in enumerate((True, None, False, True))]
    assert shares(results) == {"claim": (2, 3)}


def test_figure_two_has_rates_on_the_svm_preset():
    spec = mifb.ProblemSpec.of("svm")
    built = mifb.Experiment(paper.for_figure_two(spec, mifb.Experiment(spec).build())).build()
    assert [abs(run.report.rate_gap) < 0.02 for run in paper.figure_two(built.problem, built.x0)] == [True] * 7
