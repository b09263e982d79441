"""Write the lessons as a static site, which needs no server."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from mifb_core.commands.console import progress_bar, writable, write


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--out", required=True, type=Path, metavar="FOLDER", help="gets index.html and the rest")


def execute(arguments: Namespace) -> int:
    from mifb_core.teaching.course import course

    with suppress(OSError):
        arguments.out.mkdir(parents=True, exist_ok=True)
    writable(index := arguments.out / "index.html")
    with progress_bar("step") as progress:
        size = sum(write(arguments.out / name, text) for name, text in course(progress))
    print(f"Wrote the course ({size / 1e6:.1f} MB). Open {index}.")
    return 0
