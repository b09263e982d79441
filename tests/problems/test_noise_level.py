"""Noise is told from the kinks, jumps and ripples of an exact function."""

import numpy as np
import pytest
import scipy.fft

from mifb_core.problems.user_code.noise import noise_level


def soft(z, threshold=0.5):
    return z - z.clip(-threshold, threshold)


def hard(z):
    return z * (abs(z) > 0.5)


def in_basis(function):
    return lambda x: scipy.fft.idct(function(scipy.fft.dct(x, norm="ortho")), norm="ortho")


def single(function):
    return lambda x: function(x.astype("f4")).astype(float)


def onto_ball(tolerance):
    def project(z):
        low, high = 0.0, abs(z).max() + 1
        while high - low > tolerance:
            middle = (low + high) / 2
            low, high = (middle, high) if abs(soft(z, middle)).mean() > 0.2 else (low, middle)
        return soft(z, low)

    return project


EXACT = {
    "kinks": in_basis(soft),
    "jumps": in_basis(hard),
    "jumps after a curve": lambda x: in_basis(hard)(x - 0.3 * np.tanh(x)),
    "ripples": lambda x: np.sin(1e3 * x),
    "steep ramps": in_basis(lambda c: np.clip(1e3 * np.sin(50 * c), -1, 1)),
}
NOISY = {
    "single precision": (single(in_basis(soft)), in_basis(soft)),
    "single precision under jumps": (single(in_basis(hard)), in_basis(hard)),
    "two digits": (lambda x: soft(x).round(2), soft),
    "nine digits": (lambda x: soft(x).round(9), soft),
    "bisection": (onto_ball(1e-5), onto_ball(1e-14)),
}


@pytest.mark.parametrize("size", [20, 2000])
@pytest.mark.parametrize("name", EXACT)
def test_an_exact_function_has_no_noise(name, size):
    for seed in range(3):
        assert noise_level(EXACT[name], np.random.default_rng(seed).normal(size=size)) == 0


@pytest.mark.parametrize("size", [20, 2000])
@pytest.mark.parametrize("name", NOISY)
def test_the_level_is_about_the_true_error(name, size):
    (noisy, exact), random = NOISY[name], np.random.default_rng(0)
    x = random.normal(size=size)
    error = np.mean([np.linalg.norm(noisy(z) - exact(z)) for z in x + 0.01 * random.normal(size=(9, size))])
    assert 0.2 < noise_level(noisy, x) / error < 5
