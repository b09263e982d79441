"""Rosenbrock's valley. It has two variables, so it also appears in Playground. L is left out, and estimated."""

import numpy as np

import mifb_core as mifb


class Rosenbrock:
    def __init__(self, steepness):
        self.c = steepness

    def value(self, x):
        return (1 - x[0]) ** 2 + self.c * (x[1] - x[0] ** 2) ** 2

    def gradient(self, x):
        across = 2 * self.c * (x[1] - x[0] ** 2)
        return np.array([2 * (x[0] - 1) - 2 * x[0] * across, across])


def problem(steepness=2.0):
    return mifb.Problem(Rosenbrock(steepness), None, size=2), [-1.2, 1.0]
