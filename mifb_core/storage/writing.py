"""Writing a file so that a failure leaves the old one as it was."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mifb_core.checks import InputError


@contextmanager
def writing_to(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(path)}: {error.strerror or error}.") from None


def write_whole(path: str | os.PathLike[str], content: bytes) -> int:
    """The content goes to a new file beside the old, which it replaces only once it is complete."""
    with writing_to(path):
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device holds nothing that could be lost.
            return Path(path).write_bytes(content)
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with open(draft, "xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    return len(content)
