"""EM for a mixture of two Poisson laws. Plain EM takes thousands of steps, and with learnt inertia dozens.

Run `mifb app examples/em.py` and switch on “Learn a”, or `mifb run examples/em.py --learn`.
"""

import numpy as np
from scipy.special import factorial

import mifb_core as mifb

values = np.arange(9)
factorials = factorial(values)
counts = np.array([140, 255, 262, 180, 103, 52, 22, 9, 3])


def poisson(mean):
    return np.exp(-mean) * mean**values / factorials


def components(parameters):
    share, first_mean, second_mean = parameters
    return share * poisson(first_mean), (1 - share) * poisson(second_mean)


def em_step(parameters):
    first, second = components(parameters)
    in_first = counts * first / (first + second)
    in_second = counts - in_first
    means = [each @ values / each.sum() for each in (in_first, in_second)]
    return np.array([in_first.sum() / counts.sum(), *means])


def negative_log_likelihood(parameters):
    if not (0 < parameters[0] < 1 and min(parameters[1:]) > 0):
        return np.inf
    return -counts @ np.log(sum(components(parameters)))


def problem():
    return mifb.FixedPoint(em_step, 3, objective=negative_log_likelihood), [0.3, 1.0, 2.5]
