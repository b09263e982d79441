"""From bytes to lines of text."""

import codecs
import re
from collections.abc import Iterator

from charset_normalizer import from_bytes

from mifb_core.checks import InputError
from mifb_core.data.limits import check_bytes
from mifb_core.data.readers.table import quoted

_LONGEST_LINE_MB = 5
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _guess_encoding(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    # Without a mark, the zero bytes of digits and Latin letters show the width and the order.
    for offset, name in ((1, "utf-32-be"), (2, "utf-32-le")):
        if all(content[at:400:4].count(0) > 0.22 * len(content[:400]) for at in (offset, 3 * (offset - 1))):
            return name
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):
        if content[offset:400:2].count(0) > 0.4 * len(content[:400]):
            return name
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Digits say nothing about the code page, and a few accents too little to overrule the commonest one.
        words = b" ".join(re.findall(rb"[A-Za-z\x80-\xff]+", content[:200_000]))
        best = from_bytes(words).best() if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", words) else None
        return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"
    return "utf-8"


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and the name of its encoding."""
    encoding = encoding or _guess_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{quoted(encoding)} is not the name of an encoding. Try utf-8 or cp1252.") from None
    except ValueError:
        raise InputError(f"The file is not {encoding} text. It may be corrupt; if not, choose its encoding.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if re.search(r"[\0-\x08\x0e-\x19]", text[:100_000]) or "\0" in text:
        raise InputError("The file is corrupt, or in a format that cannot be read. Save it as CSV, xlsx, npz or mat.")
    return _unfenced(re.sub(r"\r+\n?", "\n", text) if "\r" in text else text), encoding


def _unfenced(text: str) -> str:
    """Without the Markdown fence that a copy from a web page brings along. The lines keep their numbers."""
    opening = re.match(r"\s*```\w*", text)
    if not (opening and text.rstrip().endswith("\n```")):
        return text
    return "\n" * opening[0].count("\n") + text[opening.end() :].rstrip().removesuffix("```")


def lines_of(text: str) -> Iterator[str]:
    """Each line with its end. A list of them would take several times the memory of the text."""
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if end - start > _LONGEST_LINE_MB * 2**20:
            check_bytes(end - start, _LONGEST_LINE_MB, "One line")
        yield text[start:end]
        start = end
