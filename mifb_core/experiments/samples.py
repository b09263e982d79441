"""A small data set of each kind, to try the Data page without a file."""

import numpy as np

from mifb_core.problems.dataset import Dataset, bundled_data
from mifb_core.problems.generators import seeded


def _video(height: int = 24, width: int = 32, count: int = 40) -> Dataset:
    """A bright square that crosses a still, striped background."""
    y, x = np.mgrid[:height, :width]
    background = 1.0 + 0.3 * np.sin(x / 2.0) + 0.02 * y
    frames = background + 0.02 * seeded(0).standard_normal((count, height, width))
    for k, frame in enumerate(frames):
        top, left = round(10 + 8 * np.sin(k / 4.0)), k * (width - 4) // count
        frame[top : top + 4, left : left + 4] = 3.0
    return Dataset(
        "pcp", "a moving square (synthetic video)", frames.reshape(count, -1).T.copy(), frame=(height, width)
    )


def sample(kind: str) -> Dataset:
    return _video() if kind == "pcp" else bundled_data({"regression": "diabetes", "svm": "breast_cancer"}[kind])
