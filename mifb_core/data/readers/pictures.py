"""Pictures, animated GIFs and multi-page TIFFs."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.data.limits import MAX_PICTURE_PIXELS, check_array
from mifb_core.data.readers.archives import File
from mifb_core.data.readers.table import ReadOptions, Table, quoted
from mifb_core.data.readers.video import video_table

# Pillow knows more formats, some of which start other programs.
_STARTS = {
    "PNG": rb"\x89PNG",
    "GIF": rb"GIF8[79]a",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "BMP": rb"BM.{4}\0{4}",
    "PPM": rb"P[1-6][ \r\n](#[^\n]*\n|\s)*+\d+\s+\d+\s",
    "WEBP": rb"RIFF.{4}WEBP",
}
_ORIENTATION = 0x0112


def is_picture(content: bytes) -> bool:
    return any(re.match(start, content[:4096], re.DOTALL) for start in _STARTS.values())


def _natural_order(file: File) -> list[str]:
    """frame2 before frame10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", file.name.lower())]


def _opened(file: File) -> Any:
    from PIL import Image

    try:
        image = Image.open(io.BytesIO(file.content), formats=list(_STARTS))
        if image.width * image.height <= MAX_PICTURE_PIXELS:
            return image
    except Image.DecompressionBombError:
        pass
    raise InputError(f"{quoted(file.name)} has more than {MAX_PICTURE_PIXELS:,} pixels, the limit. Make it smaller.")


def _length(image: Any) -> int:
    # The further pictures in a camera's JPEG are previews.
    return 1 if image.format == "MPO" else getattr(image, "n_frames", 1)


def _size(image: Any) -> tuple[int, int]:
    turned = image.format in ("JPEG", "MPO") and image.getexif().get(_ORIENTATION, 1) > 4
    return (image.width, image.height) if turned else (image.height, image.width)


def _pixels(image: Any, notes: set[str]) -> Array:
    from PIL import Image, ImageOps

    if image.format in ("JPEG", "MPO"):
        image = ImageOps.exif_transpose(image)
    if image.mode[0] not in "IF" and image.has_transparency_data:
        image = image.convert("RGBA")
        if image.getextrema()[3][0] < 255:
            notes.add("Transparent parts are laid on white.")
            image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
    return np.asarray(image if image.mode[0] in "IF" or image.mode == "L" else image.convert("RGB"))


def read_pictures(files: Sequence[File], options: ReadOptions) -> Table:
    files = sorted(files, key=_natural_order)
    notes: set[str] = set()
    with warnings.catch_warnings(action="ignore"):
        first, lengths = _opened(files[0]), [_length(_opened(file)) for file in files]
        shape = sum(lengths), *_size(first)
        if shape[0] > 1:
            check_array(shape, 1, "The video")

        def frames(kept: range) -> Iterator[Array]:
            for file, start, length in zip(files, np.cumsum([0, *lengths]).tolist(), lengths, strict=False):
                image = _opened(file)
                for page in (page for page in range(length) if start + page in kept):
                    image.seek(page)
                    if (size := _size(image)) != shape[1:]:
                        raise InputError(
                            f"Frame {start + page + 1}, in {quoted(file.name)}, is {size[0]:,} × {size[1]:,}, but the "
                            f"first is {shape[1]:,} × {shape[2]:,}. All frames need one size."
                        )
                    yield _pixels(image, notes)

        table = video_table(shape, frames, options)
    table.notes += notes
    table.how = {"Format": first.format} | table.how
    return table
