from mifb_core.problems.problem import *
from mifb_core.problems.generators import *
from mifb_core.solver.solve import *
from mifb_core.theory.analysis import *
from mifb_core.theory.named import *
