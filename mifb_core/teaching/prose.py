"""Our own Markdown as HTML. It has only paragraphs, bold, italics and TeX between dollars."""

import html
import re

from latex2mathml.converter import convert

_MATH = re.compile(r"\$\$(.+?)\$\$|\$(.+?)\$", re.DOTALL)


def mathml(tex: str, large: bool = True) -> str:
    return convert(rf"\displaystyle {tex}" if large else tex)


def inline(text: str) -> str:
    formulas = [
        f'<span class="displayed">{mathml(displayed)}</span>' if displayed else mathml(within, large=False)
        for displayed, within in _MATH.findall(text)
    ]
    marked = re.sub(r"\*\*(.+?)\*\*", r"<strong>\1</strong>", html.escape(_MATH.sub("\0", text)), flags=re.DOTALL)
    marked = re.sub(r"\*(.+?)\*", r"<em>\1</em>", marked, flags=re.DOTALL)
    return re.sub("\0", lambda _: formulas.pop(0), marked)


def paragraphs(text: str) -> str:
    return "".join(f"<p>{inline(each)}</p>" for each in text.strip().split("\n\n") if each)
