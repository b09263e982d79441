"""The slowest direction in the user's own terms."""

from dataclasses import replace

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.solution import Entries, Meaning, Pictures, Series, Solution

# Two entries make up a direction if they hold this share of its square, and each at least the second share.
_NEARLY_ALL, _EACH = 0.9, 0.25
# So many entries are named at most, and none that holds less than this share.
_NAMED, _WORTH_NAMING = 3, 0.01


def direction_in(meaning: Meaning, direction: Array) -> Solution:
    """What a step along it changes. Data, offsets and truths drop out."""
    moved, still = meaning(direction), meaning(np.zeros_like(direction))
    if isinstance(moved, Entries):
        return replace(moved, truth=None, blurred=None, levels=())
    if isinstance(moved, Series):
        assert isinstance(still, Series)
        return replace(moved, fit=moved.fit - still.fit, values=np.empty(0))
    assert isinstance(still, Pictures)
    scales = moved.units.scales if moved.units else 1.0
    parts = {name: (moved.found[name] - still.found[name]) / scales for name in moved.of_x}
    largest = max(float(np.abs(part).max()) for part in parts.values()) or 1.0
    scaled = {name: part / largest for name, part in parts.items()}
    return replace(moved, found=scaled, truths={}, frame=None, units=None, begins_with_data=False)


def direction_sentence(found: Solution, direction: Array) -> str:
    order = np.argsort(-np.abs(direction), kind="stable")[:_NAMED]
    shares, names = np.abs(direction[order]) ** 2, [found.name_of(int(entry)) for entry in order]
    if shares[0] >= _NEARLY_ALL:
        return f"The slowest direction is almost all {names[0]}."
    if shares[:2].sum() >= _NEARLY_ALL and shares[1] >= _EACH:
        kind = "difference" if direction[order[0]].real * direction[order[1]].real < 0 else "sum"
        kind = "combination" if np.iscomplexobj(direction) else kind
        pair = f"{names[0]} and {names[1]}"
        return f"The slowest direction is the {kind} of {pair}, which hold {shares[:2].sum():.0%} of it."
    if shares.sum() < 0.5:
        return "The slowest direction is spread over many entries."
    count = np.count_nonzero(shares >= _WORTH_NAMING)
    *others, last = names[:count]
    listed = f"{', '.join(others)} and {last}, which hold" if others else f"{last}, which holds"
    return f"The slowest direction is mostly {listed} {shares[:count].sum():.0%} of it."
