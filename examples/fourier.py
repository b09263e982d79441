"""Compressed sensing: a 32×32 picture from a third of its Fourier samples, sparse in the cosine basis."""

import numpy as np
from scipy.fft import dctn, fft2, idctn, ifft2

import mifb_core as mifb

SHAPE = 32, 32


class Samples:
    """F(x) = ½‖y − Ax‖², where A keeps these entries of the Fourier transform."""

    lipschitz, convex = 1.0, True

    def __init__(self, kept, y):
        self.kept, self.y = kept, y

    def residual(self, x):
        return self.kept * (fft2(x.reshape(SHAPE), norm="ortho") - self.y)

    def value(self, x):
        return np.linalg.norm(self.residual(x)) ** 2 / 2

    def gradient(self, x):
        return ifft2(self.residual(x), norm="ortho").ravel()


class SparseCosines:
    """R(x) = μ‖Cx‖₁, where C is the cosine transform."""

    convex = True

    def __init__(self, weight):
        self.weight = weight

    def coefficients(self, x):
        return dctn(x.reshape(SHAPE), norm="ortho")

    def value(self, x):
        return self.weight * np.abs(self.coefficients(x)).sum()

    def prox(self, z, gamma):
        c = self.coefficients(z)
        return idctn(np.sign(c) * np.maximum(np.abs(c) - gamma * self.weight, 0), norm="ortho").ravel()

    def pattern(self, x):
        return np.abs(self.coefficients(x)).ravel() > 1e-12


def problem(weight=0.02, share=0.35, seed=0):
    random = np.random.default_rng(seed)
    row, column = np.indices(SHAPE)
    spots = sum(np.exp(-((row - i) ** 2 + (column - j) ** 2) / width) for i, j, width in ((9, 10, 14), (20, 22, 40)))
    picture = spots * np.exp(0.05j * column)
    # As in MRI, low frequencies are sampled more densely.
    odds = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, SHAPE))) * random.uniform(size=SHAPE)
    kept = odds < np.quantile(odds, share)
    y = fft2(picture, norm="ortho") + 0.005 * random.standard_normal(SHAPE)
    loss, penalty = Samples(kept, y), SparseCosines(weight)
    return mifb.Problem(loss, penalty, picture.size, truth=picture.ravel(), dtype=complex, shape=SHAPE)
