"""Fixed-point iterations, against explicit matrices, worst-case rotations and PyProximal."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylops
import pyproximal
import pytest
import scipy.linalg
from pyproximal.optimization.primal import ADMM, DouglasRachfordSplitting
from pyproximal.optimization.primaldual import PrimalDual

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.exports.script import python_script
from mifb_core.problems.operator_splitting import STEP_PRODUCT, rotation
from mifb_core.solver.method import history_weights
from mifb_core.storage.experiment_file import experiment_json, read_experiment
from mifb_core.storage.links import link_query, open_link
from mifb_core.studies.outcome import outcome_of
from mifb_core.studies.trajectory import trajectory, trajectory_sentence
from mifb_core.theory.guarantees.circle import circle_margin, failing_rotation
from mifb_core.theory.local.roots import dominant_roots, mode_roots

PRESETS = ("douglas_rachford", "admm", "primal_dual")
T = mifb.Method(1.0)


def built(preset, **changes):
    return mifb.Experiment(mifb.ProblemSpec.of(preset, **changes)).build()


def report_of(problem, method=T, **more):
    return mifb.analyse(mifb.solve(problem, method, **more))


def codes(report):
    return [each.code for each in report.findings]


def soft(z, threshold):
    return np.sign(z) * np.maximum(np.abs(z) - threshold, 0.0)


def affine(matrix, **more):
    centre = np.linspace(1, 2, len(matrix))
    return mifb.FixedPoint(lambda x: centre + matrix @ (x - centre), len(matrix), **more)


def skewed(blocks, seed=0):
    """A matrix with these complex and real eigenvalues that is far from normal."""

    parts = [[[z.real, -z.imag], [z.imag, z.real]] if z.imag else [[z.real]] for z in map(complex, blocks)]
    matrix = scipy.linalg.block_diag(*parts)
    basis = np.eye(len(matrix)) + 0.7 * np.random.default_rng(seed).standard_normal(matrix.shape)
    return basis @ matrix @ np.linalg.inv(basis)


def test_douglas_rachford_has_the_iterates_of_pyproximal():
    instance, theirs = built("douglas_rachford", tau=0.7), []
    matrix, target = np.asarray(instance.data.matrix), instance.data.target
    plane = pyproximal.AffineSet(pylops.MatrixMult(matrix), target, niter=200)
    DouglasRachfordSplitting(plane, pyproximal.L1(), np.zeros(64), 0.7, niter=20, callback=lambda x: theirs.append(+x))
    ours = mifb.solve(instance.problem, T, max_iter=19).iterates()
    np.testing.assert_allclose(soft(ours, 0.7), theirs, atol=1e-3)


def test_admm_has_the_iterates_of_pyproximal():
    instance, theirs = built("admm", tau=2.0), []
    matrix, target = np.asarray(instance.data.matrix), instance.data.target
    fit = pyproximal.L2(pylops.MatrixMult(matrix), target, densesolver="numpy")
    weight = 0.01 * np.abs(target @ matrix).max()
    ADMM(fit, pyproximal.L1(weight), np.zeros(16), 2.0, 30, callback=lambda _, z: theirs.append(+z), callbackz=True)
    ours = mifb.solve(instance.problem, T, max_iter=30).iterates()[1:]
    np.testing.assert_allclose(soft(ours, 2.0 * weight), theirs, atol=1e-10)


def test_primal_dual_has_the_iterates_of_pyproximal():
    instance, theirs = built("primal_dual"), []
    differences = pylops.MatrixMult(np.diff(np.eye(32), axis=0))
    terms = pyproximal.L2(b=instance.data.target), pyproximal.L1(0.3), differences
    PrimalDual(
        *terms, np.zeros(32), 0.1, STEP_PRODUCT / 0.1, niter=30, gfirst=False, callback=lambda x: theirs.append(+x)
    )
    np.testing.assert_allclose(mifb.solve(instance.problem, T, max_iter=30).iterates()[1:, :32], theirs, atol=1e-6)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("method", [T, mifb.Method(1.0, [0.3, -0.2]), mifb.Method(0.7, [0.2], [0.5])])
def test_the_presets_converge_as_predicted(preset, method):
    report = report_of(built(preset).problem, method)
    assert report.guaranteed and not report.admissibility.certified
    assert abs(report.rate_gap) < 0.02 and report.curve_gap < 0.01 and report.identified_at
    # Primal–dual has a second spiral that is nearly as slow, and the steps mix the two.
    predicted, within = abs(np.degrees(np.angle(report.spectrum.values[0]))), 3.0 if preset == "primal_dual" else 0.1
    assert report.turning_angle == pytest.approx(predicted, abs=within)
    assert json.loads(json.dumps(report.summary(), allow_nan=False))["objective"] is None


def test_on_a_spiral_usual_inertia_harms_and_each_freedom_pays():
    problem = built("douglas_rachford").problem
    run = mifb.solve(problem, T)
    two, free = mifb.tune(run, 2, within="guaranteed"), mifb.tune(run, 1, False, "guaranteed", max_step=np.inf)
    methods = T, mifb.Method(1.0, [0.3]), two.method, free.method, mifb.named_method("Anderson", 1.0)
    reports = [report_of(problem, method) for method in methods]
    plain, usual, second, untied, learnt = (report.work for report in reports)
    assert usual > 2 * plain and second < 0.52 * plain and untied < plain / 3 and learnt < plain / 2
    assert [report.guaranteed for report in reports] == [True, True, True, True, False]
    assert two.method.a[1] < 0 and two.chebyshev is None and reports[0].flat_directions == 20


@pytest.mark.parametrize(("tau", "said"), [(0.3, "A line"), (10.0, "A spiral")])
def test_the_parameter_of_admm_shows_a_line_and_a_spiral(tau, said):
    outcome = outcome_of("", mifb.solve(built("admm", tau=tau).problem, T))
    assert trajectory_sentence(trajectory(outcome), outcome.report.linearisation).startswith(said)
    assert (outcome.report.turning_angle > 10) == (said == "A spiral")


@pytest.mark.parametrize(("a", "said"), [(0.3, "A line:"), (0.95, "The slowest mode rings: it is real")])
def test_too_much_inertia_makes_the_slowest_mode_of_forward_backward_ring(a, said):
    run = mifb.solve(mifb.Experiment().build().problem, mifb.Method(0.3, [a]))
    outcome = outcome_of("", run)
    found = trajectory(outcome)
    assert trajectory_sentence(found, outcome.report.linearisation).startswith(said)
    drawn = np.degrees(np.abs(np.angle(found.points[1:] / found.points[:-1])))
    assert np.median(drawn) == pytest.approx(found.predicted_angle, abs=0.1)
    assert found.observed_angle == pytest.approx(found.predicted_angle, abs=0.5 + 0.3 * found.predicted_angle)
    assert mifb.plot(run, "trajectory").data


@pytest.mark.parametrize("seed", range(3))
def test_a_jacobian_that_is_not_normal_with_flat_directions(seed):
    matrix = skewed([0.9 * np.exp(0.3j), 0.5, -0.2 + 0.3j, 1.0, 1.0], seed)
    method = mifb.Method(0.9, [0.2, -0.1], [0.4, 0.0])
    report = report_of(affine(matrix), method)
    h, size = 0.9 * (np.eye(7) - matrix), 7
    top = np.hstack([p * np.eye(size) - q * h for p, q in zip(*history_weights(method.limit[1:]), strict=True)])
    moduli = np.sort(np.abs(np.linalg.eigvals(np.vstack((top, np.eye(2 * size, 3 * size))))))
    assert report.flat_directions == 2 and report.predicted_rate == pytest.approx(moduli[-3], abs=1e-6)
    assert abs(report.rate_gap) < 0.02 and report.curve_gap < 0.01


def test_a_tiny_mode_is_not_flat():
    matrix = np.diag([0.5, 1 - 1e-8])
    report = report_of(affine(matrix), x0=[0.0, 2.0])
    assert report.predicted_rate is None and "tiny_mode_of_step" in codes(report)


@pytest.mark.parametrize("method", [T, mifb.Method(1.0, [0.3, -0.2])])
def test_a_large_step_is_predicted_from_products_alone(method):
    factors = np.r_[0.93 * np.exp(0.35j), 1.0, np.linspace(0.1, 0.7, 498) * np.exp(0.2j)]
    problem = mifb.FixedPoint(lambda x: 1.0 + (factors * (x - 1.0).view(complex)).view(float), 1000)
    report = report_of(problem, method)
    exact = np.abs(mode_roots(*method.limit[1:], np.delete(1.0 - factors, 1))).max()
    assert not report.linearisation.hessian.dense and report.predicted_rate == pytest.approx(exact, abs=1e-5)
    assert abs(report.rate_gap) < 0.02


def test_single_precision_gives_the_same_rate():
    matrix = skewed([0.9 * np.exp(0.3j), 0.5]).astype(np.float32)
    report = report_of(mifb.FixedPoint(lambda x: matrix @ x.astype(np.float32) + np.float32(1), 3))
    assert report.predicted_rate == pytest.approx(0.9, abs=0.004) and not report.refuted


def test_a_step_that_is_random_or_keeps_a_state_or_has_a_kink_gets_a_reason_and_no_rate():
    random, state = np.random.default_rng(0), np.zeros(3)

    def remembers(x):
        state[:] = 0.5 * state + 0.4 * x
        return 1.0 + 0.5 * state

    steps = {
        "step_not_repeatable": [lambda x: 1 + random.uniform(0.4, 0.6) * (x - 1), remembers],
        "step_kinked": [lambda x: 1 + np.where(x > 1, 0.3, 0.8) * (x - 1)],
    }
    for code, kinds in steps.items():
        for step in kinds:
            report = report_of(mifb.FixedPoint(step, 3, averaged=0.5))
            assert code in codes(report) and report.predicted_rate is None
            assert report.guaranteed == (code == "step_kinked")


def test_averaged_is_refuted_only_where_no_norm_allows_it():
    assert report_of(affine(np.diag([0.5, -0.8]), averaged=0.5)).refuted == ("averaged",)
    assert not report_of(affine(np.diag([0.5, -0.8]), averaged=0.5)).guaranteed
    assert report_of(affine(np.diag([0.5, -0.8]), averaged=0.9)).guaranteed
    for preset in PRESETS:
        for seed in range(3):
            ours = built(preset, seed=seed).problem
            theirs = mifb.FixedPoint(lambda x, ours=ours: ours.forward_backward(x, 1.0), ours.size, 0.5)
            assert report_of(theirs).guaranteed


def test_complex_roots_in_closed_form():
    random = np.random.default_rng(0)
    modes = random.standard_normal(9) + 1j * random.standard_normal(9)
    for s in (1, 2, 3):
        a, b = random.uniform(-1, 2, (2, 200, s))
        exact = np.abs(mode_roots(a, b, modes)).max(axis=(1, 2))
        np.testing.assert_allclose(np.abs(dominant_roots(a, b, modes)), exact, rtol=1e-9)


def test_the_circle_criterion_has_its_known_borders():
    assert [circle_margin(step, [0.0], [0.0], 0.25) > 0 for step in (3.99, 4.01)] == [True, False]
    assert [circle_margin(1.0, [a], [a], 0.5) > 0 for a in (0.333, 0.334)] == [True, False]


@pytest.mark.parametrize("s", [1, 2, 3])
def test_the_circle_criterion_is_its_formula_and_agrees_with_the_worst_rotation(s):
    random, z, passed = np.random.default_rng(s), np.exp(1j * np.linspace(1e-4, np.pi, 4000)), 0
    for _ in range(60):
        step, averaged, (a, b) = random.uniform(0.1, 2), random.uniform(0.2, 1), random.uniform(-0.6, 0.8, (2, s)) / s
        margin, method = circle_margin(step, a, b, averaged), mifb.Method(step, a, b)
        own, other = (sum(v * z ** -(i + 1) for i, v in enumerate(each)) for each in (a, b))
        formula = 1 + 2 * averaged * step * ((1 + (z - 1) * other) / ((z - 1) * (1 - own))).real
        assert margin == pytest.approx(formula.min(), abs=1e-4, rel=1e-3)
        angle = failing_rotation(method, averaged)
        assert (angle is None) == (margin > 0) == mifb.guarantee(method, rotation(10.0, averaged)).holds
        if margin < -0.3:
            assert mifb.solve(rotation(angle, averaged), method).status is mifb.Status.DIVERGED
        passed += margin > 0
    assert 10 < passed < 50


def test_methods_that_pass_converge_from_random_starts():
    random, problem = np.random.default_rng(0), built("douglas_rachford").problem
    methods = [mifb.Method(random.uniform(0.5, 1.5), *random.uniform(-0.4, 0.5, (2, 2))) for _ in range(80)]
    methods = [method for method in methods if mifb.guarantee(method, problem).margin > 0.1]
    runs = mifb.solve_many(problem, methods, 3 * random.standard_normal((len(methods), 64)))
    assert len(runs) > 10 and all(run.status is mifb.Status.CONVERGED for run in runs)


def test_nothing_is_guaranteed_without_alpha_or_with_restart():
    assert not mifb.guarantee(T, affine(np.eye(2) / 2)).holds
    report = report_of(built("douglas_rachford").problem, mifb.Method(1.0, [0.9], restart=True))
    assert report.status is mifb.Status.CONVERGED and report.restarts and not report.guaranteed
    assert report.predicted_rate is None


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p: mifb.FixedPoint(3, 2), "step must be a function"),
        (lambda p: mifb.FixedPoint(abs, 2, averaged=1.5), "averaged must be"),
        (lambda p: mifb.solve(mifb.FixedPoint(lambda x: x[:1], 2), T), "The step must return"),
        (lambda p: mifb.solve(mifb.FixedPoint(np.log, 2), T), "not finite at the start"),
        (lambda p: mifb.solve(mifb.FixedPoint(np.cos, 2, pattern=np.flatnonzero), T), "pattern must return"),
        (lambda p: mifb.solve(p, mifb.Method(1.0, search=True)), "a searched step needs"),
        (lambda p: mifb.minimise(p), "no Φ"),
        (lambda p: mifb.two_phase(p, T), "no F and R"),
        (lambda p: mifb.lyapunov(mifb.solve(p, T)), "no F and R"),
        (lambda p: mifb.tune(mifb.solve(p, T), within="certified"), "do not apply"),
    ],
)
def test_what_cannot_be_done_names_its_cause(call, cause):
    with pytest.raises(mifb.InputError, match=cause):
        call(rotation(60.0, 0.5))


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_opens_as_it_is_and_goes_into_links_files_and_scripts(preset, capsys):
    opening = mifb.Experiment(mifb.ProblemSpec.of(preset, tau=0.5))
    assert opening.method.build().limit == mifb.Method(1.0, [0.0, 0.0]).limit
    for experiment in (opening, mifb.Experiment(opening.problem, mifb.MethodSpec())):
        assert open_link(link_query(experiment), (), None).experiment == experiment
        assert read_experiment(experiment_json(experiment).encode()) == experiment
    exec(python_script(opening, opening.build()), {})
    assert f"predicted rate: {mifb.analyse(opening.run()).predicted_rate}" in capsys.readouterr().out


def test_another_solver_has_converged_only_at_a_fixed_point():
    def stuck(problem, x):
        yield from [x + 0.1] * 50

    def plain(problem, x):
        while True:
            yield (x := problem.forward_backward(x, 1.0))

    with ThreadPoolExecutor(1) as pool:
        ours, same, other = mifb.compare(
            rotation(60.0, 0.5), {"T": T, "same": plain, "stuck": stuck}, [0], 1e-9, pool
        ).rows
    assert (same["work"], same["limit"]) == (ours["work"], "same")
    assert (other["work"], other["limit"]) == (None, "worse") and other["status"] != "converged"


def test_the_default_comparison_has_rows_of_its_own():
    rows = mifb.compare(lambda seed: built("douglas_rachford", seed=seed).problem, seeds=[1]).rows
    work = {row["method"]: row["work"] for row in rows}
    assert work["s = 1, b ≠ a, tuned"] < work["s = 2, tuned"] < work["no inertia"] == work["s = 1, tuned"]


@pytest.mark.parametrize("view", ["errors", "identification", "spectrum", "region", "modes", "response", "trajectory"])
def test_each_view_is_drawn_without_the_papers_conditions(view):
    figure = mifb.plot(mifb.solve(built("douglas_rachford").problem, mifb.Method(1.0, [0.3, -0.2])), view)
    assert figure.data and "(2." not in figure.to_json() and "FB" not in [trace.name for trace in figure.data]


class TestIteratesFromElsewhere:
    @staticmethod
    def spiral(count, rate=0.9, degrees=20.0):
        z = (rate * np.exp(1j * np.radians(degrees))) ** np.arange(count)
        return np.column_stack((1 + z.real, 2 + z.imag, np.arange(count) < 17))

    @pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
    @pytest.mark.parametrize("count", [140, 250, 1000])
    def test_rate_angle_and_zeros(self, count, scale):
        report = mifb.analyse(scale * self.spiral(count))
        assert (report.observed_rate, report.turning_angle) == pytest.approx((0.9, 20.0), rel=1e-3)
        assert report.identified_at == 17 and report.predicted_rate is None and len(report.errors) == count
        assert report.work == (None if count == 140 else int(np.ceil(np.log(1e-9 * 5**0.5) / np.log(0.9))))

    def test_single_precision(self):
        assert mifb.analyse(self.spiral(400).astype(np.float32)).observed_rate == pytest.approx(0.9, abs=0.003)

    def test_no_rate_without_convergence(self):
        k = np.arange(1.0, 3000)[:, None]
        noisy = 1 + 1e-3 * np.random.default_rng(0).standard_normal((500, 3))
        for iterates in (
            self.spiral(60),
            self.spiral(500, 1.0),
            self.spiral(500, 1.05),
            1 + 1 / k,
            np.log(k),
            noisy,
            1e6 + k,
        ):
            report = mifb.analyse(iterates)
            assert (codes(report), report.observed_rate, report.limit) == (["iterates_unconverged"], None, None)
        assert codes(mifb.analyse(self.spiral(5))) == ["too_few_iterates"]

    @pytest.mark.parametrize(("name", "status"), [("Iteration", "converged"), ("x", "budget_exhausted")])
    def test_a_later_column_is_a_counter_only_by_its_name(self, tmp_path, capsys, name, status):
        rows = (f"{u!r},{k},{v!r},fine\n" for k, (u, v, _) in enumerate(self.spiral(300).tolist()))
        (path := tmp_path / "run.csv").write_text(f"u,{name},v,remark\n" + "".join(rows))
        assert main(["run", "--iterates", str(path), "--json"]) == 0
        printed = capsys.readouterr()
        assert json.loads(printed.out)["status"] == status and "“remark”: it holds no numbers" in printed.err

    def test_an_entry_that_is_nan_throughout_is_an_error(self, tmp_path, capsys):
        table = np.column_stack((self.spiral(300), np.full(300, np.nan)))
        np.savetxt(path := tmp_path / "run.csv", table, delimiter=",", header="u,v,w,z", comments="")
        assert main(["run", "--iterates", str(path)]) == 2
        assert "z is no finite number" in capsys.readouterr().err

    def test_from_a_table_with_a_counter(self, tmp_path, capsys):
        path, table = tmp_path / "run.csv", np.column_stack((np.arange(300), self.spiral(300)))
        np.savetxt(path, table, delimiter=",", header="k,u,v,w", comments="")
        assert main(["run", "--iterates", str(path), "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        assert (result["observed_rate"], result["turning_angle"]) == pytest.approx((0.9, 20.0), rel=1e-3)
        assert main(["run", "--iterates", str(path), "--step", "0.5"]) != 0
        assert "--step has no effect" in capsys.readouterr().err


def test_a_size_that_cannot_be_held_is_refused():
    with pytest.raises(mifb.InputError, match="size must be at most"):
        mifb.FixedPoint(lambda x: x, 10**9)
