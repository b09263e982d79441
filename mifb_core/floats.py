"""The ends of double precision, for quotients and logarithms that must stay finite."""

import numpy as np

EPS = float(np.finfo(float).eps)
SMALLEST = 1e-300
LARGEST = 1e300
