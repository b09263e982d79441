"""Compressed sensing: a 32×32 picture from a third of its Fourier samples, sparse in the cosine basis."""

import numpy as np
import pylops
import pyproximal

import mifb_core as mifb


def problem(weight=0.02, share=0.35, seed=0):
    random, shape = np.random.default_rng(seed), (32, 32)
    row, column = np.indices(shape)
    spots = sum(np.exp(-((row - i) ** 2 + (column - j) ** 2) / width) for i, j, width in ((9, 10, 14), (20, 22, 40)))
    picture = (spots * np.exp(0.05j * column)).ravel()
    # As in MRI, low frequencies are sampled more densely.
    frequency = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, shape))).ravel()
    samples = np.sort(np.argsort(frequency * random.uniform(size=picture.size))[: int(share * picture.size)])
    fourier = pylops.signalprocessing.FFT2D(shape, norm="ortho", dtype=complex)
    A = pylops.Restriction(picture.size, samples, dtype=complex) @ fourier
    y = A @ picture + 0.005 * random.standard_normal(len(samples))
    sparsity = pyproximal.Orthogonal(pyproximal.L1(weight), pylops.signalprocessing.DCT(shape, dtype=complex))
    return mifb.Problem(pyproximal.L2(A, y), sparsity, picture.size, truth=picture, dtype=complex, shape=shape)
