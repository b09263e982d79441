"""How results show themselves in a notebook."""

import html
import math
from collections.abc import Iterable, Mapping

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def rate_text(rate: float | None, error: float | None = None) -> str:
    """Five decimals, or as many as show two digits of 1 − ρ, but none beyond the first that its error changes."""
    if rate is None:
        return "–"
    decimals = max(5, 1 - math.floor(math.log10(1.0 - rate))) if 0 < rate < 1 else 5
    return f"{rate:.{min(decimals, max(math.ceil(-math.log10(error)), 1)) if error else decimals}f}"


def power_of_ten(value: float) -> str:
    """Such as 10⁻⁹. A value that is no power stays a plain number."""
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(_SUPERSCRIPTS) if f"{value:g}" == f"{10.0**exponent:g}" else f"{value:g}"


def numbers_text(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.6g}" for value in values)


def yes_or_no(holds: bool) -> str:
    return "yes" if holds else "no"


def _escaped(value: object) -> str:
    # Jupyter typesets what stands between dollar signs, unless they are in elements of their own.
    return html.escape(str(value)).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def html_table(title: str, facts: Mapping[str, object], notes: Iterable[str] = ()) -> str:
    """A row for each fact that is not None, and the notes below. Everything is taken as text."""
    cell = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {cell}>{_escaped(name)}</th><td {cell}>{_escaped(value)}</td></tr>"
        for name, value in facts.items()
        if value is not None
    )
    below = "".join(f"<p>{_escaped(note)}</p>" for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{_escaped(title)}</b><table>{rows}</table>{below}</div>'


def mode_text(h: complex) -> str:
    """A complex mode stands for its conjugate too."""
    return f"{h.real:.3g} ± {abs(h.imag):.3g}i" if h.imag else f"{h.real:.3g}"


def angle_text(degrees: float | None) -> str:
    return "none" if degrees is None else f"{degrees:.2f}°"
