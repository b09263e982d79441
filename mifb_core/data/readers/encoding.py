"""From bytes to lines of text."""

import codecs
import re
from collections.abc import Iterator

from charset_normalizer import from_bytes

from mifb_core.checks import InputError
from mifb_core.data.limits import check_bytes
from mifb_core.data.readers.table import quoted

_LONGEST_LINE_MB = 5
_ANY_MESS = 10.0  # Tables of numbers and signs look like no language.
# With all code pages to choose from, most Western names would be garbled.
_USUAL = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be", "cp1252"]


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and the name of its encoding."""
    if not encoding:
        if (
            best := from_bytes(content, cp_isolation=_USUAL, threshold=_ANY_MESS, preemptive_behaviour=False).best()
        ) is None:
            raise InputError("The file is corrupt, or not text in Unicode or cp1252. Choose its encoding.")
        encoding = codecs.lookup(best.encoding).name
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
