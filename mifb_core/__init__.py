"""The multi-step inertial forward–backward method of Liang, Fadili and Peyré, with its local theory.

The names below are the public interface, and keep working from release to release. Submodules are internal.
"""

from mifb_core.checks import InputError
from mifb_core.data.dataset import bundled_data
from mifb_core.data.fitting.minimise import minimise
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.load_data import load_data
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.starts import starting_point
from mifb_core.exports.paper_table import latex_table
from mifb_core.notebook import plot
from mifb_core.problems.fixed_point import FixedPoint
from mifb_core.problems.generators import pcp_data, regression_data, svm_data
from mifb_core.problems.penalties import penalty
from mifb_core.problems.problem import Problem, matrix_completion, pcp, sparse_regression, sparse_svm
from mifb_core.serving import explore
from mifb_core.solver.method import Method, OnlineRule
from mifb_core.solver.run import Run
from mifb_core.solver.solve import solve, solve_many
from mifb_core.status import Status
from mifb_core.storage.experiment_file import load_experiment, save_experiment
from mifb_core.strategies.two_phase import two_phase
from mifb_core.sweeps.compare import compare
from mifb_core.sweeps.sweep import sweep
from mifb_core.theory.design import design
from mifb_core.theory.guarantees.admissibility import admissibility
from mifb_core.theory.guarantees.cycles import counterexample
from mifb_core.theory.guarantees.descent import lyapunov, subgradient_norms
from mifb_core.theory.guarantees.guarantee import guarantee
from mifb_core.theory.guarantees.worst_case import worst_case
from mifb_core.theory.named import named_method
from mifb_core.theory.reporting.analysis import analyse
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.tuning import tune
from mifb_core.version import VERSION

__version__ = VERSION

__all__ = [
    "Experiment",
    "FixedPoint",
    "InputError",
    "Method",
    "MethodSpec",
    "OnlineRule",
    "Problem",
    "ProblemSpec",
    "Report",
    "Run",
    "Status",
    "admissibility",
    "analyse",
    "bundled_data",
    "compare",
    "counterexample",
    "design",
    "explore",
    "guarantee",
    "latex_table",
    "load_data",
    "load_experiment",
    "lyapunov",
    "matrix_completion",
    "minimise",
    "named_method",
    "pcp",
    "pcp_data",
    "penalty",
    "plot",
    "regression_data",
    "save_experiment",
    "solve",
    "solve_many",
    "sparse_regression",
    "sparse_svm",
    "starting_point",
    "subgradient_norms",
    "svm_data",
    "sweep",
    "tune",
    "two_phase",
    "worst_case",
]
