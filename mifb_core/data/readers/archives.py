"""Compressed files and zip archives."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from mifb_core.checks import InputError
from mifb_core.data.limits import MAX_CELLS, MAX_UNPACKED_MB, TOO_MANY_LINES, check_bytes

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_CHUNK = 2**24


class File(NamedTuple):
    """`name` matters only where the content does not show the format."""

    name: str
    content: bytes

    @property
    def suffix(self) -> str:
        return self.name.rpartition(".")[2].lower()


def is_hidden(name: str) -> bool:
    """Whether an operating system has put this beside the user's files."""
    path = PurePosixPath(name)
    return path.name.startswith(".") or "__MACOSX" in path.parts or path.name.lower() in ("thumbs.db", "desktop.ini")


def decompressed(file: File) -> File:
    """The content of a gzip, bzip2 or xz file, and any other file as it is."""
    opener = next((opener for start, opener in _OPENERS.items() if re.match(start, file.content)), None)
    if opener is None:
        return file
    # Only gzip declares a size, in its last four bytes, and a file that was cut off has others there.
    declared = int.from_bytes(file.content[-4:], "little") if opener is gzip.open else 0
    if MAX_UNPACKED_MB * 2**20 < declared <= 1100 * len(file.content):
        raise InputError(
            f"The file declares {declared / 2**20:,.0f} MB when unpacked, and the limit is {MAX_UNPACKED_MB} MB. "
            "Use a part of it. If it should be smaller, it is corrupt."
        )
    # The first pass keeps nothing, so a file that is too large costs no memory.
    with opener(io.BytesIO(file.content)) as stream:
        lines, is_text = 0, b"\0" not in (head := stream.read(1024)) or head.startswith((b"\xff\xfe", b"\xfe\xff"))
        while chunk := stream.read(_CHUNK):
            if is_text and len(chunk) == _CHUNK and chunk.isspace():
                raise InputError(
                    f"The file has {_CHUNK // 2**20} MB of nothing but blank lines or spaces. Remove them."
                )
            if is_text and (lines := lines + max(chunk.count(b"\n"), chunk.count(b"\r"))) > 2 * MAX_CELLS:
                raise InputError(TOO_MANY_LINES)
            check_bytes(stream.tell(), MAX_UNPACKED_MB, "The file, as far as it was unpacked,")
        stream.seek(0)
        return File(re.sub(r"\.(gz|bz2|xz)$", "", file.name, flags=re.IGNORECASE), stream.read())


def members(file: File) -> list[File]:
    """The files in a zip archive. An xlsx or npz file stays whole."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        items = [item for item in archive.infolist() if not (item.is_dir() or is_hidden(item.filename))]
        names = [item.filename for item in items]
        if not items or "[Content_Types].xml" in names or any(name.endswith(".npy") for name in names):
            return [file]
        if "mimetype" in names:
            raise InputError("This is an OpenDocument file. Save the table as xlsx or CSV.")
        if any(item.flag_bits & 1 for item in items):
            raise InputError("The archive has a password. Unpack it first.")
        check_bytes(sum(item.file_size for item in items), MAX_UNPACKED_MB, "Unpacked, the archive")
        return [File(item.filename, archive.open(item).read(item.file_size + 1)) for item in items]
