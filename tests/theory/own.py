"""Losses and penalties as a user writes them."""

from types import SimpleNamespace as NS

import numpy as np

norm = np.linalg.norm


def data(seed=0, rows=40, columns=24):
    random = np.random.default_rng(seed)
    A = random.standard_normal((rows, columns))
    return A, A[:, :6] @ [1.5, -2, 1.2, -1.1, 1.8, -1.4] + 0.3 * random.standard_normal(rows)


def soft(z, t):
    return z - np.clip(z, -t, t)


def squares(A, y, **changes):
    loss = {"value": lambda x: norm(A @ x - y) ** 2 / 2, "gradient": lambda x: A.T @ (A @ x - y)}
    return NS(**loss | {"lipschitz": norm(A, 2) ** 2, "convex": True} | changes)


def huber(A, y):
    def value(x):
        r = np.abs(A @ x - y)
        return np.where(r < 1, r * r / 2, r - 0.5).sum()

    return squares(A, y, value=value, gradient=lambda x: A.T @ (A @ x - y).clip(-1, 1))


def cauchy(A, y):
    def gradient(x):
        return A.T @ ((A @ x - y) / (1 + (A @ x - y) ** 2))

    return squares(A, y, value=lambda x: np.log1p((A @ x - y) ** 2).sum() / 2, gradient=gradient, convex=False)


def l1(mu, **changes):
    return NS(**{"value": lambda x: mu * abs(x).sum(), "prox": lambda z, g: soft(z, g * mu), "convex": True} | changes)


def l0(mu, **changes):
    return NS(value=lambda x: mu * np.count_nonzero(x), prox=lambda z, g: z * (z * z > 2 * g * mu), **changes)


def box(r, **changes):
    return NS(value=lambda x: 0.0, prox=lambda z, g: z.clip(-r, r), convex=True, **changes)


def ball(r):
    return NS(value=lambda x: norm(x) <= r, prox=lambda z, g: z * min(1, r / (norm(z) or 1)), convex=True)


def max_norm(mu):
    def prox(z, g):
        level = ((np.cumsum(np.sort(abs(z))[::-1]) - g * mu) / np.arange(1, z.size + 1)).max()
        return z.clip(-max(level, 0), max(level, 0))

    return NS(value=lambda x: mu * abs(x).max(), prox=prox, convex=True)


def group_l1(mu):
    def prox(z, g):
        groups = z.reshape(-1, 3)
        return (groups * np.maximum(1 - g * mu / np.maximum(norm(groups, axis=1), 1e-300), 0)[:, None]).ravel()

    return NS(value=lambda x: mu * norm(x.reshape(-1, 3), axis=1).sum(), prox=prox, convex=True)


def rotated_l1(mu, size=24):
    turn = np.linalg.qr(np.random.default_rng(1).standard_normal((size, size)))[0]
    return NS(value=lambda x: mu * abs(turn @ x).sum(), prox=lambda z, g: soft(turn @ z, g * mu) @ turn, turn=turn)


def nuclear(mu, shape):
    def prox(z, g):
        U, s, Vt = np.linalg.svd(z.reshape(shape), full_matrices=False)
        return (U * soft(s, g * mu) @ Vt).ravel()

    return NS(value=lambda x: mu * norm(x.reshape(shape), "nuc"), prox=prox, convex=True)
