"""What floating point can tell. Each level of rounding is a share of the numbers that a result is made from.

Noise beyond rounding is measured for each run, in `solver/accuracy.py`.
"""

import numpy as np

EPS = float(np.finfo(float).eps)
SMALLEST = 1e-300
LARGEST = 1e300

DIGIT = 10.0
"""What is so many times its error has one clear digit. Less is no evidence."""
BEYOND_DOUBT = 30.0
"""The same where the error is itself only an estimate."""
STEP_ROUNDING = 1e-14
"""Of a step or an eigenvalue: some fifty roundings."""
SUM_ROUNDING = 1e-12
"""Of a long sum whose terms may cancel, such as Φ."""
HALF_DIGITS = 1e-7
"""Of a repeated root, a square root or a finite difference, which keep only half of the digits."""
SINGLE_ROUNDING = 1e-5
"""Of a sum in single precision."""
